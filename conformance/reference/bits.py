"""Header fields (Specification 3.1)."""

from .common import require


class BitReader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0  # in bits

    def flag(self) -> int:
        byte, bit = divmod(self.position, 8)
        require(byte < len(self.data), "a header ends too early")
        self.position += 1
        return (self.data[byte] >> (7 - bit)) & 1

    def u(self, count: int) -> int:
        value = 0
        for _ in range(count):
            value = 2 * value + self.flag()
        return value

    def ue(self, name: str, lowest: int, highest: int) -> int:
        return _within(name, lowest + self._exp_golomb(), lowest, highest)

    def se(self, name: str, largest: int) -> int:
        code = self._exp_golomb()
        return _within(name, (code + 1) // 2 if code & 1 else -code // 2, -largest, largest)

    def rest(self) -> bytes:
        """The bytes after the last one that was read from."""
        return self.data[(self.position + 7) // 8 :]

    def _exp_golomb(self) -> int:
        zeros = 0
        while not self.flag():
            zeros += 1
            require(zeros <= 64, "a header field is too large")  # for any field's range
        return (1 << zeros) - 1 + self.u(zeros)


def _within(name: str, value: int, lowest: int, highest: int) -> int:
    require(lowest <= value <= highest, f"the {name} is {value}, outside {lowest} to {highest}")
    return value
