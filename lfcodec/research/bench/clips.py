"""The sequences that an experiment runs on: files, or films of the simulated camera."""

import json
import lzma
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from os import PathLike
from pathlib import Path

from lfcodec.encoder.analysis.grid_choice import GridChoice
from lfcodec.errors import ConfigError, InputError, LfcodecError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.io import Source, open_input, open_output
from lfcodec.io.staging import Staging
from lfcodec.io.video.raw import RAW_SUFFIXES
from lfcodec.research.bench.fingerprint import code_digest, digest, input_digest
from lfcodec.research.bench.toml_tables import NUMBER, TomlTable, parse_file

_FILE_KEYS = ("path", "pix_fmt", "fps", "seek", "calibration")
_GRID_KEYS = ("pitch", "grid", "origin", "tilt")
_KEYS = ("name", "kind", "frames", "qps", *_GRID_KEYS, "width", "height", "simulate", "seed")


@dataclass(frozen=True)
class Simulation:
    """A film of the simulated camera, "unfocused" or "focused"."""

    camera: str
    format: VideoFormat
    frames: int
    seed: int = 0


@dataclass(frozen=True)
class Clip:
    """A sequence and its lens grid.

    `source` is whatever `lfenc` reads, that packed as NAME.xz, or a Simulation. `size`, `pix_fmt` and
    `fps` describe raw YUV. `seek` and `frames` choose a part. `kind` groups clips in a report.
    With no `grid`, that of `calibration` is used, or else the one detected, unless `detect` is off.
    With `qps`, an experiment codes this clip at those instead of its own.
    """

    name: str
    source: str | PathLike[str] | Simulation
    grid: LensGrid | None = None
    kind: str = ""
    seek: int = 0
    frames: int | None = None
    size: tuple[int, int] | None = None
    pix_fmt: str | None = None
    fps: Fraction | float | str | None = None
    calibration: str | PathLike[str] | None = None
    detect: bool = True
    qps: Sequence[int] = ()

    def __post_init__(self) -> None:
        if self.seek < 0 or (self.frames is not None and self.frames < 1):
            raise ConfigError(f"clip {self.name!r}: seek must be 0 or more, and frames 1 or more")
        if self.source == "-":
            raise ConfigError("a clip is read many times, so it cannot be standard input")
        if self.grid and self.calibration:
            raise ConfigError(f"clip {self.name!r}: give either a pitch or a calibration file, not both")
        if not isinstance(self.source, Simulation):
            object.__setattr__(self, "source", Path(self.source).absolute())  # workers run elsewhere
        elif self.grid is None:
            raise ConfigError(f"clip {self.name!r}: a simulation needs a pitch")

    def read(self) -> Iterator[Frame]:
        if isinstance(self.source, Simulation):
            yield from self._simulate(self.source)
        else:
            with self._open() as source:
                yield from source.frames(start=self.seek, count=self.frames)

    def first_frame(self) -> Frame:
        for frame in self.shortened(1).read():
            return frame
        raise InputError(f"clip {self.name!r} has no frame {self.seek}")

    def count_frames(self) -> int:
        """From the file's own count where it has one, or else by reading it through."""
        if not isinstance(self.source, Simulation):
            with self._open() as source:
                if source.count is not None:
                    return max(min(source.count - self.seek, self.frames or source.count), 0)
        return sum(1 for _ in self.read())

    def shortened(self, frames: int | None) -> "Clip":
        """At most `frames` long."""
        return replace(self, frames=min(filter(None, (self.frames, frames)), default=None))

    def with_grid(self) -> "Clip":
        """With the grid that lfenc would use. One that had to be detected is named in a warning."""

        def note(text: str) -> None:
            if self.calibration is None:
                warn(f"clip {self.name!r} has no pitch; {text}")

        choice = GridChoice(self.grid, self.calibration, detect=self.detect)
        return replace(self, grid=choice.settle(self.first_frame(), note), calibration=None, detect=False)

    def _open(self) -> Source:
        return open_input(str(self.source), size=self.size, pix_fmt=self.pix_fmt, fps=self.fps)

    def _simulate(self, film: Simulation) -> Iterator[Frame]:
        from lfcodec.lightfield.simulator.camera import synthesize

        assert self.grid is not None
        frames = synthesize(film.format, self.grid, film.frames, camera=film.camera, seed=film.seed)
        return islice(frames, self.seek, self.frames and self.seek + self.frames)


def clip_name(path: str | PathLike[str]) -> str:
    return Path(Path(path).name.removesuffix(".xz")).stem


def of_kind(clips: Sequence[Clip], kind: str) -> list[Clip]:
    """The clips whose kind has each word of `kind`: "focused" and "video" fit "focused-video"."""
    wanted = set(re.findall(r"\w+", kind.lower())) - {"all"}
    chosen = [clip for clip in clips if wanted <= set(re.findall(r"\w+", clip.kind.lower()))]
    if clips and not chosen:
        kinds = ", ".join(sorted({clip.kind for clip in clips if clip.kind} | {"all"}))
        raise ConfigError(f"no clip is of the kind {kind!r}; choose with --kind from {kinds}")
    return chosen


def load_clips(path: str | PathLike[str], folder: str | PathLike[str] | None = None) -> list[Clip]:
    """Read a JSON list of clips. Their files are in `folder`, by default beside the list."""
    path = Path(path)
    tables = parse_file(path, json.loads, "valid JSON")
    if not isinstance(tables, list):
        raise ConfigError(f"{path} must hold a list of clips")
    base = path.parent if folder is None else Path(folder)
    return [parse_clip(table, f"{path}, clip {n}", base) for n, table in enumerate(tables, 1)]


def parse_clip(table: object, where: str, folder: Path) -> Clip:
    """A clip from its table in an experiment or a JSON list."""
    fields = TomlTable(table, where, _KEYS + _FILE_KEYS)
    try:
        clip = _simulated_clip(fields) if "simulate" in fields else _file_clip(fields, folder)
    except LfcodecError as error:
        raise (error if str(error).startswith(where) else fields.error(error)) from None
    return replace(clip, kind=fields.get("kind", str, clip.kind), qps=tuple(fields.items("qps", int, ())))


def staged(clip: Clip, folder: Path) -> Clip:
    """The clip as a file that is quick to read: a simulation is filmed, and .xz unpacked, into `folder`."""
    source = clip.source
    if isinstance(source, Simulation):
        path = folder / f"{digest([repr(source), repr(clip.grid), code_digest()])}.y4m"
    elif Path(source).suffix == ".xz":
        path = folder / input_digest(Path(source)) / Path(source).stem
    else:
        return clip
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(source, Simulation):
            write_frames(replace(clip, seek=0, frames=None).read(), path, source.format)
        else:
            _unpack(Path(source), path)
    return replace(clip, source=path)


def write_frames(frames: Iterator[Frame], path: Path, format: VideoFormat) -> int:
    with open_output(path, format) as sink:
        for frame in frames:
            sink.write(frame)
    return sink.count


def _unpack(packed: Path, path: Path) -> None:
    try:
        with lzma.open(packed) as source, Staging() as staging:
            shutil.copyfileobj(source, staging.open(path))
    except (lzma.LZMAError, EOFError) as error:
        raise InputError(f"{packed} cannot be unpacked: {error}") from None


def _simulated_clip(fields: TomlTable) -> Clip:
    for key in _FILE_KEYS:
        if key in fields:
            raise fields.error(f"a simulated clip takes no {key}")
    camera, frames = fields.choice("simulate"), fields.count("frames", 1, 9)
    format = VideoFormat(fields.get("width", int, 256), fields.get("height", int, 192))
    film = Simulation(camera, format, frames, fields.count("seed", 0, 0))
    kind = f"{camera}-{'video' if frames > 1 else 'still'}"
    return Clip(fields.get("name", str, f"simulated-{camera}"), film, _grid(fields), kind)


def _file_clip(fields: TomlTable, folder: Path) -> Clip:
    if "path" in fields:
        path = folder / fields.get("path", str)
    else:
        plain, packed = (folder / (fields.get("name", str) + suffix) for suffix in (".y4m", ".y4m.xz"))
        path = packed if packed.exists() and not plain.exists() else plain
    sized = "width" in fields or "height" in fields
    size = (fields.get("width", int), fields.get("height", int)) if sized else None
    return Clip(
        fields.get("name", str, clip_name(path)),
        path,
        _grid(fields),
        seek=fields.count("seek", 0, 0),
        frames=fields.count("frames", 1, None),
        size=size if Path(path.name.removesuffix(".xz")).suffix.lower() in RAW_SUFFIXES else None,
        pix_fmt=fields.choice("pix_fmt", "") or None,
        fps=fields.get("fps", (*NUMBER, str), None),
        calibration=folder / fields.get("calibration", str) if "calibration" in fields else None,
        detect="pitch" not in fields,
    )


def _grid(fields: TomlTable) -> LensGrid | None:
    if str(fields.table.get("pitch", "none")).strip().lower() == "none":
        if any(key in fields for key in ("grid", "origin", "tilt")):
            raise fields.error("grid, origin and tilt need a pitch")
        return None
    pitch = fields.get("pitch", (*NUMBER, list))
    pitch = fields.items("pitch", NUMBER) if isinstance(pitch, list) else (pitch, pitch)
    if len(pitch) != 2:
        raise fields.error("pitch must be a number or [x, y]")
    origin, tilt = fields.items("origin", NUMBER, (0, 0)), fields.get("tilt", NUMBER, 0)
    return LensGrid(pitch[0], pitch[1], fields.choice("grid", "rect"), origin, tilt)
