"""Pictures as input: one picture, the pages of a stack, or numbered files."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from lfcodec.errors import InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.pictures.files import PictureFile, check_integers, open_picture_file, reading
from lfcodec.io.source import Source, differing_frames, warn

_Picture = tuple[list[np.ndarray], VideoFormat]


class PictureSource(Source):
    def __init__(self, name: str, paths: list[str]) -> None:
        self._files = paths
        self._told_alpha = False
        with closing(open_picture_file(paths[0])) as file:
            self._first: _Picture | None = self._load(file, 0, paths[0])
        self._stored = self._first[1]  # `format` may come to declare fewer bits than this
        super().__init__(name, self._stored, file.count if len(paths) == 1 else len(paths))
        self._check_alone(file, paths[0])

    def _read(self, start: int) -> Iterator[Frame]:
        if self._first and start == 0:
            yield self._checked(self._first, self._files[0])
            start = 1
        self._first = None
        yield from self._read_stack(start) if len(self._files) == 1 else self._read_numbered(start)

    def _read_stack(self, start: int) -> Iterator[Frame]:
        if start < (self.count or 0):
            with closing(open_picture_file(self._files[0])) as file:
                for index in range(start, file.count):
                    where = f"{self._files[0]}, frame {index}"
                    yield self._checked(self._load(file, index, where), where)

    def _read_numbered(self, start: int) -> Iterator[Frame]:
        for path in self._files[start:]:
            with closing(open_picture_file(path)) as file:
                self._check_alone(file, path)
                picture = self._load(file, 0, path)
            yield self._checked(picture, path)

    def _check_alone(self, file: PictureFile, path: str) -> None:
        if file.count > 1 and len(self._files) > 1:
            raise InputError(f"{path} holds {file.count} pictures, but numbered files must hold one each")

    def _load(self, file: PictureFile, index: int, where: str) -> _Picture:
        with reading(where):
            samples = np.atleast_3d(file.read(index))
            check_integers(samples.dtype)
            height, width, channels = samples.shape
            if channels > 4:
                raise InputError(f"it has {channels} channels; only grey and RGB are supported")
            depth = file.bit_depth or min(8 * samples.itemsize, 16)
            chroma, matrix = ("444", "rgb") if channels >= 3 else ("400", "unspecified")
            format = VideoFormat(width, height, chroma, depth, matrix=matrix, color_range="full")
        if channels in (2, 4) and not self._told_alpha:
            self._told_alpha = True
            warn(f"{where}: the alpha channel is dropped")
        return [np.ascontiguousarray(samples[..., at]) for at in range(len(format.plane_shapes))], format

    def _checked(self, picture: _Picture, where: str) -> Frame:
        planes, format = picture
        if format != self._stored:
            raise differing_frames(where, format, self._stored)
        return self._frame(planes, where)
