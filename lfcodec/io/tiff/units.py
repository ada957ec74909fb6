"""The times and distances in a stack's metadata, as seconds and micrometres."""

from fractions import Fraction

from lfcodec.frame import MIN_MEASURE

SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), Fraction(1)),
    **dict.fromkeys(("ms", "msec", "millisecond"), Fraction(1, 10**3)),
    **dict.fromkeys(("us", "usec", "microsecond"), Fraction(1, 10**6)),
    "ns": Fraction(1, 10**9),
    **dict.fromkeys(("min", "minute"), Fraction(60)),
    **dict.fromkeys(("h", "hr", "hour"), Fraction(3600)),
    **dict.fromkeys(("d", "day"), Fraction(86400)),
}
MICROMETRES = {
    **dict.fromkeys(("um", "micron", "micrometer", "micrometre"), Fraction(1)),
    "pm": Fraction(1, 10**6),
    "å": Fraction(1, 10**4),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), Fraction(1, 10**3)),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), Fraction(10**3)),
    "cm": Fraction(10**4),
    **dict.fromkeys(("m", "meter", "metre"), Fraction(10**6)),
    **dict.fromkeys(("in", "inch"), Fraction(25400)),
}
_MICRO = ("\\u00b5", "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}")  # ImageJ writes the first, spelt out


def measure(value: object, unit: object, scales: dict[str, Fraction]) -> Fraction | None:
    """None for a value that is missing or 0, and for a unit that is none, such as "pixel"."""
    name = str(unit).strip().lower()
    for micro in _MICRO:
        name = name.replace(micro, "u")
    try:
        result = abs(Fraction(str(value))) * scales[name if name in scales else name.removesuffix("s")]
    except (ValueError, KeyError, ZeroDivisionError):
        return None
    return result if MIN_MEASURE <= result <= 1 / MIN_MEASURE else None


def both(width: Fraction | None, height: Fraction | None) -> tuple[Fraction, Fraction] | None:
    """A pixel size. Samples are square unless a height is given."""
    return (width, height or width) if width else None
