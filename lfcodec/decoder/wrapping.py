"""The steps around the picture codec that turn its pictures into frames.

A decoded picture first has its colours joined, if it stands for a mosaic. Then it passes through its tone
curve, and last its cropped micro-images are restored. Most streams need none of these.

Specification 43.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.bitstream.tone_syntax import read_trailer
from lfcodec.errors import ConfigError, InputError, StreamError
from lfcodec.frame import Frame
from lfcodec.layouts.mosaic import join_colours, split_format
from lfcodec.layouts.tone import CODED_DEPTH, Outliers, ToneCurve

if TYPE_CHECKING:
    from lfcodec.layouts.cropping import Cropping

Tone = tuple[ToneCurve, list[Outliers]]


class Wrapping:
    """`inner` is the header that the picture codec sees."""

    def __init__(self, header: SequenceHeader) -> None:
        self.cropping = cropping = _cropping_of(header)
        if cropping:
            header = replace(header, format=cropping.packed_format, grid=cropping.packed_grid)
        self._format, self._gains = header.format, header.mosaic_gains
        self._has_trailers = bool(header.tools.tone_curve)
        self._is_deep = self._has_trailers or bool(self._gains)
        self._deep = replace(header.format, bit_depth=CODED_DEPTH) if self._is_deep else header.format
        self.inner = replace(header, format=split_format(self._deep) if self._gains else self._deep)

    def split_data(self, data: bytes) -> tuple[bytes, Tone]:
        """A picture's data for the picture codec, and its tone curve."""
        if not self._has_trailers:
            return data, (ToneCurve.whole(self._format), [])
        data, curve, outliers = read_trailer(data, self._format)
        return data, (curve, outliers)

    def restore_values(self, picture: Frame, tone: Tone) -> Frame:
        """Every step but the last, so each sample is still where its block is."""
        if self._gains:
            picture = join_colours(picture, self._gains, self._deep)
        return tone[0].restore(picture, tone[1], self._format) if self._is_deep else picture

    def restore_rims(self, frame: Frame) -> Frame:
        return self.cropping.restore(frame) if self.cropping else frame


def _cropping_of(header: SequenceHeader) -> "Cropping | None":
    if not header.tools.cropping or header.grid is None:
        return None
    from lfcodec.layouts.cropping import Cropping

    try:
        return Cropping(header.format, header.grid, 2 * header.tools.cropping, header.rim_shading)
    except (ConfigError, InputError) as error:
        raise StreamError(f"the stream is invalid: {error}") from None
