"""Another program, such as MPEG's renderer, that makes the views on which an experiment is scored.

It is given planar raw YUV, and writes one video for each view into a folder. It renders the original and
each decoded video in separate runs, so it estimates disparities from the decoded pictures, as a viewer would.
"""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame
from lfcodec.io import Source, open_input
from lfcodec.io.pictures.numbering import PICTURE_SUFFIXES
from lfcodec.io.video.raw import size_in_name
from lfcodec.research.bench import commands
from lfcodec.research.bench.clips import Clip
from lfcodec.research.bench.fingerprint import digest
from lfcodec.research.bench.outside import FORMAT_PLACEHOLDERS, describe_format, write_planar
from lfcodec.research.metrics.pooling import Scores, pool
from lfcodec.research.metrics.quality import on_views, score_pictures, view_scores, with_located_lenses
from lfcodec.research.speed.timing import run_command

_GRID_PLACEHOLDERS = ("pitch_x", "pitch_y", "grid", "origin_x", "origin_y", "tilt")
PLACEHOLDERS = ("input", "views", "clip", "calibration", "folder", *FORMAT_PLACEHOLDERS, *_GRID_PLACEHOLDERS)
_VIEW_SUFFIXES = (".y4m", ".yuv", *PICTURE_SUFFIXES)  # any other file, such as a log, is no view


@dataclass(frozen=True)
class OutsideRenderer:
    """A command that renders `{input}` into the folder `{views}`. `folder` is the value of `{folder}`."""

    command: Sequence[str]
    folder: Path = Path()

    def __post_init__(self) -> None:
        commands.check_placeholders("command", self.command, PLACEHOLDERS, "input", "views")
        object.__setattr__(self, "folder", Path(self.folder).absolute())

    def located(self) -> "OutsideRenderer":
        return replace(self, command=commands.located(self.command, self.folder))


@dataclass(frozen=True)
class ClipRenderer:
    """An outside renderer set up for one clip. `originals` is the folder of the original's views."""

    command: Sequence[str]
    values: commands.Values
    originals: Path

    @classmethod
    def prepare(
        cls, renderer: OutsideRenderer, clip: Clip, calibration: Path | None, content: str, staging: Path
    ) -> "ClipRenderer":
        """Render the original, unless `staging` has its views already. `content` is the clip's digest."""
        command, values = renderer.command, _clip_values(renderer, clip, calibration)
        name = clip.name if "clip" in commands.placeholders_in(command) else ""
        identity = digest([content, name, command[1:], commands.named_file_digests(command, values)])
        prepared = cls(command, values, staging / f"views-{identity}")
        if not prepared.originals.exists():
            staging.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=staging) as scratch:  # a stopped run leaves no half of them
                prepared._render(clip.read(), Path(scratch)).rename(prepared.originals)
        return prepared

    @property
    def identity(self) -> str:
        return self.originals.name

    def score(self, decoded: Iterator[Frame], metrics: Sequence[str], pooling: str) -> Scores:
        """The view metrics among `metrics`."""
        with tempfile.TemporaryDirectory(prefix="lfcodec-") as scratch:
            folder = self._render(decoded, Path(scratch))
            names = _view_names(self.originals)
            if odd := sorted(set(names) ^ set(_view_names(folder))):
                raise InputError(f"the renderer wrote {odd[0]} for only one of original and decoded video")
            views = []
            for name in names:
                with self._open(self.originals / name) as first, self._open(folder / name) as second:
                    views.append(score_pictures(first.frames(), second.frames(), on_views(metrics)))
        return view_scores(pool(views, pooling))

    def _render(self, frames: Iterator[Frame], scratch: Path) -> Path:
        """The folder of views, checked to hold each frame of each."""
        lenslet, views = scratch / "input.yuv", scratch / "views"
        views.mkdir()
        write_planar(frames, lenslet)
        run_command(commands.filled(self.command, {**self.values, "input": lenslet, "views": views}), scratch)
        if not (names := _view_names(views)):
            raise InputError("the renderer wrote no video, picture or folder of pictures into {views}")
        for name in names:
            with self._open(views / name) as view:
                count = sum(1 for _ in view.frames()) if view.count is None else view.count
            if count != self.values["frames"]:
                raise InputError(f"the renderer's {name} has {count} frames, not {self.values['frames']}")
        return views

    def _open(self, view: Path) -> Source:
        if view.suffix.lower() != ".yuv":
            return open_input(view)
        if not (size := size_in_name(view.name)):
            raise InputError(f"the renderer's {view.name} needs its size in its name, as in 00_1280x720.yuv")
        return open_input(view, size=size, pix_fmt=str(self.values["pix_fmt"]))


def _clip_values(renderer: OutsideRenderer, clip: Clip, calibration: Path | None) -> commands.Values:
    first, used = clip.first_frame(), commands.placeholders_in(renderer.command)
    values = describe_format(first.format, clip.count_frames())
    values |= {"clip": clip.name, "folder": renderer.folder}
    if "calibration" in used:
        if calibration is None:
            raise ConfigError("the renderer needs {calibration}, and this clip has no calibration file")
        values["calibration"] = calibration
    if set(used) & set(_GRID_PLACEHOLDERS):
        if clip.grid is None:
            raise ConfigError("the renderer needs the lens grid, and this clip has none")
        grid = with_located_lenses(clip.grid, first)
        lattice = grid.pitch_x, grid.pitch_y, grid.kind, *grid.origin, grid.tilt
        values |= zip(_GRID_PLACEHOLDERS, lattice, strict=True)
    return values


def _view_names(folder: Path) -> list[str]:
    paths = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(path.name for path in paths if path.is_dir() or path.suffix.lower() in _VIEW_SUFFIXES)
