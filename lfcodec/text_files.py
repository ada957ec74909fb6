"""Reading the text files that people write by hand, however their editor or shell saved them."""

import codecs
import re

UNREADABLE = "\ufffd"  # stands for each character of a legacy code page, which cannot be told from another

_BYTE_ORDER_MARKS = (  # UTF-32's begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = "[\ufeff\u200b\x1a]"  # byte order marks, zero-width spaces, and DOS's end of file


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 as a string whose lines end in a line feed."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:  # UTF-16 with no mark, starting with an ASCII character
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = re.sub(_INVISIBLE, "", data.decode(encoding, errors="replace"))
    return re.sub("\r\n?", "\n", text).rstrip("\0")
