"""Finding the pictures in a TIFF file: past previews and masks, and up to any damage."""

import logging
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from lfcodec.errors import InputError
from lfcodec.frame import Stack
from lfcodec.io.pictures.picture_file import PictureFile, StackClaim
from lfcodec.io.tiff import dng
from lfcodec.io.tiff.claims import pictures_declared, read_claim
from lfcodec.io.tiff.pages import PageReader

_ALIGNMENT = 16  # the most padding that a writer puts between samples and a page's header


def open_tiff(path: str) -> PictureFile:
    with ExitStack() as stack, _collecting_complaints() as complaints:
        tiff = stack.enter_context(tifffile.TiffFile(path))
        listed = _list_pages(tiff, complaints)
        pages, remarks = _without_previews(listed)
        while len(pages) > 1 and _is_cut_off(pages[-1]):
            complaints.append(f"page {pages.pop().index} ends early")
        reader = PageReader(path, tiff, pages[0])
        count = max(len(pages), _count_unlisted(tiff, listed, bool(complaints)) if listed == pages else 0)
        if count < pictures_declared(tiff) and _ends_within_picture(tiff, pages[0], count):
            complaints.append(f"it should have {pictures_declared(tiff)} pictures")
        mosaic, sensor_remarks = dng.read_mosaic(tiff, pages[0])

        def read(index: int) -> np.ndarray:
            at, frame = divmod(index, reader.frames_a_page)
            return reader.read(pages[at], frame) if at < len(pages) else reader.read_unlisted(at, frame)

        def claim() -> StackClaim:
            with _collecting_complaints():
                return _with_samples_as_frames(read_claim(path, tiff, pages), reader.frames_a_page, count)

        return PictureFile(
            count * reader.frames_a_page,
            read,
            reader.bit_depth,
            stack.pop_all().close,
            mosaic,
            (*remarks, *reader.remarks, *sensor_remarks),
            complaints[0] if complaints else None,
            claim,
        )


def _list_pages(tiff: tifffile.TiffFile, complaints: list[str]) -> list[Any]:
    """The pages up to any damage. Raw files hang the picture itself below its preview."""
    pages = []
    try:
        for page in tiff.pages:
            pages.append(page := page.aspage())
            if page.subifds and (page.is_reduced or tiff.is_dng):
                pages += [each.aspage() for each in page.pages or ()]
    except (tifffile.TiffFileError, struct.error) as error:
        complaints.append(str(error))
    if not pages:
        raise InputError("it is damaged or cut off, and holds no picture")
    return pages


def _without_previews(listed: list[Any]) -> tuple[list[Any], list[str]]:
    pages = [page for page in listed if not (page.is_reduced or page.is_mask)]
    pages = [page for page in pages if dng.is_sensor_data(page)] or pages
    if not pages and listed[0].parent.is_dng:
        raise InputError("it is damaged or cut off, and holds only a preview")
    if not pages:
        return listed, ["all its pictures are marked as previews"]
    width, height = max(page.imagewidth for page in pages), max(page.imagelength for page in pages)
    large = [page for page in pages if 2 * page.imagewidth > width or 2 * page.imagelength > height]
    return large, ["its pages of half the size or less are taken as previews, and dropped"] * (large != pages)


def _is_cut_off(page: Any) -> bool:
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    return not page.dataoffsets or max(ends) > page.parent.filehandle.size


def _count_unlisted(tiff: tifffile.TiffFile, pages: list[Any], is_damaged: bool) -> int:
    """How many whole pictures lie back to back from the first on, whether or not they have page headers.

    ImageJ and tifffile put all headers but the first after the samples, so those are what a cut takes first.
    For a large stack, ImageJ writes no others at all.
    """
    first, declared = pages[0], pictures_declared(tiff)
    if not first.is_final or not first.nbytes or declared <= len(pages) and not is_damaged:
        return 0
    start, second_header = first.dataoffsets[0], _next_header(tiff, first)
    held = (tiff.filehandle.size - start) // first.nbytes
    if not second_header:
        return min(held, declared)
    room, padding = divmod(second_header - start, first.nbytes)
    return min(held, room, declared or room) if declared or padding < _ALIGNMENT else 0


def _ends_within_picture(tiff: tifffile.TiffFile, first: Any, index: int) -> bool:
    return tiff.filehandle.size < first.dataoffsets[0] + (index + 1) * first.nbytes and first.is_final


def _next_header(tiff: tifffile.TiffFile, page: Any) -> int:
    """Where the header after this page's is said to be; 0 for nowhere."""
    sizes, file = tiff.tiff, tiff.filehandle
    file.seek(page.offset)
    (tags,) = struct.unpack(sizes.tagnoformat, file.read(sizes.tagnosize))
    file.seek(page.offset + sizes.tagnosize + tags * sizes.tagsize)
    return struct.unpack(sizes.offsetformat, file.read(sizes.offsetsize).ljust(sizes.offsetsize, b"\0"))[0]


def _with_samples_as_frames(claim: StackClaim, frames_a_page: int, pages: int) -> StackClaim:
    """Grey planes that share a page are channels, and come faster than any axis of the pages."""
    if frames_a_page == 1:
        return claim
    stack = claim.stack or Stack("T", (pages,))
    lengths = {axis: size for axis, size in zip(stack.axes, stack.sizes, strict=True) if size > 1}
    if "C" in lengths:
        return StackClaim(
            None, claim.fps, remark="its two channel axes cannot be kept, so all axes are dropped"
        )
    stack = replace(stack, axes="".join(lengths) + "C", sizes=(*lengths.values(), frames_a_page))
    return StackClaim(stack, claim.fps, is_guess=claim.is_guess or claim.stack is None)


@contextmanager
def _collecting_complaints() -> Iterator[list[str]]:
    """tifffile only logs that a stack breaks off, and goes on with the pages that it found."""
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            complaints.append(re.sub(r"^<.*?> ", "", record.getMessage()))
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield complaints
    finally:
        logger.removeFilter(collect)
