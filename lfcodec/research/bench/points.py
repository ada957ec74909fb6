"""One point of a rate-distortion curve: encode, decode, verify, score. This runs on a worker."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any

import lfcodec
from lfcodec.config import EncoderConfig
from lfcodec.errors import LfcodecError, StreamError, warnings_held
from lfcodec.frame import Frame, VideoFormat
from lfcodec.plugins import using
from lfcodec.research.bench import commands, outside
from lfcodec.research.bench.clips import Clip
from lfcodec.research.bench.fingerprint import (
    check_same_code,
    code_digest,
    frame_digest,
    input_digest,
    measuring_digest,
)
from lfcodec.research.bench.outside import OutsideCodec
from lfcodec.research.bench.renderer import ClipRenderer
from lfcodec.research.metrics.pooling import Scores
from lfcodec.research.metrics.quality import PICTURE_METRICS, measure_quality, on_views
from lfcodec.research.speed.timing import Cost, Timer, run_command

_WARM_UP_SIDE, _WARM_UP_LENSES = 64, 2  # at least so many samples and lenses


@dataclass(frozen=True)
class Scoring:
    """How a clip's points are scored. With no `renderer`, the views are lfcodec's own."""

    metrics: tuple[str, ...]
    pooling: str
    renderer: ClipRenderer | None = None

    @property
    def own_metrics(self) -> list[str]:
        """Those that need no outside renderer."""
        return [name for name in self.metrics if name in PICTURE_METRICS or not self.renderer]

    def identity(self) -> list[object]:
        return [sorted(self.metrics), self.pooling, self.renderer and self.renderer.identity]

    def score(self, clip: Clip, decoded: Callable[[], Iterator[Frame]]) -> Scores:
        """`decoded()` reads the decoded video from its start."""
        scores = measure_quality(
            clip.read(), decoded(), self.own_metrics, clip.grid, pooling=self.pooling
        ).mean
        if self.renderer:
            scores |= self.renderer.score(decoded(), self.metrics, self.pooling)
        return scores


@dataclass(frozen=True)
class Task:
    """`code` is the `sources_digest` of the process that asks."""

    clip: Clip
    codec: EncoderConfig | OutsideCodec
    qp: int
    scoring: Scoring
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
    check_same_code(task.code, sources_digest(task.codec, task.scoring))
    with tempfile.TemporaryDirectory(prefix="lfcodec-") as folder:
        if isinstance(task.codec, OutsideCodec):
            return _measure_outside(task, task.codec, Path(folder))
        with _running() as neighbours, using(task.codec.loop_filter, task.codec.extra_reference):
            point = _measure_own(task, replace(task.codec, qp=task.qp, grid=task.clip.grid), Path(folder))
    if neighbours:  # the process's CPU clock counted their work too
        return replace(point, encode=Cost(point.encode.seconds), decode=Cost(point.decode.seconds))
    return point


def sources_digest(codec: EncoderConfig | OutsideCodec, scoring: Scoring) -> str:
    """Of the part of lfcodec that a point depends on."""
    if isinstance(codec, OutsideCodec):
        return measuring_digest(with_lenses=codec.crop is not None or bool(on_views(scoring.metrics)))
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
    # A plug-in may be made for the clip's size, so it is spared the small frames.
    _warm_up(first, replace(config, loop_filter=None, extra_reference=None))
    reconstructed: list[bytes] = []

    def remember(coded: Any) -> None:
        reconstructed.append(frame_digest(coded.reconstruction))

    timer = Timer()
    with lfcodec.Encoder(config, remember, warn_if_idle=False) as encoder, open(stream, "wb") as file:
        for frame in timer.excluding(task.clip.read()):
            file.write(encoder.push(frame))
        file.write(encoder.finish())
        encode, statistics = timer.cost(), encoder.statistics()
    timer = Timer()
    decoded = [frame_digest(frame) for frame in _decode(stream, config.threads)]
    decode = timer.cost()
    _verify(reconstructed, decoded)
    # A second decode costs less than holding the video, and keeps the scoring out of the times.
    quality = task.scoring.score(task.clip, lambda: _decode(stream, config.threads))
    rates = _rates(stream.stat().st_size, first.format, len(decoded))
    return Measurement(*rates, quality, encode, decode, True, input_digest(stream), statistics)


def _warm_up(frame: Frame, config: EncoderConfig) -> None:
    """Load or compile the kernels, which would otherwise count against a worker's first point."""
    pitch = max(config.grid.pitch_x, config.grid.pitch_y) if config.grid else 0
    enough = _WARM_UP_SIDE * max(ceil(_WARM_UP_LENSES * pitch / _WARM_UP_SIDE), 1)
    width, height = (min(side, enough) for side in (frame.format.width, frame.format.height))
    format = replace(frame.format, width=width, height=height)
    planes = (plane[:h, :w] for plane, (h, w) in zip(frame.planes, format.plane_shapes, strict=True))
    small = Frame(tuple(planes), format)
    # Warnings would speak of this corner, not of the clip.
    with warnings_held(), lfcodec.Encoder(config, warn_if_idle=False) as encoder:
        lfcodec.decode(encoder.push(small) + encoder.push(small) + encoder.finish())


def _decode(stream: Path, threads: int) -> Iterator[Frame]:
    with open(stream, "rb") as file, lfcodec.Decoder(file, threads=threads) as decoder:
        yield from decoder.frames()


def _measure_outside(task: Task, codec: OutsideCodec, folder: Path) -> Measurement:
    clip, first, count = task.clip, task.clip.first_frame(), task.clip.count_frames()
    cropping = codec.plan_cropping(first, clip.grid)
    coded_format = cropping.packed_format if cropping else first.format
    files = {name: folder / file for name, file in outside.FILES.items()}
    values = outside.describe_format(coded_format, count) | files | {"qp": task.qp, "folder": codec.folder}
    outside.write_planar(map(cropping.crop, clip.read()) if cropping else clip.read(), files["input"])
    encode = run_command(commands.filled(codec.encode, values), folder)
    if not files["stream"].exists():
        raise LfcodecError("the encoder wrote no {stream}")
    files["input"].unlink()
    decode = run_command(commands.filled(codec.decode, values), folder)

    def read(name: str) -> Iterator[Frame]:
        return outside.read_planar(files[name], coded_format, count)

    def restored() -> Iterator[Frame]:
        return map(cropping.restore, read("decoded")) if cropping else read("decoded")

    if codec.writes_recon:
        _verify(list(map(frame_digest, read("recon"))), list(map(frame_digest, read("decoded"))))
    size = files["stream"].stat().st_size + (len(cropping.to_bytes()) if cropping else 0)
    rates, quality = _rates(size, first.format, count), task.scoring.score(clip, restored)
    return Measurement(*rates, quality, encode, decode, codec.writes_recon, input_digest(files["stream"]), {})


def _verify(reconstructed: list[bytes], decoded: list[bytes]) -> None:
    if len(reconstructed) != len(decoded):
        raise StreamError(f"{len(reconstructed)} frames were encoded, but {len(decoded)} decoded")
    for index, (expected, found) in enumerate(zip(reconstructed, decoded, strict=True)):
        if expected != found:
            raise StreamError(f"decoded frame {index} differs from the encoder's reconstruction")


def _rates(size: int, format: VideoFormat, frames: int) -> tuple[int, int, float, float]:
    """Frames, bytes, kbit/s and bits per pixel."""
    bits_per_frame = 8 * size / frames
    return (
        frames,
        size,
        bits_per_frame * float(format.fps) / 1000,
        bits_per_frame / format.width / format.height,
    )
