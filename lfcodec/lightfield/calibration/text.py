"""Turns a calibration file, however it was saved, into named numbers.

The files are a few lines of XML or of `key : value`. People edit them in Notepad and write them
from programs in their own locale, so encoding, letter case and the decimal mark all vary.
"""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

from lfcodec.errors import InputError
from lfcodec.text_files import decode_text

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
LARGEST_NUMBER = 1e6


class NamedValues:
    """A file's values by name, in any letter case. An XML name is a path: "offset/x"."""

    def __init__(self, data: bytes) -> None:
        text = _decoded(data)
        if not text:
            raise InputError("the file is empty")
        self.is_xml = text.startswith("<")
        self._values: dict[str, list[str]] = defaultdict(list)
        for name, value in _xml_entries(text) if self.is_xml else _cfg_entries(text):
            self._values[name.lower()].append(value.strip().strip("\"'").strip())

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._values

    def text(self, name: str) -> str:
        """The value as written, or nothing."""
        return self._values[name.lower()][0] if name in self else ""

    def number(self, name: str) -> float:
        if name not in self:
            raise InputError(f"{name} is missing")
        numbers = sorted({_number(name, value) for value in self._values[name.lower()]})
        if len(numbers) > 1:
            raise InputError(f"{name} is given as both {numbers[0]} and {numbers[1]}")
        return numbers[0]


def _decoded(data: bytes) -> str:
    # Names and numbers are ASCII. Anything in a legacy code page is a comment, and may be garbled.
    return unicodedata.normalize("NFKC", decode_text(data)).replace("\u2212", "-").strip().rstrip("\0")


def _xml_entries(text: str) -> Iterator[tuple[str, str]]:
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which no calibration file does")
    try:
        # The declaration may name an encoding that the file was not saved in.
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text, flags=re.IGNORECASE))
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is broken: {error}") from None
    level = [("", root)]
    for _ in range(3):  # nothing lies deeper than centers/ltop/x
        level = [(f"{path}/{child.tag.rpartition('}')[2]}", child) for path, each in level for child in each]
        for path, element in level:
            yield path[1:], element.text or ""
            yield from ((f"{path[1:]}@{name}", value) for name, value in element.attrib.items())


def _cfg_entries(text: str) -> Iterator[tuple[str, str]]:
    for line in text.splitlines():
        uncommented = re.split("#|;|//", line, maxsplit=1)[0].strip()
        if match := re.fullmatch(r"[\"']?(\w+)[\"']?(?:\s*[:=]|\s|$)(.*)", uncommented):
            yield match[1], match[2]


def _number(name: str, text: str) -> float:
    value = float(text.replace(",", ".")) if NUMBER.fullmatch(text) else math.nan
    if not abs(value) <= LARGEST_NUMBER:
        raise InputError(f"{name} should be a number such as 23.2, not {text[:40]!r}")
    return value
