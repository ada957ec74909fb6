"""The whole of what `lftool inspect` does: a web page, or a folder of pictures and tables."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import BinaryIO, Literal

import numpy as np

from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.frame import Frame
from lfcodec.io import open_input
from lfcodec.io.source import PathLike, Source
from lfcodec.io.staging import Staging
from lfcodec.research.inspection.drawings import Crop, draw_heat_map, draw_picture
from lfcodec.research.inspection.inspector import InspectedPicture, Inspector
from lfcodec.research.inspection.page.writer import usual_frame_count, write_page

OVER_THE_FRAME = ("partitions", "modes", "vectors", "bits", "error")
OUTPUTS = (*OVER_THE_FRAME, "heatmap", "blocks")

_LARGE_PAGE = 100_000_000  # bytes


def inspect_file(
    stream: PathLike,
    folder: PathLike,
    *,
    show: Sequence[str] | None = None,
    seek: int = 0,
    frames: int | None | Literal["auto"] = "auto",
    crop: Crop | None = None,
    original: PathLike | None = None,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
) -> list[str]:
    """Write FRAME_WHAT.png and FRAME_blocks.npy, and one heatmap.png for all frames. Returns the paths.

    If `folder` is a name that ends in .html, one web page is written instead. The keywords are the command's
    flags. `frames=None` is all; "auto" is one for a folder, and for a page as many as open quickly.
    """
    output = os.fspath(folder)
    is_page = output.lower().endswith((".html", ".htm")) and not os.path.isdir(output)
    if is_page and show is not None:
        raise ConfigError("--show chooses the files of a folder; a page shows everything")
    show = _checked(show, original)
    with ExitStack() as stack:
        inspector = stack.enter_context(Inspector(stream))
        source = stack.enter_context(open_input(original, size=size, pix_fmt=pix_fmt)) if original else None
        original_of = _Originals(source, seek).take if source else None
        staging = stack.enter_context(Staging([stream, *([original] if original else [])]))
        if frames == "auto":
            frames = usual_frame_count(inspector, crop) if is_page else 1
        pictures = inspector.pictures(seek, frames, arrays=is_page, sent_levels=is_page)
        if not is_page:
            files = _Folder(output, staging)
            _fill_folder(files, inspector, pictures, show, crop, original_of)
            return files.paths
        title = "standard input" if stream == "-" else os.path.basename(stream)
        page_size = write_page(staging.open(output), title, inspector, pictures, crop, original_of)
    if page_size > _LARGE_PAGE:
        advice = "--crop and --frames make it smaller"
        warn(f"a page of {page_size / 1e6:.0f} MB is slow to open; {advice}")
    return [output]


def _fill_folder(
    files: "_Folder",
    inspector: Inspector,
    pictures: Iterator[InspectedPicture],
    show: Sequence[str],
    crop: Crop | None,
    original_of: Callable[[int], Frame] | None,
) -> None:
    seen = []
    for picture in pictures:
        original = original_of(picture.frame) if original_of else None
        for what in (name for name in OVER_THE_FRAME if name in show):
            files.save(f"{picture.frame:04}_{what}.png", draw_picture(picture, what, original, crop).savefig)
        if "blocks" in show:
            files.save(f"{picture.frame:04}_blocks.npy", partial(np.save, arr=_blocks_of(picture)))
        if "heatmap" in show:
            seen.append(replace(picture, decoded=None, flags=None))
    if "heatmap" in show:
        files.save("heatmap.png", draw_heat_map(seen, inspector.coded_grid).savefig)


def _checked(show: Sequence[str] | None, original: PathLike | None) -> Sequence[str]:
    if show is None:
        return [name for name in OUTPUTS if name != "error" or original]
    if unknown := [name for name in show if name not in OUTPUTS]:
        raise ConfigError(f"there is no {unknown[0]!r} to show; there are {', '.join(OUTPUTS)}")
    if "error" in show and not original:
        raise ConfigError("a picture of the error needs --original")
    return show


def _blocks_of(picture: InspectedPicture) -> np.ndarray:
    if picture.blocks is None:
        raise InputError(f"frame {picture.frame} is not coded in blocks")
    return picture.blocks


class _Folder:
    def __init__(self, path: PathLike, staging: Staging) -> None:
        self._path, self._staging = os.fspath(path), staging
        self.paths: list[str] = []
        staging.make_folder(self._path)

    def save(self, name: str, write: Callable[[BinaryIO], object]) -> None:
        self.paths.append(os.path.join(self._path, name))
        with self._staging.open(self.paths[-1]) as file:
            write(file)


class _Originals:
    """The source's frames, which come in display order, handed out in coding order."""

    def __init__(self, source: Source, start: int) -> None:
        self._frames: Iterator[tuple[int, Frame]] = enumerate(source.frames(start), start)
        self._waiting: dict[int, Frame] = {}

    def take(self, number: int) -> Frame:
        while number not in self._waiting:
            if (item := next(self._frames, None)) is None:
                raise InputError(f"the original has no frame {number} (counting from 0)")
            self._waiting[item[0]] = item[1]
        return self._waiting.pop(number)
