"""Choosing the writer for an output by its name. Y4M is the default, since it says what it holds."""

import os
from contextlib import ExitStack

from lfcodec.errors import ConfigError
from lfcodec.frame import VideoFormat
from lfcodec.io.inputs import CONTAINER_SUFFIXES
from lfcodec.io.pictures.numbering import PICTURE_SUFFIXES, has_counter
from lfcodec.io.sink import Sink
from lfcodec.io.source import PathLike
from lfcodec.io.staging import Staging
from lfcodec.io.video.raw import RAW_SUFFIXES, RawSink
from lfcodec.io.video.y4m import Y4mSink


def open_output(path: PathLike, format: VideoFormat) -> Sink:
    """Open a video file, a picture, a folder or `%03d` pattern of pictures, or "-" for standard output.

    Nothing is replaced until the sink closes without an error.
    """
    with ExitStack() as stack:
        sink = open_staged(path, format, stack.enter_context(Staging()))
        sink._owned = stack.pop_all()
    return sink


def open_staged(path: PathLike, format: VideoFormat, staging: Staging) -> Sink:
    """Like `open_output`, but the files appear when `staging` commits, with the job's other outputs."""
    name = os.fspath(path)
    if name != "-" and (os.path.isdir(name) or name.endswith(("/", os.sep))):
        name = os.path.join(name, "frame_%05d.png")
    suffix = os.path.splitext(name)[1].lower()
    if suffix in (*CONTAINER_SUFFIXES, ".lfv"):
        raise ConfigError(f"cannot write pictures as {suffix}; write .y4m, or pipe - to a video encoder")
    if suffix in PICTURE_SUFFIXES or has_counter(name):
        from lfcodec.io.pictures.sinks import open_picture_sink

        return open_picture_sink(name, format, staging)
    if suffix in RAW_SUFFIXES:
        return RawSink(name, format, staging, packed=suffix == ".rgb")
    return Y4mSink(name, format, staging)
