"""Reading and writing the files that people have: Y4M, raw YUV, pictures, arrays and video containers."""

from lfcodec.io.inputs import open_input
from lfcodec.io.outputs import open_output
from lfcodec.io.sink import Sink
from lfcodec.io.source import Source

__all__ = ["Sink", "Source", "open_input", "open_output"]
