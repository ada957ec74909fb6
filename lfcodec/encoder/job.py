"""Encoding from file to file: the whole of what lfenc does."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, BinaryIO, Literal

from lfcodec.config import EncoderConfig
from lfcodec.encoder.analysis.grid_choice import GridChoice
from lfcodec.encoder.report import EncodeResult, FrameResult
from lfcodec.errors import warn
from lfcodec.frame import Frame
from lfcodec.grid import Position
from lfcodec.io.reading import begin_reading
from lfcodec.io.recorder import Recorder
from lfcodec.io.source import PathLike
from lfcodec.io.staging import Staging
from lfcodec.io.video.suspicion import suspect_mosaic
from lfcodec.io.view_folder import ViewSource, open_lenslet

if TYPE_CHECKING:
    from lfcodec.encoder.sequence import CodedFrame

Progress = Callable[[int, int | None], object]


def encode_file(
    input: PathLike,
    output: PathLike,
    config: EncoderConfig | None = None,
    *,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: Fraction | float | str | None = None,
    mosaic: str | None = None,
    axes: str | None = None,
    view_grid: tuple[int, int] | None = None,
    view_order: str | None = None,
    seek: int = 0,
    frames: int | None = None,
    calibration: PathLike | None = None,
    white: PathLike | None = None,
    grid_kind: str | None = None,
    origin: Position | Literal["auto"] | None = None,
    tilt: float | None = None,
    detect: bool = True,
    recon: PathLike | None = None,
    report: PathLike | None = None,
    md5: bool = False,
    on_progress: Progress | None = None,
    on_note: Callable[[str], object] | None = None,
) -> EncodeResult:
    """Encode any input of `lfcodec.io.open_input`, or views. The keywords are lfenc's flags.

    The grid is `config.grid`, else that of `calibration`, else the one found in `white` or the first frame;
    `grid_kind` is `--grid`, and `detect=False` is `--pitch none`. No output appears unless all succeed.
    `on_progress(done, total)` follows each coded frame, and `on_note(text)` hears what was found out.
    """
    started, config = time.perf_counter(), config or EncoderConfig()
    choice, note = (
        GridChoice(config.grid, calibration, white, grid_kind, origin, detect, tilt),
        on_note or _ignore,
    )
    described: dict[str, Any] = {"size": size, "pix_fmt": pix_fmt, "fps": fps, "mosaic": mosaic, "axes": axes}
    with (
        open_lenslet(input, view_grid=view_grid, view_order=view_order, **described) as source,
        Staging([*source.paths, *filter(None, (calibration, white))]) as staging,
    ):
        if isinstance(source, ViewSource):
            grid = source.settle(config.grid or calibration or white or origin or tilt)
            choice = GridChoice(grid, kind=grid_kind)
        stream = staging.open(output)
        report_file = None if report is None else staging.open(report)
        first, pictures = begin_reading(source, seek, frames, note)
        recorder = Recorder(recon, source.format, staging, md5)
        tally = _Tally(recorder, source.expected_count(seek, frames), on_progress)
        if not isinstance(source, ViewSource) and mosaic != "none":
            _check_mosaic(first, source.name, note)
        config = replace(config, grid=choice.settle(first, note))
        del first  # a full-size frame can be 300 MB
        written, statistics = _code(pictures, config, stream, tally)
        digest, seconds = recorder.finish(), time.perf_counter() - started
        result = EncodeResult(
            source.format, config, written, seconds, tuple(tally.frames), statistics, digest
        )
        if report_file:
            report_file.write(result.to_json().encode())
    _warn_if_drowned(result)
    return result


class _Tally:
    """Measures and records each frame as the encoder finishes it."""

    def __init__(self, recorder: Recorder, total: int | None, on_progress: Progress | None) -> None:
        self.frames: list[FrameResult] = []
        self._recorder, self.total, self._on_progress = recorder, total, on_progress or _ignore

    def add(self, coded: "CodedFrame") -> None:
        self.frames.append(FrameResult.measure(coded))
        self._recorder.write(coded.reconstruction)
        self.show()

    def show(self) -> None:
        self._on_progress(len(self.frames), self.total)


def _code(
    pictures: Iterable[Frame], config: EncoderConfig, stream: BinaryIO, tally: _Tally
) -> tuple[int, dict[str, Any]]:
    """Returns the stream's size and the encoder's statistics."""
    from lfcodec.encoder.stream import Encoder  # last, so that bad input is refused before kernels load

    written = 0
    with Encoder(config, on_frame=tally.add, frame_count=tally.total) as encoder:
        tally.show()
        for picture in pictures:
            written += stream.write(encoder.push(picture))
            stream.flush()  # a decoder may be waiting at the other end of a pipe
        written += stream.write(encoder.finish())
        return written, encoder.statistics()


def _check_mosaic(frame: Frame, name: str, note: Callable[[str], object]) -> None:
    mosaic = frame.format.mosaic
    if frame.format.chroma == "400" and (doubt := suspect_mosaic(frame.planes[0], mosaic)):
        (warn if mosaic else note)(f"{name}: {doubt}")


def _warn_if_drowned(result: EncodeResult) -> None:
    if not (drowned := [frame.index for frame in result.per_frame if frame.is_drowned]):
        return
    which = (
        ""
        if result.frames == 1
        else f" in {len(drowned)} of {result.frames} frames, from frame {drowned[0]} on"
    )
    config = result.config
    remedy = (
        "a smaller bound" if config.is_bounded else "a higher --bitrate" if config.bitrate else "a lower --qp"
    )
    warn(f"the coding error is as large as the signal{which}; to keep it, give {remedy}, or --lossless")


def _ignore(*_: object) -> None:
    pass
