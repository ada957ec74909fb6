"""How kernels run in this process. The environment says so, and is read once."""

import os

_interpret = os.environ.get("LFCODEC_INTERPRET", "").strip()

INTERPRET_ALL = _interpret == "1"
INTERPRETED_NAMES = frozenset(() if _interpret in ("0", "1") else _interpret.replace(",", " ").split())
INTERPRETING = INTERPRET_ALL or bool(INTERPRETED_NAMES)
BOUNDS_CHECKED = os.environ.get("LFCODEC_BOUNDSCHECK", "0") != "0"

# A Cursor is passed as its address and its stride, and then its two bounds if every kernel checks them.
CURSOR_WORDS = 4 if BOUNDS_CHECKED or INTERPRET_ALL else 2
