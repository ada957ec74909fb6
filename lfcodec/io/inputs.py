"""Choosing the reader for an input: by what the file holds first, and by its name only after that."""

import os
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import MOSAICS
from lfcodec.io.pictures.numbering import PICTURE_SUFFIXES, find_sequence
from lfcodec.io.signatures import Signature, identify
from lfcodec.io.source import PathLike, Source, describe
from lfcodec.io.stacks import declared_stack
from lfcodec.io.streams import ByteInput
from lfcodec.io.video.pixel_formats import parse_pixel_format
from lfcodec.io.video.raw import RAW_SUFFIXES, open_raw, parse_rate, raw_format, size_in_name
from lfcodec.io.video.y4m import Y4mSource

Size = tuple[int, int]

CONTAINER_SUFFIXES = tuple(
    ".mp4 .m4v .mov .mkv .webm .avi .ts .m2ts .mts .mpg .mpeg .mxf .nut .flv .wmv .ivf .obu .gif "
    ".264 .h264 .265 .h265 .hevc .266 .h266 .vvc".split()
)
_ADVICE = {
    "archive": "unpack it first, or pipe the unpacked video to standard input",
    "camera": "unpack it to its .RAW file first, or export the lenslet picture as PNG or TIFF",
    "raw": "convert it to DNG first, or give its samples as TIFF or PGM with --mosaic",
    "data": "save the array with numpy.save, or as TIFF",
    "stream": "decode it with lfdec first",
    "text": "its samples are lost; write it again with -o, not with PowerShell's >",
}


def open_input(
    path: PathLike,
    *,
    size: Size | None = None,
    pix_fmt: str | None = None,
    fps: Fraction | float | str | None = None,
    mosaic: str | None = None,
    axes: str | None = None,
) -> Source:
    """Open a video file, a picture, a folder, glob or `%03d` pattern of pictures, or "-" for standard input.

    `size` (width, height) and `pix_fmt` (FFmpeg's name) describe raw video. Other input must agree with
    them, except that `pix_fmt` may declare that 16-bit files use fewer bits. `fps`, `mosaic` and `axes`
    replace what the input says: the frame rate, the Bayer pattern (or "none"), and a stack's axes ("TZ10C2").
    """
    name = os.fspath(path)
    with ExitStack() as on_error:
        if paths := find_sequence(name):
            source = _open_pictures(name, paths)
        else:
            stream = ByteInput(name)
            on_error.callback(stream.close)
            source = _open_file(name, stream, size, pix_fmt)
        on_error.enter_context(source)
        source.paths = source.paths or [name]
        apply_declared(source, size=size, pix_fmt=pix_fmt, fps=fps, mosaic=mosaic, axes=axes)
        on_error.pop_all()
    return source


def _open_file(path: str, stream: ByteInput, size: Size | None, pix_fmt: str | None) -> Source:
    if not stream.head:
        raise InputError(f"{stream.name} is empty")
    signature, suffix = identify(stream.head), os.path.splitext(path)[1].lower()
    if signature and signature.kind == "y4m":
        return Y4mSource(stream)
    called_raw = size is not None or suffix in RAW_SUFFIXES
    if signature and not (called_raw and _may_be_raw(signature, path, stream, size, pix_fmt)):
        return _open_recognised(path, stream, signature, size)
    if suffix == ".y4m" and size is None:
        raise InputError(f"{stream.name} is not a Y4M file: it does not start with YUV4MPEG2")
    if suffix in PICTURE_SUFFIXES and size is None:
        raise InputError(f"{stream.name} does not start as a {suffix} file must: damaged, or saved as text?")
    if suffix in CONTAINER_SUFFIXES:
        return _open_recognised(path, stream, Signature(b"", "container", "a video container"), size)
    if called_raw or size_in_name(os.path.basename(path)):
        return open_raw(stream, path, size, pix_fmt)
    raise InputError(
        f"{stream.name} is not Y4M, nor a picture or container that lfcodec knows; "
        "if it is raw video, give --size WxH and --pix-fmt"
    )


def _may_be_raw(
    signature: Signature, path: str, stream: ByteInput, size: Size | None, pix_fmt: str | None
) -> bool:
    """Whether the signature is likely an accident, because the file is a whole number of raw frames."""
    if signature.certain or not (size or size_in_name(os.path.basename(path))):
        return False
    format, layout = raw_format(path, size, pix_fmt)
    return stream.size is None or stream.size % layout.frame_bytes(format) == 0


def _open_recognised(path: str, stream: ByteInput, signature: Signature, size: Size | None) -> Source:
    what = f"{stream.name} is {signature.description}"
    if signature.kind in _ADVICE:
        raise InputError(f"{what}; {_ADVICE[signature.kind]}")
    if stream.size is None:
        raise InputError(f"{what}, but a pipe can carry only Y4M or raw video; give the file's name")
    if path.lower().endswith(".yuv"):
        raise InputError(f"{what}, not raw YUV; give it its proper suffix and leave out --size")
    stream.close()
    if signature.kind != "container":
        return _open_pictures(path, [path])
    if size is not None:
        raise InputError(f"{what}, not raw YUV; leave out --size")
    from lfcodec.io.video.containers import ContainerSource

    return ContainerSource(path)


def _open_pictures(name: str, paths: list[str]) -> Source:
    from lfcodec.io.pictures.source import PictureSource

    return PictureSource(name, paths)


def apply_declared(
    source: Source,
    *,
    size: Size | None = None,
    pix_fmt: str | None = None,
    fps: Fraction | float | str | None = None,
    mosaic: str | None = None,
    axes: str | None = None,
) -> None:
    """Bring in what the caller says about an input. The keywords are those of `open_input`."""
    _apply_layout(source, size, pix_fmt)
    if mosaic is not None:
        _apply_mosaic(source, mosaic.lower())
    if axes is not None:
        source._override(stack=declared_stack(axes, source.format.stack, source.count))
        source.guesses.pop("axes", None)
    if fps is not None:
        source._override(fps=parse_rate(fps) if isinstance(fps, str) else fps)
        if stack := source.format.stack:
            source._override(stack=replace(stack, interval=1 / source.format.fps))


def _apply_mosaic(source: Source, mosaic: str) -> None:
    if mosaic not in (*MOSAICS, "none"):
        raise ConfigError(f"--mosaic must be one of {', '.join(MOSAICS)} or none, not {mosaic!r}")
    if mosaic != "none" and source.format.chroma != "400":
        raise ConfigError(f"a mosaic is one plane of samples, but {source.name} is {describe(source.format)}")
    source._override(mosaic=None if mosaic == "none" else mosaic)


def _apply_layout(source: Source, size: Size | None, pix_fmt: str | None) -> None:
    """Refuse a size or pixel format that the input contradicts, rather than ignore it or convert."""
    format = source.format
    if size is not None and tuple(size) != (format.width, format.height):
        raise ConfigError(f"--size is {size[0]}x{size[1]}, but {source.name} says it is {describe(format)}")
    if pix_fmt is None:
        return
    declared = parse_pixel_format(pix_fmt).video_format(format.width, format.height)
    if declared.dtype == format.dtype and declared.bit_depth < format.bit_depth:
        source._override(bit_depth=declared.bit_depth)
    if describe(declared) != describe(source.format):
        raise ConfigError(
            f"--pix-fmt is {pix_fmt}, but {source.name} is {describe(format)}; "
            "--pix-fmt describes the input and does not convert it"
        )
    if declared.mosaic:
        source._override(mosaic=declared.mosaic)
