"""Small experiments with a toy outside codec, which needs no kernel."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lfcodec import LensGrid, VideoFormat
from lfcodec.research import Clip, Experiment, OutsideCodec, Simulation, run_experiment

FORMAT, GRID = VideoFormat(48, 32), LensGrid(8)
CLIP = Clip("film", Simulation("unfocused", FORMAT, 2), GRID)


def toy(folder, copies=1):
    """Its stream is `copies` times as long as it need be."""
    script = folder / "toy.py"
    if not script.exists():
        shutil.copy(Path(__file__).parent / "toy_codec.py", script)
    start = (sys.executable, "-S", "{folder}/toy.py")
    encode = (*start, "encode", "{folder}", "{input}", "{stream}", "{recon}", "{qp}", str(copies))
    return OutsideCodec(encode, (*start, "decode", "{folder}", "{stream}", "{decoded}"), folder=folder)


def small(folder, **changes):
    defaults = {"title": "small", "clips": [CLIP], "configurations": {"toy": toy(folder)}, "qps": [2]}
    return Experiment(**defaults | changes)


def run(experiment, folder):
    with ThreadPoolExecutor(2) as pool:
        return run_experiment(experiment, folder / "out", pool)


def calls(folder):
    return len((folder / "calls").read_text().split()) if (folder / "calls").exists() else 0
