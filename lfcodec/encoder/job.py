"""Encoding from file to file: the whole of what lfenc does."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, BinaryIO, Literal

from lfcodec.config import EncoderConfig
from lfcodec.encoder.analysis.grid_choice import GridChoice
from lfcodec.encoder.report import EncodeResult, FrameResult, squared_error
from lfcodec.frame import Frame
from lfcodec.grid import Position
from lfcodec.io.recorder import Recorder
from lfcodec.io.source import PathLike
from lfcodec.io.staging import Staging
from lfcodec.io.view_folder import ViewFolderSource, open_lenslet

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
    view_grid: tuple[int, int] | None = None,
    seek: int = 0,
    frames: int | None = None,
    calibration: PathLike | None = None,
    white: PathLike | None = None,
    grid_kind: str | None = None,
    origin: Position | Literal["auto"] | None = None,
    detect: bool = True,
    recon: PathLike | None = None,
    report: PathLike | None = None,
    md5: bool = False,
    on_progress: Progress | None = None,
    on_note: Callable[[str], object] | None = None,
) -> EncodeResult:
    """Encode any input of `lfcodec.io.open_input`, or a folder of views. The keywords are lfenc's flags.

    The grid is `config.grid`, else that of `calibration`, else the one found in `white` or the first frame;
    `grid_kind` is `--grid`, and `detect=False` is `--pitch none`. No output appears unless all succeed.
    `on_progress(done, total)` follows each coded frame, and `on_note(text)` hears what was found out.
    """
    started, config = time.perf_counter(), config or EncoderConfig()
    choice = GridChoice(config.grid, calibration, white, grid_kind, origin, detect)
    with (
        open_lenslet(input, view_grid=view_grid, size=size, pix_fmt=pix_fmt, fps=fps) as source,
        Staging([*source.paths, *filter(None, (calibration, white))]) as staging,
    ):
        if isinstance(source, ViewFolderSource):
            choice = GridChoice(source.settle(config.grid or calibration or white or origin), kind=grid_kind)
        stream = staging.open(output)
        report_file = None if report is None else staging.open(report)
        recorder = Recorder(recon, source.format, staging, md5)
        tally = _Tally(recorder, source.expected_count(seek, frames), on_progress)
        first, pictures = _peek(source.frames(seek, frames))
        config = replace(config, grid=choice.settle(first, on_note or _ignore))
        del first  # a full-size frame can be 300 MB
        written, statistics = _code(pictures, config, stream, tally)
        digest, seconds = recorder.finish(), time.perf_counter() - started
        result = EncodeResult(
            source.format, config, written, seconds, tuple(tally.frames), statistics, digest
        )
        if report_file:
            report_file.write(result.to_json().encode())
    return result


class _Tally:
    """Measures and records each frame as the encoder finishes it."""

    def __init__(self, recorder: Recorder, total: int | None, on_progress: Progress | None) -> None:
        self.frames: list[FrameResult] = []
        self._recorder, self.total, self._on_progress = recorder, total, on_progress or _ignore

    def add(self, coded: "CodedFrame") -> None:
        errors = tuple(map(squared_error, coded.source.planes, coded.reconstruction.planes))
        self.frames.append(FrameResult(coded.index, coded.kind, coded.qp, coded.size, errors))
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


def _peek(frames: Iterator[Frame]) -> tuple[Frame, Iterator[Frame]]:
    """The first frame, and all the frames. Unlike `itertools.chain`, this lets go of the first."""
    held = [next(frames)]

    def all_frames() -> Iterator[Frame]:
        yield held.pop()
        yield from frames

    return held[0], all_frames()


def _ignore(*_: object) -> None:
    pass
