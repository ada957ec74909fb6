"""One point of a rate-distortion curve: encode, decode, verify, score. This runs on a worker."""

import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import lfcodec
from lfcodec.config import EncoderConfig
from lfcodec.errors import LfcodecError, StreamError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.research.bench import outside
from lfcodec.research.bench.clips import Clip
from lfcodec.research.bench.fingerprint import (
    check_same_code,
    code_digest,
    frame_digest,
    input_digest,
    measuring_digest,
)
from lfcodec.research.bench.outside import OutsideCodec
from lfcodec.research.metrics.quality import VIEW_METRICS, Scores, measure_quality
from lfcodec.research.speed.timing import Cost, Timer, run_command

_WARM_UP_SIDE = 64


@dataclass(frozen=True)
class Task:
    """`code` is the `sources_digest` of the process that asks."""

    clip: Clip
    codec: EncoderConfig | OutsideCodec
    qp: int
    metrics: tuple[str, ...]
    code: str


@dataclass(frozen=True)
class Measurement:
    """`verified` says that the decoded pictures were compared with the encoder's own reconstruction."""

    frames: int
    bytes: int
    kbps: float
    bits_per_pixel: float
    quality: Scores
    encode: Cost
    decode: Cost
    verified: bool
    stream_digest: str
    statistics: dict[str, Any]


def measure_point(task: Task) -> Measurement:
    check_same_code(task.code, sources_digest(task.codec, task.metrics))
    with tempfile.TemporaryDirectory(prefix="lfcodec-") as folder:
        if isinstance(task.codec, OutsideCodec):
            return _measure_outside(task, task.codec, Path(folder))
        with _running() as neighbours:
            point = _measure_own(task, replace(task.codec, qp=task.qp, grid=task.clip.grid), Path(folder))
    if neighbours:  # the process's CPU clock counted their work too
        return replace(point, encode=Cost(point.encode.seconds), decode=Cost(point.decode.seconds))
    return point


def sources_digest(codec: EncoderConfig | OutsideCodec, metrics: Sequence[str]) -> str:
    """Of the part of lfcodec that a point depends on."""
    if isinstance(codec, OutsideCodec):
        return measuring_digest(with_views=any(name in VIEW_METRICS for name in metrics))
    return code_digest()


_lock = threading.Lock()
_in_progress: dict[int, set[int]] = {}


@contextmanager
def _running() -> Iterator[set[int]]:
    """Collect the other threads that measure a point in this process meanwhile."""
    me = threading.get_ident()
    with _lock:
        for others in _in_progress.values():
            others.add(me)
        neighbours = _in_progress[me] = set(_in_progress)
    try:
        yield neighbours
    finally:
        with _lock:
            del _in_progress[me]


def _measure_own(task: Task, config: EncoderConfig, folder: Path) -> Measurement:
    stream, first = folder / "stream.lfv", task.clip.first_frame()
    _warm_up(first, config)
    reconstructed: list[bytes] = []

    def remember(coded: Any) -> None:
        reconstructed.append(frame_digest(coded.reconstruction))

    timer = Timer()
    with lfcodec.Encoder(config, on_frame=remember) as encoder, open(stream, "wb") as file:
        for frame in timer.excluding(task.clip.read()):
            file.write(encoder.push(frame))
        file.write(encoder.finish())
        encode, statistics = timer.cost(), encoder.statistics()
    timer = Timer()
    decoded = [frame_digest(frame) for frame in _decode(stream, config.threads)]
    decode = timer.cost()
    _verify(reconstructed, decoded)
    # A second decode costs less than holding the video, and keeps the scoring out of the times.
    quality = _score(task, _decode(stream, config.threads))
    rates = _rates(stream, first.format, len(decoded))
    return Measurement(*rates, quality, encode, decode, True, input_digest(stream), statistics)


def _warm_up(frame: Frame, config: EncoderConfig) -> None:
    """Load or compile the kernels, which would otherwise count against a worker's first point."""
    width, height = (min(side, _WARM_UP_SIDE) for side in (frame.format.width, frame.format.height))
    format = replace(frame.format, width=width, height=height)
    planes = (plane[:h, :w] for plane, (h, w) in zip(frame.planes, format.plane_shapes, strict=True))
    lfcodec.decode(lfcodec.encode([Frame(tuple(planes), format)] * 2, config))


def _decode(stream: Path, threads: int) -> Iterator[Frame]:
    with open(stream, "rb") as file, lfcodec.Decoder(file, threads=threads) as decoder:
        yield from decoder.frames()


def _measure_outside(task: Task, codec: OutsideCodec, folder: Path) -> Measurement:
    format, count = task.clip.first_frame().format, task.clip.count_frames()
    files = {name: folder / file for name, file in outside.FILES.items()}
    values = outside.describe_format(format) | files
    values |= {"qp": task.qp, "frames": count, "folder": codec.folder}
    outside.write_planar(task.clip.read(), files["input"])
    encode = run_command([outside.fill(word, values) for word in codec.encode], folder)
    if not files["stream"].exists():
        raise LfcodecError("the encoder wrote no {stream}")
    files["input"].unlink()
    decode = run_command([outside.fill(word, values) for word in codec.decode], folder)

    def read(name: str) -> Iterator[Frame]:
        return outside.read_planar(files[name], format, count)

    if codec.writes_recon:
        _verify(list(map(frame_digest, read("recon"))), list(map(frame_digest, read("decoded"))))
    rates, quality = _rates(files["stream"], format, count), _score(task, read("decoded"))
    return Measurement(*rates, quality, encode, decode, codec.writes_recon, input_digest(files["stream"]), {})


def _verify(reconstructed: list[bytes], decoded: list[bytes]) -> None:
    if len(reconstructed) != len(decoded):
        raise StreamError(f"{len(reconstructed)} frames were encoded, but {len(decoded)} decoded")
    for index, (expected, found) in enumerate(zip(reconstructed, decoded, strict=True)):
        if expected != found:
            raise StreamError(f"decoded frame {index} differs from the encoder's reconstruction")


def _score(task: Task, decoded: Iterator[Frame]) -> Scores:
    return measure_quality(task.clip.read(), decoded, task.metrics, task.clip.grid).mean


def _rates(stream: Path, format: VideoFormat, frames: int) -> tuple[int, int, float, float]:
    """Frames, bytes, kbit/s and bits per pixel."""
    size = stream.stat().st_size
    bits_per_frame = 8 * size / frames
    return (
        frames,
        size,
        bits_per_frame * float(format.fps) / 1000,
        bits_per_frame / format.width / format.height,
    )
