"""An option that does nothing says so, and a search that is named drives ray-space motion too."""

import re
import warnings
from dataclasses import fields

import pytest
from codec_rig import HEX, RECT, film, round_trip

import lfcodec
from lfcodec import Encoder, EncoderConfig, LfcodecWarning
from lfcodec.cli import lfenc
from lfcodec.encoder.analysis.idle_options import NEEDS
from lfcodec.encoder.search import BUILT_IN
from lfcodec.io import open_output
from lfcodec.search import probe, register_search
from lfcodec.switches import Switches

SIZE = (48, 32)
LENS, PIXEL = {"tree": "lens"}, {"tree": "pixel"}


def encode(count=3, chroma="420", **options):
    """The decoded frames, and the warnings."""
    grid = options.setdefault("grid", RECT)
    frames = film("focused" if grid is HEX else "unfocused", count, SIZE, chroma)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = lfcodec.encode(frames, EncoderConfig(threads=1, **options))
    return lfcodec.decode(data), [str(w.message) for w in caught if w.category is LfcodecWarning]


def another_value(switch, value):
    allowed = switch.metadata["allowed"] or (False, True)
    return next(other for other in (allowed[-1], allowed[0]) if other != value)


def test_the_table_names_real_switches():
    assert {key for key in NEEDS if not key.startswith("--")} <= {switch.name for switch in fields(Switches)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overrides": LENS | {"deblock": False}}, "--set deblock has no effect, because the lens tree"),
        ({"overrides": LENS | {"ss": "off", "mivp": 0}}, "--set ss and --set mivp have no effect"),
        ({"overrides": LENS | {"optical_flow": False}}, "optical_flow has no effect"),
        ({"overrides": LENS | {"measure_ape": True}}, "own search unless --me is given"),
        ({"overrides": PIXEL | {"shear": False}}, "because the pixel tree is in use"),
        ({"overrides": PIXEL | {"mcpns_k": 4}}, "because the motion search is lattice"),
        ({"overrides": {"wiener": False, "wide_filter": True}}, "wide_filter .* because wiener is off"),
        ({"overrides": {"layout": "views", "ray_mc": "half"}}, "because the views layout is in use"),
        ({"overrides": {"layout": "lenslet", "view_structure": "tmvc"}}, "because the lenslet layout"),
        (
            {"overrides": {"mca_ratio": 50}},
            "mca_ratio has no effect, because the micro-images are not cropped",
        ),
        ({"overrides": {"hierarchy": 8}, "gop": "ld"}, "hierarchy has no effect"),
        ({"overrides": {"chroma_qp": False}, "chroma": "400"}, "because the input is grey"),
        ({"overrides": {"mixing": False}, "lossless": True, "me": "tz"}, "--me and --set mixing have no"),
        ({"me": "tz", "gop": "ai"}, "--me has no effect, because every frame is an intra picture"),
        ({"me": "tz", "count": 1}, "--me has no effect, because there is only one frame"),
        ({"me": "mcp", "grid": None}, "searches as tz does, because there is no lens grid"),
        ({"intra_period": 8, "gop": "ld"}, "--intra-period has no effect"),
        ({"tools": "plain", "lossless": True}, "--tools has no effect"),
        (
            {"me": "mcpns", "grid": HEX, "overrides": {"search_range": 14}},
            "pitch of 14.3, so mcpns probes no",
        ),
        ({"tools": "papers", "overrides": {"search_range": 7}}, "mcpns probes no ring"),
    ],
)
def test_an_idle_option_is_named_once_with_its_reason(options, message):
    (warning,) = encode(**options)[1]
    assert re.search(message, warning)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"count": 1, "tools": "papers", "preset": "fast"},
        {"lossless": True, "preset": "fast", "overrides": {"layout": "lenslet"}},
        {"me": "mcpns", "overrides": LENS | {"mcpns_k": 4, "shear": False, "search_range": 4}},
        {"me": "mcpns", "grid": HEX, "overrides": {"search_range": 15, "mcpns_agnostic": False}},
        {"me": "tz", "count": 1, "overrides": {"layout": "views", "view_structure": "tmvc"}},
    ],
)
def test_options_that_work_pass_in_silence(options):
    assert encode(**options)[1] == []


@pytest.mark.parametrize(
    "options",
    [
        {"overrides": LENS},
        {"overrides": LENS, "count": 1},
        {"overrides": PIXEL, "grid": HEX, "gop": "ld", "chroma": "400"},
        {"overrides": PIXEL, "grid": None, "gop": "ai", "tools": "plain"},
        {"overrides": {"layout": "views"}, "count": 1},
        {"overrides": {}, "lossless": True},
    ],
)
def test_what_is_called_idle_changes_no_sample(options):
    config = EncoderConfig(**{key: value for key, value in options.items() if key not in ("count", "chroma")})
    others = {s.name: another_value(s, getattr(config.switches(), s.name)) for s in fields(Switches)}
    same = {key: getattr(config.switches(), key) for key in others if key not in ("layout", "tree", "mca")}
    expected, messages = encode(**options | {"overrides": same | options["overrides"]})
    idle = re.findall(r"--set (\w+)[, ]", " ".join(message.partition("because")[0] for message in messages))
    assert len(idle) > 10
    changed = {key: others[key] for key in idle}
    assert encode(**options | {"overrides": changed | options["overrides"]})[0] == expected


def test_a_still_of_unknown_length_is_found_out_at_the_end():
    with Encoder(EncoderConfig(me="tz", threads=1)) as encoder:
        encoder.push(film("unfocused", 1, SIZE)[0])
        with pytest.warns(LfcodecWarning, match="only one frame"):
            encoder.finish()
    assert len(encoder.statistics()["idle_options"]) == 1


def test_lfenc_shows_the_warning_even_when_quiet(tmp_path, capsys):
    (frame,) = film("unfocused", 1, SIZE)
    with open_output(tmp_path / "in.y4m", frame.format) as sink:
        sink.write(frame)
    words = [str(tmp_path / "in.y4m"), "-o", str(tmp_path / "out.lfv"), "--pitch", "8", "--me", "tz", "-q"]
    assert lfenc.main(words) == 0
    assert capsys.readouterr().err == "lfenc: warning: --me has no effect, because there is only one frame\n"


def statistics(me, **overrides):
    config = EncoderConfig(grid=RECT, gop="ld", me=me, threads=1, overrides=overrides)
    with Encoder(config) as encoder:
        data = b"".join(map(encoder.push, film("unfocused", 3, SIZE))) + encoder.finish()
    return data, encoder.statistics()


def test_ray_space_motion_keeps_its_own_search_unless_one_is_named():
    (default, unnamed), (same, named) = statistics(None, **LENS), statistics("tz", **LENS)
    assert default == same and unnamed["searches"] == 0 < named["searches"]
    assert statistics("full", **LENS, search_range=40)[1]["asp"] == 11 * 11  # five lenses each way


@pytest.mark.parametrize("me", BUILT_IN)
def test_every_search_drives_ray_space_motion(me):
    result = round_trip(film("unfocused", 3, SIZE), grid=RECT, gop="ld", me=me, overrides=LENS)
    assert result.blocks["ray"].any()


def once_in_lenses_and_never_in_samples(search):
    if (search.pitch, search.across_x, search.across_y, search.down_x, search.down_y) == (1, 1, 0, 0, 1):
        probe(search, search.predictor_x, search.predictor_y)


def test_a_plugin_search_is_shown_ray_space_as_a_grid_of_pitch_one():
    register_search("once", once_in_lenses_and_never_in_samples)
    assert statistics("once", **LENS)[1]["asp"] == 1
    assert 0.1 < statistics("once", **PIXEL, source_margin=1000)[1]["asp"] < 0.9
