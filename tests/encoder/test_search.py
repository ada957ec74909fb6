"""The built-in motion searches, by the vectors that they find and the probes that they spend."""

import pytest
from search_rig import Rig

from lfcodec import LensGrid
from lfcodec.encoder.search import BUILT_IN

ROWS, COLUMNS, RECT = LensGrid(23, kind="hex-rows"), LensGrid(23, kind="hex-cols"), LensGrid(23, 30)
LENS_SEARCHES = ("mcp", "mtzs", "mtss", "mcpns")
STAGE_ONE = {"mcpns_agnostic": False, "mcpns_neighbours": False, "mcpns_refine": False}
CENTRE = 1  # Eq. 5 counts the rings without the predictor at their centre


def points(name, rig):
    rig.flatten().run(name)
    return rig.points


def lens(grid, across, down):
    (ax, ay), (dx, dy) = grid.basis
    return round(across * ax + down * dx), round(across * ay + down * dy)


@pytest.mark.parametrize("grid", [ROWS, COLUMNS])
def test_equation_4(grid):
    assert points("mcpns", Rig(grid, 384, mcpns_pattern="original", **STAGE_ONE)) == 1307
    assert points("mcp", Rig(grid, 384)) == 1307 + 8


@pytest.mark.parametrize("pitch, reach", [(35, 384), (23.3, 64), (70.25, 500), (14, 100)])
def test_equation_4_in_general(pitch, reach):
    m, even, odd = int(reach / (pitch * 3**0.5 / 2)), 2 * int(reach / pitch) + 1, int(reach / pitch + 0.5)
    expected = m * even + 2 * (m + 1) * odd if m % 2 else (m + 1) * even + 2 * m * odd
    rig = Rig(LensGrid(pitch, kind="hex-rows"), reach, mcpns_pattern="original", **STAGE_ONE)
    assert points("mcpns", rig) == expected


@pytest.mark.parametrize("grid", [ROWS, COLUMNS])
def test_equation_5(grid):
    assert points("mcpns", Rig(grid, 384, mcpns_pattern="hexagon", **STAGE_ONE)) == 128 + CENTRE
    assert points("mcpns", Rig(grid, 384, **STAGE_ONE).open_window(700)) == 128 + CENTRE
    # The rhombus's two tips leave the window from ring 10 on, and cost nothing.
    assert points("mcpns", Rig(grid, 384, **STAGE_ONE)) == 128 - 2 * 7 + CENTRE


@pytest.mark.parametrize("k", [1, 4, 16, 64])
def test_equation_8_with_the_early_stop(k):
    three_diamonds = 4 + 8 + 8
    rig = Rig(ROWS, 384, mcpns_pattern="hexagon", mcpns_k=k)
    assert points("mcpns", rig) == CENTRE + 2 * 128 + k * three_diamonds + three_diamonds


def test_full_search_prices_the_window_and_finds_a_needle():
    rig = Rig(reach=40, predictor=(5, -3)).plant(45, -43, slope=0)
    assert rig.run("full") == (45, -43)
    assert rig.points == 81 * 81


@pytest.mark.parametrize("grid", [None, ROWS, COLUMNS, RECT, LensGrid(2), LensGrid(255, kind="hex-cols")])
@pytest.mark.parametrize("name", BUILT_IN)
def test_every_search_finds_nearby_motion(name, grid):
    assert Rig(grid, predictor=(10, -20)).plant(13, -22, slope=8).run(name) == (13, -22)


@pytest.mark.parametrize("grid", [ROWS, COLUMNS, RECT])
@pytest.mark.parametrize("name", LENS_SEARCHES)
@pytest.mark.parametrize("reach, steps", [(64, (0, -2)), (384, (-8, 0)), (640, (0, 16))])
def test_lens_searches_find_motion_by_whole_lenses(name, grid, reach, steps):
    x, y = lens(grid, *steps)
    assert Rig(grid, reach, predictor=(7, 3)).plant(x + 8, y + 2).run(name) == (x + 8, y + 2)


def test_tz_misses_what_the_lens_step_finds():
    motion = lens(ROWS, 4, 0)
    assert Rig(ROWS, 128).plant(0, 0, error=900).plant(*motion).run("tz") == (0, 0)
    assert Rig(ROWS, 128).plant(0, 0, error=900).plant(*motion).run("mtzs") == motion


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("reach", [1, 384])
def test_no_search_leaves_the_window(name, reach):
    x, y = Rig(COLUMNS, reach).plant(reach + 2, 0, slope=8).run(name)
    assert max(abs(x), abs(y)) <= reach


@pytest.mark.parametrize("name", LENS_SEARCHES)
def test_without_a_grid_the_lens_searches_are_tz(name):
    own, tz = (Rig(None, 2048).plant(9, 6, slope=12) for _ in range(2))
    assert own.run(name) == tz.run("tz") == (9, 6)
    assert own.points == tz.points


@pytest.mark.parametrize("grid, turn", [(ROWS, 1), (COLUMNS, -1)])
def test_mtss_finds_the_repeat_at_the_matching_distance(grid, turn):
    def rig(**switches):
        return Rig(grid, 128, **switches).plant(*(46, 0)[::turn], 0, 900).plant(*(76, 0)[::turn], 0)

    repeat, given, estimated = (76, 0)[::turn], rig(mtss_distance=30), rig()
    assert given.run("mtss") == estimated.run("mtss") == repeat
    assert given.points < estimated.points
    assert rig(mtss_distance=12).run("mtss") != repeat
    assert rig().run("mcp") != repeat


@pytest.mark.parametrize(
    "steps, finders",
    [
        ((3, 0), {"original", "hexagon", "rhombus"}),
        ((-6, 12), {"original", "rhombus"}),  # the tip of ring 6; the hexagon's rings end before 12
        ((5, 2), {"original"}),
    ],
)
def test_mcpns_patterns(steps, finders):
    motion, found = lens(ROWS, *steps), set()
    for pattern in ("original", "hexagon", "rhombus"):
        if Rig(ROWS, 250, mcpns_pattern=pattern, **STAGE_ONE).plant(*motion).run("mcpns") == motion:
            found.add(pattern)
    assert found == finders


@pytest.mark.parametrize("pattern", ["original", "hexagon", "rhombus"])
@pytest.mark.parametrize("told, true", [(ROWS, COLUMNS), (COLUMNS, ROWS)])
def test_mcpns_agnostic_finds_the_other_orientation(pattern, told, true):
    motion = lens(true, 2, 0) if true is COLUMNS else lens(true, 0, 2)
    for agnostic in (True, False):
        rig = Rig(told, mcpns_pattern=pattern, **STAGE_ONE | {"mcpns_agnostic": agnostic})
        assert (rig.plant(*motion).run("mcpns") == motion) == agnostic


def test_mcpns_neighbours_look_past_the_cheapest_position():
    def found(**switches):
        return Rig(ROWS, **switches).plant(-46, 0, error=300).plant(48, 0).run("mcpns")

    assert found() == found(mcpns_k=2) == (48, 0)
    assert found(mcpns_k=1) == found(mcpns_neighbours=False) == (-46, 0)


def test_mcpns_refinement_reaches_what_no_diamond_holds():
    assert Rig(ROWS).plant(49, 1).run("mcpns") == (49, 1)
    assert Rig(ROWS, mcpns_refine=False).plant(49, 1).run("mcpns") != (49, 1)
