"""Scoring one file against another: the whole of what `lftool metrics` does."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from os import fspath

import lfcodec
from lfcodec.encoder.analysis.grid_choice import GridChoice
from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.io import open_input
from lfcodec.io.source import PathLike
from lfcodec.io.video.raw import RAW_SUFFIXES
from lfcodec.research.bench.outside import pixel_format
from lfcodec.research.metrics.quality import PICTURE_METRICS, VIEW_METRICS, Quality, measure_quality


def compare_files(
    original: PathLike,
    decoded: PathLike,
    metrics: Sequence[str] = PICTURE_METRICS,
    grid: LensGrid | None = None,
    *,
    calibration: PathLike | None = None,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    seek: int = 0,
    frames: int | None = None,
    pooling: str = "psnr",
    on_note: Callable[[str], object] = lambda text: None,
) -> Quality:
    """Score `decoded`, pictures or an .lfv stream, against `original` from its frame `seek` on.

    Views use `grid`, else that of `calibration`, else the stream's, else the one detected in the original.
    """
    if original == decoded == "-":
        raise ConfigError("only one of the two videos can come from standard input")
    with ExitStack() as stack:
        source = stack.enter_context(open_input(original, size=size, pix_fmt=pix_fmt))
        originals = source.frames(seek, frames)
        first = next(originals)
        others, its_grid = _open_decoded(stack, fspath(decoded), source.format, pix_fmt)
        if any(name in VIEW_METRICS for name in metrics):
            given = grid or (None if calibration else its_grid)
            grid = _grid_for_views(GridChoice(given, calibration), first, on_note)
        return measure_quality(
            chain([first], originals), islice(others, frames), metrics, grid, pooling=pooling
        )


def _open_decoded(
    stack: ExitStack, path: str, like: VideoFormat, pix_fmt: str | None
) -> tuple[Iterable[Frame], LensGrid | None]:
    if path.lower().endswith(".lfv"):
        decoder = stack.enter_context(lfcodec.Decoder(stack.enter_context(open(path, "rb"))))
        return decoder.frames(), decoder.grid
    size = None
    if path.lower().endswith(tuple(RAW_SUFFIXES)):  # a raw file is taken to be laid out as the original
        size, pix_fmt = (like.width, like.height), pix_fmt or pixel_format(like)
    return stack.enter_context(open_input(path, size=size, pix_fmt=pix_fmt)).frames(), None


def _grid_for_views(choice: GridChoice, first: Frame, on_note: Callable[[str], object]) -> LensGrid:
    notes: list[str] = []
    grid = choice.settle(first, notes.append)
    if grid is None:
        raise InputError("views need a lens grid, and none shows in the original; give --pitch")
    for note in notes:
        on_note(note)
    return grid
