"""Pictures as input: one picture, the pages of a stack, or numbered files."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from lfcodec.errors import InputError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.pictures.arrays import MAX_CHANNELS
from lfcodec.io.pictures.assembly import assemble
from lfcodec.io.pictures.files import open_picture_file
from lfcodec.io.pictures.numbering import continuation_of
from lfcodec.io.pictures.picture_file import Location, Opener, PictureFile, reading
from lfcodec.io.source import Source, differing_frames
from lfcodec.io.stacks import describe_stack, frame_rate
from lfcodec.io.stored import whole_samples

_Picture = tuple[list[np.ndarray], VideoFormat]


class PictureSource(Source):
    def __init__(self, name: str, paths: list[str], opener: Opener = open_picture_file) -> None:
        self._open, self._told = opener, set[str]()
        self._assembly = assembly = assemble(name, paths, opener)
        self._first: _Picture | None = next(self._pictures(assembly.locations[:1]))[0]
        self._stored = self._first[1]  # `format` may come to declare fewer bits than this
        fps = frame_rate(assembly.stack) or assembly.fps or self._stored.fps
        super().__init__(name, replace(self._stored, fps=fps, stack=assembly.stack), len(assembly.locations))
        self.paths = list(dict.fromkeys([*(location.path for location in assembly.locations), *paths]))
        if len(self.paths) > len(paths):
            self.notes.append(f"{name} is one of the {len(self.paths)} files of a stack, and all are read")
        elif len(paths) == 1 and (following := continuation_of(paths[0])):
            warn(f"{name} seems to go on in {following}, which is not read; give their folder to read both")
        if assembly.is_guess and assembly.stack:
            self.guesses["axes"] = (
                f"the axes are taken as {describe_stack(assembly.stack)}; if not, give --axes"
            )

    def _read(self, start: int) -> Iterator[Frame]:
        locations = self._assembly.locations
        if self._first and start == 0:
            yield self._frame(self._first[0], locations[0].path)
            start = 1
        self._first = None
        for (planes, format), where in self._pictures(locations[start:]):
            if format != self._stored:
                raise differing_frames(where, format, self._stored)
            yield self._frame(planes, where)

    def _pictures(self, locations: list[Location]) -> Iterator[tuple[_Picture, str]]:
        """Each picture, with words for where it is. Files that take turns, as channels do, stay open."""
        runs = [(path, [index for _, index in run]) for path, run in groupby(locations, lambda at: at.path)]
        last_run = {path: at for at, (path, _) in enumerate(runs)}
        files: dict[str, PictureFile] = {}
        try:
            for at, (path, indices) in enumerate(runs):
                file = files[path] = files.get(path) or self._open(path)
                if file.count > 1 and self._assembly.is_singles:
                    raise InputError(f"{path} holds {file.count} pictures, but the first file holds one")
                for index in indices:
                    where = f"{path}, frame {index}" if index else path
                    yield self._load(file, index, where), where
                if last_run[path] == at:
                    files.pop(path).close()
        finally:
            for file in files.values():
                file.close()

    def _load(self, file: PictureFile, index: int, where: str) -> _Picture:
        with reading(where):
            stored = np.atleast_3d(file.read(index))
            samples = whole_samples(stored)
            height, width, channels = samples.shape
            if channels > MAX_CHANNELS:
                raise InputError(f"it has {channels} channels; only grey and RGB are supported")
            depth = file.bit_depth or min(8 * stored.itemsize, 16)
            chroma, matrix = ("444", "rgb") if channels >= 3 else ("400", "unspecified")
            format = VideoFormat(
                width, height, chroma, depth, matrix=matrix, color_range="full", mosaic=file.mosaic
            )
        remarks = [*file.remarks, *["the alpha channel is dropped"] * (channels in (2, 4))]
        if samples is not stored:
            remarks.append(f"the samples are {stored.dtype.name}; they keep their values, as {format.dtype}")
        for remark in remarks:
            if remark not in self._told:
                self._told.add(remark)
                warn(f"{where}: {remark}")
        return [np.ascontiguousarray(samples[..., at]) for at in range(len(format.plane_shapes))], format
