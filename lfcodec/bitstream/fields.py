"""Header fields, in fixed-length and Exp-Golomb codes.

As with the arithmetic coder, one function describes a header for both writing and reading:
`width = fields.number("width", header.width, 1, 16384)`. A reader ignores the value that it is given.

Specification 3.1.
"""

from collections.abc import Sequence
from typing import TypeVar, cast

from bitstring import Bits, Reader, ReadError

from lfcodec.errors import StreamError

T = TypeVar("T")
_LONGEST_HEADER = 4096


class Fields:
    """A writer when made without data; a reader of `data` otherwise.

    A reader's `log` has (name, value, length in bits) for each field so far.
    """

    def __init__(self, data: bytes | None = None) -> None:
        self._data = data or b""
        self._reader = None if data is None else Reader(Bits.from_bytes(data[:_LONGEST_HEADER]))
        self._written: list[Bits] = []
        self.log: list[tuple[str, int, int]] = []

    def bits(self, name: str, value: int, count: int) -> int:
        return self._code(name, f"u{count}", value)

    def flag(self, name: str, value: int) -> bool:
        return bool(self.bits(name, int(bool(value)), 1))

    def number(self, name: str, value: int, lowest: int, highest: int) -> int:
        """Exp-Golomb, counted from the lowest legal value."""
        return _checked(name, self._code(name, "ue", max(value, lowest), lowest), lowest, highest)

    def signed(self, name: str, value: int, largest: int) -> int:
        return _checked(name, self._code(name, "se", value), -largest, largest)

    def choice(self, name: str, value: T, options: Sequence[T]) -> T:
        return options[self.number(name, options.index(value), 0, len(options) - 1)]

    def to_bytes(self) -> bytes:
        """What was written, padded with zeros."""
        return Bits.from_joined(self._written).to_bytes()

    def rest(self) -> bytes:
        """The bytes after those that were read from."""
        assert self._reader is not None
        return self._data[(self._reader.pos + 7) // 8 :]

    def _code(self, name: str, dtype: str, value: int, lowest: int = 0) -> int:
        if self._reader is None:
            self._written.append(Bits.from_dtype(dtype, value - lowest))
            return value
        start = self._reader.pos
        try:
            value = lowest + cast(int, self._reader.read_value(dtype))
        except (ReadError, ValueError):
            raise StreamError(f"the stream is invalid: a header ends before its {name}") from None
        if value.bit_length() > 64:
            raise StreamError(f"the stream is invalid: its {name} is absurdly large")
        self.log.append((name, value, self._reader.pos - start))
        return value


def _checked(name: str, value: int, lowest: int, highest: int) -> int:
    if not lowest <= value <= highest:
        raise StreamError(f"the stream is invalid: its {name} is {value}, outside {lowest} to {highest}")
    return value
