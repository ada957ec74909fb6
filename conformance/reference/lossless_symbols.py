"""Ranks as symbols (Specification 23.5)."""

from .arithmetic import ArithmeticDecoder, Context

WHOLE = 32752 << 15


class Table:
    def __init__(self) -> None:
        self.shares = [i * (WHOLE >> 4) for i in range(16)]
        self.age = 4

    def adapt(self, symbol: int) -> None:
        for i, share in enumerate(self.shares):
            self.shares[i] += ((WHOLE if i > symbol else 0) - share) >> self.age.bit_length()
        self.age = min(self.age + 1, 1024)


class SymbolDecoder(ArithmeticDecoder):
    def rank(self, table: Table, low_bits: int, escape: list[Context]) -> int:
        unit = self.span >> 15
        starts = [unit * ((share >> 15) + i) for i, share in enumerate(table.shares)] + [self.span]
        symbol = max(i for i in range(16) if starts[i] <= self.value)
        self.value, self.span = self.value - starts[symbol], starts[symbol + 1] - starts[symbol]
        table.adapt(symbol)
        if (self.span >> low_bits) < 256:
            self._refill()

        unit, last = self.span >> low_bits, (1 << low_bits) - 1
        rest = min(self.value // unit, last)
        self.value -= unit * rest
        self.span = self.span - unit * rest if rest == last else unit
        self._refill()

        if symbol == 15:
            symbol += self.golomb(escape)
        return (symbol << low_bits) + rest

    def _refill(self) -> None:
        while self.span < (1 << 24):
            self.span <<= 8
            self._shift_in_byte()
