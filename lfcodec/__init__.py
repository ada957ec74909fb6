"""lfcodec: a codec for lenslet (plenoptic) video.

The names in `__all__` are the stable interface. They load on first use, so that a program which
only decodes never imports the encoder.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lfcodec.config import EncoderConfig
    from lfcodec.decoder.job import decode_file
    from lfcodec.decoder.stream import Decoder, decode
    from lfcodec.encoder.job import encode_file
    from lfcodec.encoder.stream import Encoder, encode
    from lfcodec.errors import ConfigError, InputError, LfcodecError, LfcodecWarning, StreamError
    from lfcodec.frame import Frame, Stack, VideoFormat
    from lfcodec.grid import LensGrid

__version__ = "0.1.0"

__all__ = [
    "ConfigError",
    "Decoder",
    "Encoder",
    "EncoderConfig",
    "Frame",
    "InputError",
    "LensGrid",
    "LfcodecError",
    "LfcodecWarning",
    "Stack",
    "StreamError",
    "VideoFormat",
    "decode",
    "decode_file",
    "encode",
    "encode_file",
]

_EXPORTS = {
    "config": ["EncoderConfig"],
    "decoder.job": ["decode_file"],
    "decoder.stream": ["Decoder", "decode"],
    "encoder.job": ["encode_file"],
    "encoder.stream": ["Encoder", "encode"],
    "errors": ["ConfigError", "InputError", "LfcodecError", "LfcodecWarning", "StreamError"],
    "frame": ["Frame", "Stack", "VideoFormat"],
    "grid": ["LensGrid"],
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"lfcodec.{module}"), name)
    raise AttributeError(f"module 'lfcodec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
