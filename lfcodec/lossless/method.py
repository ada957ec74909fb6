"""The three ways to code the samples of a plane. Specification 20."""

from enum import Enum, auto

from lfcodec.bitstream.headers import SequenceHeader


class Method(Enum):
    PLAIN = auto()  # the weights learn from every sample, and values are coded flag by flag
    CURVED = auto()  # they learn too, but on a logarithmic scale, and values are coded as symbols
    FAST = auto()  # nothing is searched or learnt, and values are coded as symbols


def method_of(header: SequenceHeader) -> Method:
    """The curve is for a sensor's linear values. Finished 8-bit pictures are on a curve of their own."""
    if header.tools.fast_lossless:
        return Method.FAST
    is_deep = header.format.bit_depth > 8
    return Method.CURVED if header.format.mosaic or (header.tools.bounded_error and is_deep) else Method.PLAIN
