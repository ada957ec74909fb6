"""Decoding from file to file: the whole of what lfdec does."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, NoReturn

from lfcodec.errors import InputError, StreamError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.io.recorder import Recorder, writing_behind
from lfcodec.io.signatures import identify
from lfcodec.io.sink import Sink
from lfcodec.io.source import PathLike, check_range, warn_if_short
from lfcodec.io.stacks import format_of_range
from lfcodec.io.staging import Staging, marked
from lfcodec.io.streams import ByteInput
from lfcodec.plugins import KINDS, flag_of, using

if TYPE_CHECKING:
    from lfcodec.decoder.stream import Decoder


@dataclass(frozen=True)
class DecodeResult:
    format: VideoFormat
    grid: LensGrid | None
    frames: int
    seconds: float
    md5: str | None


def decode_file(
    input: PathLike,
    output: PathLike | None = None,
    *,
    seek: int = 0,
    frames: int | None = None,
    threads: int = 0,
    keep_going: bool = False,
    md5: bool = False,
    views: bool | str = False,
    loop_filter: str | None = None,
    extra_reference: str | None = None,
    on_progress: Callable[[int, int | None], object] | None = None,
    on_note: Callable[[str], object] | None = None,
) -> DecodeResult:
    """Decode a stream to any output of `lfcodec.io.open_output`, or to none. The keywords are lfdec's flags.

    A damaged stream raises StreamError once its good frames are saved. They never replace an existing
    file, but go beside it as NAME.partial.EXT; the error's notes say where they are.
    With `views` the output is a folder of views; True, or one of "png", "tif", "y4m" and "ppm". With "tiles",
    or a .npy output, one file gets them all.
    `on_progress(done, total)` follows each frame, and `on_note(text)` hears what the output cannot hold.
    """
    started = time.perf_counter()
    check_range(seek, frames)
    with ExitStack() as stack:
        stack.enter_context(using(loop_filter, extra_reference))
        stream = stack.enter_context(closing(ByteInput(os.fspath(input))))
        decoder = stack.enter_context(_open_decoder(stream, threads, keep_going))
        for kind, name in zip(KINDS, (loop_filter, extra_reference), strict=True):
            if name and kind not in decoder.plugins:
                warn(f"{flag_of(kind)} has no effect, because {stream.name} was made without one")
        staging = stack.enter_context(Staging([input]))
        format = format_of_range(decoder.format, seek, frames) if output else decoder.format
        recorder = Recorder(None if views else output, format, staging, md5)
        if views:
            recorder.sink = _open_views(output, views, format, decoder.grid, staging)
        errors: list[StreamError] = []
        # A thread that is stuck on a pipe could not be stopped.
        with _writer(recorder, threads != 1 and not staging.has_pipe) as write:
            for count, frame in enumerate(_good_frames(decoder, seek, frames, errors), 1):
                write(frame)
                if on_progress:
                    on_progress(count, frames)
        if decoder.errors and recorder.sink and format.stack:
            warn("frames are missing from the stack, so its axes and scales are dropped")
            recorder.sink.format = replace(format, stack=None)
        if errors:
            _salvage_and_raise(stream.name, errors, recorder, staging)
        if not recorder.count:
            raise InputError(f"{stream.name} has no frame {seek} (counting from 0)")
        warn_if_short(stream.name, recorder.count, seek, frames)
        digest = recorder.finish()
    if on_note and recorder.sink:
        for text in recorder.sink.notes:
            on_note(text)
    return DecodeResult(format, decoder.grid, recorder.count, time.perf_counter() - started, digest)


def _open_decoder(stream: ByteInput, threads: int, keep_going: bool) -> "Decoder":
    if not stream.head:
        raise StreamError(f"{stream.name} is empty")
    if (signature := identify(stream.head)) and signature.certain:
        raise StreamError(f"{stream.name} is {signature.description}, not an lfcodec stream")
    from lfcodec.decoder.stream import Decoder  # last, since it loads the kernels

    try:
        return Decoder(stream.file, threads=threads, keep_going=keep_going)
    except StreamError as error:
        raise StreamError(f"{stream.name}: {error}") from error


def _open_views(
    output: PathLike | None, views: bool | str, format: VideoFormat, grid: LensGrid | None, staging: Staging
) -> Sink:
    from lfcodec.io.view_folder import open_views_output

    if grid is None:
        raise InputError("the stream has no lens grid; decode it, then use lftool views with --pitch")
    return open_views_output(output or "", format, staging, grid, views if isinstance(views, str) else None)


def _writer(recorder: Recorder, is_behind: bool) -> AbstractContextManager[Callable[[Frame], None]]:
    return writing_behind(recorder) if is_behind else nullcontext(recorder.write)


def _good_frames(
    decoder: "Decoder", seek: int, count: int | None, errors: list[StreamError]
) -> Iterator[Frame]:
    """Yield what can be decoded, then add to `errors` what could not."""
    try:
        yield from islice(decoder.frames(seek), count)
    except StreamError as error:
        errors.append(error)
    errors[:0] = [error for error in decoder.errors if error not in errors]


def _salvage_and_raise(
    name: str, errors: list[StreamError], recorder: Recorder, staging: Staging
) -> NoReturn:
    failure = StreamError(f"{name}: {errors[0]}")
    for error in errors[1:]:
        failure.add_note(f"also: {error}")
    if recorder.sink and recorder.count:
        recorder.finish()
        path, mark = recorder.sink.name, staging.salvage()
        where = "standard output" if path == "-" else marked(path, mark)
        kept = f"wrote the {recorder.count} good frame{'s' * (recorder.count > 1)} to {where}"
        failure.add_note(f"{kept}; the existing {path} is untouched" if mark else kept)
    raise failure from errors[0]
