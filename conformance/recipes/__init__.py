"""How each conformance stream was made. The files in streams/ are the suite; these only add to it."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Recipe:
    name: str
    purpose: str
    make: Callable[[], bytes]
    refusal: str | None = None  # words of lfdec's message, to be sure that the intended fault is the cause
