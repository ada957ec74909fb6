"""One long encode, split at its intra periods among workers.

At a fixed QP a period depends only on the intra pictures at its two ends, and those depend on no other
picture. So the periods, coded anywhere and joined, are the very stream that one encoder writes.
Each worker reads its own frames: only streams cross the network.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import nullcontext
from dataclasses import replace

from lfcodec.config import EncoderConfig
from lfcodec.errors import ConfigError, LfcodecError
from lfcodec.frame import Frame
from lfcodec.research.bench.clips import Clip
from lfcodec.research.bench.executors import open_executor
from lfcodec.research.bench.fingerprint import check_same_code, code_digest


def encode_split(clip: Clip, config: EncoderConfig, executor: Executor | None = None) -> Iterator[bytes]:
    """Yield the stream of `encode(clip.read(), config)` a period at a time, then its end.

    The clip's grid is used if `config` has none. The default executor has a process for each core.
    """
    if config.gop == "ld":
        raise ConfigError("gop ld has one intra picture, so it cannot be split; use ra or ai")
    if config.bitrate is not None:
        raise ConfigError("rate control carries over from period to period; split at a fixed QP")
    clip = (replace(clip, grid=config.grid, calibration=None) if config.grid else clip).with_grid()
    return _pieces(clip, replace(config, grid=clip.grid), executor)


def _pieces(clip: Clip, config: EncoderConfig, executor: Executor | None) -> Iterator[bytes]:
    from lfcodec.bitstream.packets import end_packet

    count, period = clip.count_frames(), config.intra_period
    with nullcontext(executor) if executor else open_executor() as workers:
        futures = deque(
            workers.submit(_encode_period, clip, config, start, count, code_digest())
            for start in range(0, count, period)
        )
        try:
            while futures:
                yield futures.popleft().result()
        except (BrokenExecutor, CancelledError):
            raise LfcodecError("a worker died or was lost; if memory ran out, use fewer jobs") from None
        finally:
            for future in futures:
                future.cancel()
    yield end_packet(count)


def _encode_period(clip: Clip, config: EncoderConfig, start: int, count: int, code: str) -> bytes:
    from lfcodec.encoder.stream import encode_period

    check_same_code(code, code_digest())

    def read(numbers: range) -> Iterable[Frame]:
        return replace(clip, seek=clip.seek + numbers.start, frames=len(numbers)).read()

    return encode_period(read, count, config, start)
