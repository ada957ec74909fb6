"""A folder of views into lfenc, and out of lfdec."""

import imageio.v3 as imageio
import numpy as np
import pytest

from lfcodec import Decoder, LensGrid
from lfcodec.cli import lfdec, lfenc

VIEWS = np.random.default_rng(0).integers(0, 256, (3, 4, 6, 8, 3), np.uint8)


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("named", "numbered"):
        (tmp_path / name).mkdir()
    for number, (row, column) in enumerate(np.ndindex(3, 4)):
        imageio.imwrite(f"named/{row}_{column}.png", VIEWS[row, column])
        imageio.imwrite(f"numbered/cam{number}.png", VIEWS[row, column])


@pytest.mark.parametrize("source", ["named", "numbered --view-grid 4x3"])
def test_views_come_back_losslessly(tmp_path, source):
    assert lfenc.main(f"{source} -o out.lfv --lossless".split()) == 0
    with Decoder((tmp_path / "out.lfv").read_bytes()) as decoder:
        assert decoder.grid == LensGrid(4, 3)
    assert lfdec.main("out.lfv -o back --views".split()) == 0
    for row, column in np.ndindex(3, 4):
        assert np.array_equal(imageio.imread(f"back/{row:02}_{column:02}.png"), VIEWS[row, column])


def test_another_grid_than_the_folders_is_refused(capsys):
    assert lfenc.main("named -o out.lfv --pitch 5".split()) == 2
    assert "make their own grid" in capsys.readouterr().err


@pytest.mark.parametrize(("pitch", "message"), [("none", "no lens grid"), ("2.5", "lftool views")])
def test_a_stream_without_exact_views_says_what_to_do(tmp_path, capsys, pitch, message):
    assert lfenc.main(f"named/0_0.png -o out.lfv --pitch {pitch}".split()) == 0
    assert lfdec.main("out.lfv -o back --views".split()) != 0
    assert message in capsys.readouterr().err
    assert not (tmp_path / "back").exists()
