"""Commands that an experiment names, as argument lists with placeholders such as `{input}`.

No shell is involved: each item is one argument, whatever it holds.
"""

import os
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from lfcodec.errors import ConfigError, LfcodecError
from lfcodec.research.bench.fingerprint import input_digest

_PLACEHOLDER = re.compile(r"\{(\w+)\}")

Values = Mapping[str, object]


def placeholders_in(command: Sequence[str]) -> list[str]:
    return _PLACEHOLDER.findall(" ".join(command))


def check_placeholders(name: str, command: Sequence[str], known: Collection[str], *needed: str) -> None:
    used = placeholders_in(command)
    for word in used:
        if word not in known:
            raise ConfigError(f"{name} has {{{word}}}; the placeholders are {', '.join(known)}")
    for word in needed:
        if word not in used:
            raise ConfigError(f"{name} must use {{{word}}}")


def filled(command: Sequence[str], values: Values) -> list[str]:
    """A placeholder with no value stays as it is."""
    return [_PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word) for word in command]


def located(command: Sequence[str], folder: Path) -> tuple[str, ...]:
    """With the full path of its program, so that workers run the one that was fingerprinted."""
    (program,) = filled(command[:1], {"folder": folder})
    found = shutil.which(program if Path(program).name == program else folder / program)
    if found is None:
        raise LfcodecError(f"the program {program} is not installed, or not on the PATH")
    return str(Path(found).absolute()), *command[1:]


def named_file_digests(command: Sequence[str], values: Values) -> list[str]:
    """Of a located command's program, and of the files that its arguments name by their full paths."""
    paths = (Path(word.rpartition("=")[2]) for word in filled(command, values))
    return [input_digest(path) for path in paths if path.is_absolute() and os.path.isfile(path)]
