"""Where the decoded frames of a job go: to an output, into a checksum, both or neither."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.outputs import open_staged
from lfcodec.io.source import PathLike
from lfcodec.io.staging import Staging
from lfcodec.io.video.raw import raw_planes

_FRAMES_BEHIND = 2  # in random access, frames come due in pairs


class Recorder:
    """The MD5 is that of the frames as a .yuv file, whatever the output's own format."""

    def __init__(self, path: PathLike | None, format: VideoFormat, staging: Staging, md5: bool) -> None:
        self.sink = None if path is None else open_staged(path, format, staging)
        self.count = 0
        self._digest = hashlib.md5(usedforsecurity=False) if md5 else None

    def write(self, frame: Frame) -> None:
        if self.sink:
            self.sink.write(frame)
        if self._digest:
            for plane in raw_planes(frame):
                self._digest.update(plane.data)
        self.count += 1

    def finish(self) -> str | None:
        """Complete the output, and return the MD5 if it was asked for."""
        if self.sink:
            self.sink.close()
        return self._digest.hexdigest() if self._digest else None


@contextmanager
def writing_behind(recorder: Recorder) -> Iterator[Callable[[Frame], None]]:
    """A `write` that leaves the work to another thread. A failure shows in a later call, or on leaving."""
    pending: deque[Future] = deque()
    with ThreadPoolExecutor(1, "lfcodec-writer") as pool:

        def write(frame: Frame) -> None:
            if len(pending) == _FRAMES_BEHIND:
                pending.popleft().result()
            pending.append(pool.submit(recorder.write, frame))

        yield write
        for job in pending:
            job.result()
