"""Turns frames into the pictures that are coded. `decoder.wrapping` has the way back."""

from dataclasses import replace

from lfcodec.bitstream.capture_fields import declare_capture
from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.bitstream.tone_syntax import write_trailer
from lfcodec.config import EncoderConfig
from lfcodec.encoder.analysis.layout_choice import for_packed_squares, plan_cropping
from lfcodec.encoder.analysis.tone_choice import ToneFollower, wants_tone_curve
from lfcodec.encoder.weights import WeightedConfig, crop_weights
from lfcodec.errors import warn
from lfcodec.frame import Frame
from lfcodec.layouts.mosaic import measure_gains, split_colours
from lfcodec.layouts.tone import Outliers, ToneCurve


class Wrapper:
    """The picture codec is set up with `config` and `first_picture`, in place of the user's."""

    def __init__(self, first_frame: Frame, config: EncoderConfig) -> None:
        if config.tune == "views":
            from lfcodec.encoder.analysis.view_tuning import tune_for_views  # it loads the renderer

            config = tune_for_views(first_frame, config)
        switches, self._format, self._grid = config.switches(), first_frame.format, config.grid
        self._cropping = cropping = plan_cropping(first_frame, config) if switches.mca else None
        if cropping:
            config = for_packed_squares(first_frame, cropping, config)
            first_frame, self._grid = cropping.crop(first_frame), cropping.grid
            if isinstance(config, WeightedConfig):
                config = replace(config, weights=crop_weights(config.weights, cropping))
        self._tone = ToneFollower(first_frame, config) if wants_tone_curve(first_frame, config) else None
        self._whole, self._has_warned = ToneCurve.whole(first_frame.format), False
        splits_colours = bool(self._format.mosaic) and switches.mosaic_colours and not config.codes_samples
        self._first_curve = self._tone.first_curve if self._tone else self._whole
        self._gains = measure_gains(self._first_curve.stretch(first_frame)[0]) if splits_colours else ()
        self.config = config

    def first_picture(self, first_frame: Frame) -> Frame:
        """It is made anew and not kept, because a frame can take hundreds of megabytes."""
        return self._convert(self._cropped(first_frame), self._first_curve)[0]

    def outer_header(self, inner: SequenceHeader) -> SequenceHeader:
        """The stream's header. It shares its tools with the picture codec's."""
        tools, cropping = inner.tools, self._cropping
        tools.cropping, tools.tone_curve = cropping.side // 2 if cropping else 0, self._tone is not None
        declare_capture(tools, self._format, self._grid)
        rims = cropping.shading if cropping else b""
        return replace(
            inner, format=self._format, grid=self._grid, rim_shading=rims, mosaic_gains=self._gains
        )

    def wrap(self, frame: Frame, number: int) -> tuple[Frame, bytes]:
        """The picture, and the trailer for its data. Frames come in display order."""
        frame = self._cropped(frame)
        curve = self._tone.choose(frame, number) if self._tone else self._whole
        picture, outliers = self._convert(frame, curve)
        if curve != self._whole and not self._has_warned:
            self._warn(curve, outliers, number)
        return picture, write_trailer(curve, outliers, frame.format) if self._tone else b""

    def _cropped(self, frame: Frame) -> Frame:
        return self._cropping.crop(frame) if self._cropping else frame

    def _convert(self, frame: Frame, curve: ToneCurve) -> tuple[Frame, list[Outliers]]:
        if not self._tone and not self._gains:
            return frame, []
        deep, outliers = curve.stretch(frame)
        return split_colours(deep, self._gains) if self._gains else deep, outliers

    def _warn(self, curve: ToneCurve, outliers: list[Outliers], number: int) -> None:
        self._has_warned, low, count = True, curve.lows[0], sum(len(places) for places, _ in outliers)
        apart = f", apart from {count} sample{'s' * (count > 1)} kept exactly" if count else ""
        warn(
            f"frame {number} uses only the values {low} to {low + curve.span - 1} of its "
            f"{self._format.bit_depth} bits{apart}, so the QP refers to the range in use; "
            "--set tone_curve=off makes it refer to the whole range"
        )
