"""Typed reading of the tables in experiment files, so that a slip is named before any work starts."""

from collections.abc import Callable, Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from lfcodec.errors import ConfigError, warn
from lfcodec.text_files import UNREADABLE, decode_text

NUMBER = (int, float)
_NOUNS: dict[Any, str] = {
    str: "a string",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}
_REQUIRED = object()

Types = type | tuple[type, ...]


def parse_file(path: Path, parse: Callable[[str], Any], expected: str) -> Any:
    """The file's text through `parse`. A legacy code page is harmless in comments, but not in values."""
    try:
        parsed = parse(decode_text(path.read_bytes()))
    except ValueError as error:
        raise ConfigError(f"{path} is not {expected}: {error}") from None
    if UNREADABLE in repr(parsed):
        message = f"some characters of the names in {path} cannot be read; save it as UTF-8"
        warn(message, stacklevel=3)
    return parsed


class TomlTable:
    """One table. `where` opens each message. Keys may have any letter case, but must be among `known`."""

    def __init__(self, table: object, where: str, known: Collection[str]) -> None:
        if not isinstance(table, dict):
            raise ConfigError(f"{where} must be a table")
        self.table: dict[str, Any] = {}
        self.where = where
        for written, value in table.items():
            key = written if written in known else written.lower()
            if key not in known:
                near = get_close_matches(key, known, 1)
                hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(known)}"
                raise self.error(f"there is no key {written!r}; {hint}")
            if key in self.table:
                raise self.error(f"{key} is given twice")
            self.table[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def error(self, message: object) -> ConfigError:
        return ConfigError(f"{self.where}: {message}")

    def get(self, key: str, types: Types, default: Any = _REQUIRED) -> Any:
        if key not in self.table:
            if default is _REQUIRED:
                raise self.error(f"{key} is missing")
            return default
        return self._checked(key, self.table[key], types)

    def choice(self, key: str, default: Any = _REQUIRED) -> str:
        """A word out of a fixed list, such as "ld". Unlike a name or a path, it may have any letter case."""
        return self.get(key, str, default).strip().lower()

    def choices(self, key: str, default: Any = _REQUIRED) -> tuple[str, ...]:
        return tuple(word.strip().lower() for word in self.items(key, str, default))

    def count(self, key: str, least: int, default: int | None) -> Any:
        value = self.get(key, int, default)
        if value is not None and value < least:
            raise self.error(f"{key} must be at least {least}, not {value}")
        return value

    def items(self, key: str, types: Types, default: Any = _REQUIRED) -> tuple:
        values = self.get(key, list, default)
        if key in self.table and not values:
            raise self.error(f"{key} is empty")
        return tuple(self._checked(f"each item of {key}", value, types) for value in values)

    def _checked(self, what: str, value: Any, types: Types) -> Any:
        allowed = types if isinstance(types, tuple) else (types,)
        if type(value) not in allowed:  # not isinstance: true is no whole number
            nouns = [_NOUNS[kind] for kind in allowed if not (kind is int and float in allowed)]
            raise self.error(f"{what} must be {' or '.join(nouns)}, not {value!r}")
        return value
