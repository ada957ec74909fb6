"""The arithmetic decoder, and the codes built on it (Specification 6.1 to 6.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

from .common import require
from .mixing import Mixer


@dataclass
class Context:
    """Two running estimates of how likely a flag is to be 1, in 1/32768 (Specification 6.2)."""

    fast: int = 16384
    slow: int = 16384
    age: int = 2
    family: int = 0  # for the mixer

    def adapt(self, flag: int) -> None:
        target, shift = 32736 if flag else 32, self.age.bit_length()
        self.fast += (target - self.fast) >> min(shift, 5)
        self.slow += (target - self.slow) >> min(shift, 8)
        self.age = min(self.age + 1, 256)


class ArithmeticDecoder:
    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0
        self.span, self.value = 1 << 32, 0
        self.mixer: Mixer | None = None
        for _ in range(4):
            self._shift_in_byte()

    def decide(self, probability: int) -> int:
        """One decision that is 1 with this probability, in 1/32768 (Specification 6.1)."""
        boundary = (self.span >> 15) * probability
        if self.value < boundary:
            decision, self.span = 1, boundary
        else:
            decision, self.span, self.value = 0, self.span - boundary, self.value - boundary
        while self.span < (1 << 24):
            self.span <<= 8
            self._shift_in_byte()
        return decision

    def check_not_overrun(self) -> None:
        require(self.position <= len(self.data) + 8, "a picture's data ends too early")

    def flag(self, context: Context) -> int:
        probability = (context.fast + context.slow + 1) >> 1
        if self.mixer:
            slots = self.mixer.slots(context.family)
            probability = self.mixer.mix(slots, probability)
            self.mixer.learn(slots, probability, flag := self.decide(probability))
        else:
            flag = self.decide(probability)
        context.adapt(flag)
        return flag

    def bits(self, count: int) -> int:
        value = 0
        for _ in range(count):
            value = 2 * value + self.decide(16384)
        return value

    def unary(self, contexts: Sequence[Context], largest: int) -> int:
        value = 0
        while value < largest and self.flag(contexts[min(value, len(contexts) - 1)]):
            value += 1
        return value

    def golomb(self, contexts: Sequence[Context]) -> int:
        length = self.unary(contexts, 16)
        return (1 << length) - 1 + self.bits(length)

    def signed(self, contexts: Sequence[Context]) -> int:
        magnitude = self.golomb(contexts)
        return -magnitude if magnitude and self.bits(1) else magnitude

    def _shift_in_byte(self) -> None:
        self.value = (self.value << 8) | (self.data[self.position] if self.position < len(self.data) else 0)
        self.position += 1
