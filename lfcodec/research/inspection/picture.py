"""What the Inspector reports of one picture. See docs/inspecting.md."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.research.inspection.decisions import paint
from lfcodec.research.inspection.flags import ELEMENT_NAMES
from lfcodec.research.inspection.levels import TransformBlock, transform_blocks
from lfcodec.research.inspection.recorder import FilterParameters
from lfcodec.research.inspection.stages import Framing, Planes, Stages


@dataclass(frozen=True, eq=False)
class InspectedPicture:
    """`blocks` and `flags` are None if the picture was not decoded, or is not made of blocks.

    The arrays of samples are floats on the scale of the frame's, since the codec keeps more bits.
    """

    number: int  # in coding order
    frame: int
    kind: str  # "I", "P" or "B"
    qp: int
    references: tuple[int, ...]  # frame numbers
    offset: int
    size: int  # bytes, of the whole packet
    data_size: int  # of what follows the picture header
    fields: list[tuple[str, int, int]]  # the header: name, value, bits
    decoded: Frame | None = None
    blocks: np.ndarray | None = None
    flags: np.ndarray | None = None
    flags_size: int = 0  # the bytes of the data that hold the flags
    filter_parameters: FilterParameters = field(default_factory=dict)
    noise_levels: tuple[int, ...] = ()  # of each plane, if the stream has the wide filter
    levels: Planes | None = None  # of the whole coded picture, in which the frame starts at `origins`
    sent_levels: np.ndarray | None = None
    framing: Framing | None = field(default=None, repr=False)
    stages: Stages | None = field(default=None, repr=False)

    element_names = ELEMENT_NAMES

    def bits_by_element(self) -> dict[str, float]:
        """They add up to the picture's size. "termination" is what the data has beyond its flags' costs."""
        header = -(-sum(bits for _, _, bits in self.fields) // 8) * 8
        result = {"framing": 8.0 * (self.size - self.data_size) - header, "picture_header": float(header)}
        if self.flags is None:
            return result | {"data": 8.0 * self.data_size}
        costs = np.bincount(self.flags["element"], self.flags["bits"], len(ELEMENT_NAMES)).tolist()
        result |= {name: cost for name, cost in zip(ELEMENT_NAMES, costs, strict=True) if cost}
        if self.flags_size < self.data_size:
            result["trailer"] = 8.0 * (self.data_size - self.flags_size)
        return result | {"termination": 8 * self.flags_size - sum(costs)}

    def block_map(self, values: str | np.ndarray) -> np.ndarray:
        """A column of `blocks`, or any value for each block, spread over the luma samples."""
        if self.blocks is None or self.decoded is None:
            raise InputError(f"frame {self.frame} has no blocks to show")
        per_block = self.blocks[values] if isinstance(values, str) else np.asarray(values)
        return paint(self.blocks, per_block, self.decoded.planes[0].shape + per_block.shape[1:])

    def transforms(self, block: int) -> list[TransformBlock]:
        """The transform blocks of one of `blocks`, with their levels, plane by plane."""
        if self.blocks is None or self.levels is None:
            raise self._no_arrays()
        return transform_blocks(self._framing, self.levels, self.blocks[block])

    @property
    def coded_format(self) -> VideoFormat:
        """That of the arrays. With a tone curve or a mosaic, it may differ from the decoded frame's."""
        if self.decoded is None:
            raise self._no_arrays()
        return self.framing.format if self.framing else self.decoded.format

    @property
    def plane_names(self) -> tuple[str, ...]:
        """Of the planes that are coded. The block codec codes RGB as luma and two colour differences."""
        format = self.coded_format
        of_rgb = ("R", "G", "B") if self.blocks is None else ("Y", "Co", "Cg")
        return (of_rgb if format.matrix == "rgb" else ("Y", "Cb", "Cr"))[: len(format.plane_shapes)]

    @property
    def origins(self) -> list[tuple[int, int]]:
        """For each plane, the (x, y) in `levels` at which the frame starts."""
        return [(area.x, area.y) for area in self._framing.areas]

    @cached_property
    def prediction(self) -> Planes:
        return self._to_floats(self._stages.prediction)

    @cached_property
    def residual(self) -> Planes:
        """What the levels added to the prediction, once the sum was clipped to the range of the samples."""
        return tuple(map(np.subtract, self.unfiltered, self.prediction))

    @cached_property
    def unfiltered(self) -> Planes:
        return self._to_floats(self._stages.unfiltered)

    @cached_property
    def before_filter(self) -> dict[str, Planes]:
        """What each loop filter was given, in the order in which they ran."""
        return {name: self._to_floats(planes) for name, planes in self._stages.before_filter.items()}

    @cached_property
    def filter_inputs(self) -> dict[str, dict[int, np.ndarray]]:
        """What else the loop filters read, by name and then by plane."""
        return {
            name: {plane: self._framing.to_floats(samples) for plane, samples in planes.items()}
            for name, planes in self._stages.filter_inputs.items()
        }

    @cached_property
    def filtered(self) -> Planes:
        return self._to_floats(self._stages.filtered)

    @property
    def _stages(self) -> Stages:
        if self.stages is None:
            raise self._no_arrays()
        return self.stages

    @property
    def _framing(self) -> Framing:
        if self.framing is None:
            raise self._no_arrays()
        return self.framing

    def _to_floats(self, planes: Planes) -> Planes:
        return tuple(map(self._framing.to_floats, planes))

    def _no_arrays(self) -> Exception:
        if self.decoded is not None and self.blocks is None:
            return InputError(f"frame {self.frame} is not coded in blocks, so it has no stages or levels")
        keyword = "decode" if self.decoded is None else "arrays"
        return ConfigError(f"frame {self.frame} has no arrays, because it was read with {keyword}=False")
