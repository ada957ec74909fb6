"""How fast and how large the commands are, beside x265 medium and FFmpeg's HEVC decoder.

Seconds say little away from the machine that measured them; ratios to another codec, taken in the same
run, carry over. Every figure is of a whole process, start-up and file reading included, one at a time.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from lfcodec.config import EncoderConfig
from lfcodec.errors import ConfigError, InputError, LfcodecError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.research.bench.clips import Clip, Simulation, staged, write_frames
from lfcodec.research.bench.experiment import check_distinct
from lfcodec.research.reports.machine import describe_machine
from lfcodec.research.speed.timing import Cost, run_command
from lfcodec.switches import Value

X265 = "x265 medium"
VVC = "the clip's own VVC"  # if it is a .266 file; that stream is only decoded
_X265_GOPS = {"ra": "--keyint 32 --min-keyint 32", "ld": "--bframes 0 --keyint -1", "ai": "--keyint 1"}
_LFENC, _LFDEC, _LFTOOL = ([sys.executable, "-m", f"lfcodec.cli.{n}"] for n in ("lfenc", "lfdec", "lftool"))
_TINY = Clip("tiny", Simulation("unfocused", VideoFormat(64, 64), 2), LensGrid(8))

_Key = tuple[str, int]  # a codec, and a number of threads


@dataclass(frozen=True, kw_only=True)
class SpeedTest:
    """One QP on the first `frames` frames (or all) of each clip, brought to 8 bits.

    Each command runs `repeats` times, a decoder at least `decoding_repeats` times, and its fastest run
    counts. `start_up` adds `--help`, a warm start and a first compile.
    """

    title: str = "Speed"
    clips: Sequence[Clip]
    qp: int = 27
    frames: int | None = None
    presets: Sequence[str] = ("fast", "medium")
    threads: Sequence[int] = (1, 2)
    overrides: Mapping[str, Value] = field(default_factory=dict)
    repeats: int = 1
    start_up: bool = True
    description: str = ""
    kind: str = ""
    gop: str = "ra"
    decoding_repeats: int = 1

    def __post_init__(self) -> None:
        if (
            min(self.repeats, self.decoding_repeats, *self.threads, 1 if self.frames is None else self.frames)
            < 1
        ):
            raise ConfigError("frames, repeats and each thread count must be at least 1")
        check_distinct("clip name", (clip.name for clip in self.clips))
        for preset in self.presets:
            EncoderConfig(
                qp=self.qp, gop=self.gop, preset=preset, overrides=self.overrides
            )  # refuses a bad value


@dataclass(frozen=True)
class Run:
    """A clip through one encoder, a preset of ours or x265, and back through its decoder.

    For the codec VVC there is no `encode`, and `bytes` is 0.
    """

    clip: str
    codec: str
    threads: int
    megapixels: float
    bytes: int
    encode: Cost | None
    decode: Cost


@dataclass(frozen=True)
class SpeedResults:
    test: SpeedTest
    runs: Sequence[Run]
    start_up: Mapping[str, Cost]
    machine: dict[str, str] = field(default_factory=describe_machine)

    def find(self, clip: str, codec: str, threads: int) -> Run | None:
        return next((r for r in self.runs if (r.clip, r.codec, r.threads) == (clip, codec, threads)), None)


def measure_speed(test: SpeedTest, on_step: Callable[[str], None] | None = None) -> SpeedResults:
    """Run the test; `on_step(text)` announces each step. The machine should be otherwise idle."""
    if not test.clips:
        raise ConfigError("the speed test has no clips; name some on the command line or under [[clips]]")
    for clip in test.clips:
        if isinstance(clip.source, Path) and clip.source.suffix != ".xz":
            clip.first_frame()  # names a bad file before minutes of compiling
    missing = [program for program in ("x265", "ffmpeg") if not shutil.which(program)]
    if missing:
        message = f"there are no ratios to other codecs without {' and '.join(missing)} on the PATH"
        warn(message)
    codecs = [*([] if missing else [X265]), *test.presets]
    with tempfile.TemporaryDirectory(prefix="lfcodec-") as folder:
        bench = _Bench(test, Path(folder), on_step or (lambda text: None))
        start_up = bench.start_up() if test.start_up else {}
        runs = [run for clip in test.clips for run in bench.runs(clip, codecs)]
    return SpeedResults(test, runs, start_up)


@dataclass(frozen=True)
class _Bench:
    test: SpeedTest
    folder: Path
    say: Callable[[str], None]

    def start_up(self) -> dict[str, Cost]:
        self._write_input(_TINY)
        encode, decode = self._our_commands(_TINY.grid, "medium", 1)
        costs = {}
        for name, command in (("lfenc", encode), ("lfdec", decode)):
            self.say(f"{name} with an empty kernel cache")
            cache = {"LFCODEC_CACHE_DIR": str(self.folder / f"{name}-cache")}
            costs[f"{name}, first compile"] = run_command(command, self.folder, cache)
            costs[f"{name}, warm start"] = self._fastest(command, cache)
        for name, program in (("lfenc", _LFENC), ("lfdec", _LFDEC), ("lftool", _LFTOOL)):
            costs[f"{name} --help"] = self._fastest([*program, "--help"])
        return costs

    def runs(self, clip: Clip, codecs: Sequence[str]) -> Iterator[Run]:
        self.say(f"{clip.name}: preparing")
        clip = clip.shortened(self.test.frames)
        clip = (clip if isinstance(clip.source, Simulation) else staged(clip, self.folder)).with_grid()
        self._warm_up(clip.grid)
        megapixels, encoded = self._write_input(clip) / 1e6, dict(self._encode(clip, codecs))
        decoders = {key: self._commands(clip, *key)[1] for key in encoded}
        if X265 in codecs:
            decoders |= self._vvc_decoders(clip)
        for (codec, threads), decode in self._decode_in_turns(clip, decoders).items():
            size, encode = encoded.get((codec, threads), (0, None))
            yield Run(clip.name, codec, threads, megapixels, size, encode, decode)

    def _encode(self, clip: Clip, codecs: Sequence[str]) -> Iterator[tuple[_Key, tuple[int, Cost]]]:
        for codec in codecs:
            try:
                for threads in self.test.threads:
                    self.say(f"{clip.name}: {codec}, threads={threads}")
                    cost = self._fastest(self._commands(clip, codec, threads)[0])
                    yield (codec, threads), ((self.folder / f"{codec}.stream").stat().st_size, cost)
            except LfcodecError as error:
                if codec != X265:
                    raise
                # x265 refuses Y4M above 8192x4320; our own figures are still worth having.
                warn(f"no ratios for {clip.name!r}: {error}")

    def _vvc_decoders(self, clip: Clip) -> dict[_Key, list[object]]:
        if (
            not isinstance(clip.source, Path)
            or clip.source.suffix.lower() not in (".266", ".vvc")
            or clip.seek
        ):
            return {}
        reading = ["-f", "vvc", "-i", clip.source]
        try:
            run_command(_ffmpeg(1, *reading, "-frames:v", 1), self.folder)
        except LfcodecError as error:
            warn(f"this FFmpeg does not decode VVC: {error}")
            return {}
        reading += ["-frames:v", clip.frames] if clip.frames else []
        return {(VVC, threads): _ffmpeg(threads, *reading) for threads in self.test.threads}

    def _decode_in_turns(self, clip: Clip, commands: Mapping[_Key, list[object]]) -> dict[_Key, Cost]:
        """These runs are short. Taking turns, they all meet the same changes in the machine's speed."""
        self.say(f"{clip.name}: decoding")
        rounds = range(max(self.test.repeats, self.test.decoding_repeats))
        costs = [
            {key: run_command(command, self.folder) for key, command in commands.items()} for _ in rounds
        ]
        return {key: min((each[key] for each in costs), key=lambda cost: cost.seconds) for key in commands}

    def _commands(self, clip: Clip, codec: str, threads: int) -> list[list[object]]:
        return self._x265(threads) if codec == X265 else self._our_commands(clip.grid, codec, threads)

    def _warm_up(self, grid: LensGrid | None) -> None:
        """Fill the kernel cache, so that no timed run compiles."""
        self._write_input(_TINY)
        for preset in self.test.presets:
            for command in self._our_commands(grid, preset, 1):
                run_command(command, self.folder)

    def _write_input(self, clip: Clip) -> int:
        """Write the file that every encoder reads, and return its number of pixels."""
        format = replace(clip.first_frame().format, bit_depth=8)
        if format.matrix == "rgb":
            raise InputError(f"clip {clip.name!r} is RGB, which x265 does not read; convert it to YUV")
        count = write_frames((_as_8_bit(f, format) for f in clip.read()), self.folder / "in.y4m", format)
        return count * format.width * format.height

    def _our_commands(self, grid: LensGrid | None, preset: str, threads: int) -> list[list[object]]:
        lenses = ["--pitch", "none"]
        if grid:
            lenses = ["--pitch", f"{grid.pitch_x}x{grid.pitch_y}", "--grid", grid.kind]
            lenses.append(f"--origin={grid.origin[0]},{grid.origin[1]}")
        coding = ["--qp", self.test.qp, "--gop", self.test.gop, "--preset", preset]
        coding += [f"--set={key}={value}" for key, value in self.test.overrides.items()]
        running = ["--threads", threads, "--quiet"]
        return [
            [*_LFENC, "in.y4m", "-o", f"{preset}.stream", *lenses, *coding, *running],
            [*_LFDEC, f"{preset}.stream", "-o", os.devnull, *running],
        ]

    def _x265(self, threads: int) -> list[list[object]]:
        coding = f"--preset medium --tune psnr --no-scenecut --no-info {_X265_GOPS[self.test.gop]}".split()
        pool = ["--pools", "none", "--frame-threads", 1] if threads == 1 else ["--pools", threads]
        return [
            ["x265", "--input", "in.y4m", "-o", f"{X265}.stream", "--qp", self.test.qp, *coding, *pool],
            _ffmpeg(threads, "-f", "hevc", "-i", f"{X265}.stream"),
        ]

    def _fastest(self, command: Sequence[object], environment: Mapping[str, str] | None = None) -> Cost:
        costs = [run_command(command, self.folder, environment) for _ in range(self.test.repeats)]
        return min(costs, key=lambda cost: cost.seconds)


def _ffmpeg(threads: int, *reading: object) -> list[object]:
    writing = ["-threads", 1, "-f", "rawvideo", os.devnull]
    return ["ffmpeg", "-v", "error", "-y", "-threads", threads, *reading, *writing]


def _as_8_bit(frame: Frame, format: VideoFormat) -> Frame:
    shift = frame.format.bit_depth - 8
    if not shift:
        return frame
    rounded = ((plane.astype(np.int32) + (1 << (shift - 1))) >> shift for plane in frame.planes)
    return Frame(tuple(np.minimum(plane, 255) for plane in rounded), format)
