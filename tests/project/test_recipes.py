"""The recipes in the docs work: their edits are made in a copy of the package, which then runs.

The copy runs as plain Python, since compiling it would take minutes.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lfcodec import EncoderConfig, Frame, VideoFormat, encode
from lfcodec.bitstream.entropy.arithmetic import PRICING, new_coder
from lfcodec.bitstream.entropy.contexts import initial_contexts
from lfcodec.bitstream.prediction_syntax import (
    OTHER_CHROMA_MODES,
    LikelyModes,
    code_chroma_mode,
    code_luma_mode,
)
from lfcodec.core import blocks, pictures, state
from lfcodec.encoder.blocks import decider
from lfcodec.predict import merge, merge_changes

ROOT = Path(__file__).parents[2]
FLICKER = """
import numpy as np, lfcodec
from lfcodec.research import Inspector
luma = np.random.default_rng(0).integers(50, 200, (8, 16))
frames = [lfcodec.Frame((luma + change,), lfcodec.VideoFormat(16, 8, "400")) for change in (0, 9)]
for switch in ("off", "on"):
    coded, config = [], lfcodec.EncoderConfig(preset="fast", gop="ld", overrides={"brightness": switch})
    with lfcodec.Encoder(config, coded.append) as encoder:
        stream = encoder.push(frames[0]) + encoder.push(frames[1]) + encoder.finish()
    with Inspector(stream) as inspector:
        picture = inspector.picture(1)
    assert picture.decoded == coded[1].reconstruction
    print(stream.hex(), picture.blocks["brightness"].max(), picture.bits_by_element().get("brightness", 0))
"""


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.S | re.M)


def run_in_edited_copy(folder, edits, program):
    shutil.copytree(ROOT / "lfcodec", folder / "lfcodec")
    for edit in edits:
        heading, *lines = edit.splitlines(keepends=True)
        path = folder / heading.removeprefix("---").strip()
        old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
        source = path.read_text("utf-8")
        assert source.count(old) == 1, f"{path.name} no longer has exactly one\n{old}"
        path.write_text(source.replace(old, new), "utf-8")
    variables = os.environ | {"LFCODEC_INTERPRET": "1", "PYTHONPATH": str(folder)}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)


def test_the_brightness_tool_is_used_and_inert_when_off(tmp_path):
    done = run_in_edited_copy(tmp_path, fenced("add-a-tool.md", "diff"), FLICKER)
    assert done.returncode == 0, done.stderr
    (off, *unused), (_, offset, bits) = map(str.split, done.stdout.splitlines())
    luma = np.random.default_rng(0).integers(50, 200, (8, 16))
    frames = [Frame((luma + change,), VideoFormat(16, 8, "400")) for change in (0, 9)]
    assert off == encode(frames, EncoderConfig(preset="fast", gop="ld")).hex() and unused == ["0", "0"]
    assert abs(int(offset) - 9) <= 2 and float(bits) > 0


def test_the_new_intra_mode_is_chosen_and_decoded(tmp_path):
    (program,) = fenced("add-an-intra-mode.md", "python")
    done = run_in_edited_copy(tmp_path, fenced("add-an-intra-mode.md", "diff"), program)
    assert done.returncode == 0, done.stderr
    assert int(re.fullmatch(r"mode 35 covers (\d+)%\n", done.stdout)[1]) >= 20


def test_an_intra_mode_that_is_half_added_is_refused(tmp_path):
    done = run_in_edited_copy(
        tmp_path, fenced("add-an-intra-mode.md", "diff")[:1], "import lfcodec.predict.intra"
    )
    assert "INTRA_MODES is 36" in done.stderr and "docs/add-an-intra-mode.md" in done.stderr


@pytest.mark.parametrize("likely", [(0, 1, 26), (34, 33, 3), (18, 0, 2)])
def test_every_intra_mode_survives_its_syntax(likely):
    coder, modes = new_coder(PRICING, initial_contexts(0, True)), list(range(blocks.INTRA_MODES))
    assert [code_luma_mode(coder, LikelyModes(*likely), mode) for mode in modes] == modes
    for mode in (likely[0], *OTHER_CHROMA_MODES.tolist()):
        assert code_chroma_mode(coder, likely[0], mode) == mode


def test_each_fixed_width_holds_all_its_values():
    """Kernels cut off what does not fit, so whoever raises one of these limits must hear of the other."""
    largest_int8, last_direction = np.iinfo(np.int8).max, len(merge_changes.DIRECTIONS) - 1
    assert last_direction == (1 << merge_changes.DIRECTION_BITS) - 1
    assert merge_changes.OFFSET_SIZES << merge_changes.DIRECTION_BITS <= largest_int8
    assert blocks.DOWN + blocks.THREE_QUARTERS < 1 << blocks.SPLIT_BITS
    assert blocks.SPLIT_BITS * decider.MAX_DEPTH < 64
    assert max(merge.MERGE_CANDIDATES, merge.RANKED_CANDIDATES) < pictures.CANDIDATE_ROOM <= largest_int8
    assert 2 * (state.MAX_REFERENCES + 1) <= decider.SPACES


def test_the_snippets_of_the_plugin_page_run(capsys):
    exec("\n".join(fenced("plug-ins.md", "python")), {})
    assert "of the picture uses the extra reference" in capsys.readouterr().out
