"""Runs the conformance suite on lfdec or on any decoder command. conformance/README.md is the manual.

A manifest lists streams. A decoder must turn each into raw video with a given MD5, or else refuse it.
"""

import hashlib
import json
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from lfcodec.errors import ConfigError, InputError, StreamError
from lfcodec.io.source import PathLike

MANIFEST_VERSION = 1
_USUAL_PLACE = Path("conformance", "manifest.json")
_LAST_ORDINARY_EXIT = 125  # above are a shell's reports of signals, and Windows's of exceptions


@dataclass(frozen=True)
class ConformanceResult:
    name: str
    problem: str | None  # None if the decoder did right

    @property
    def passed(self) -> bool:
        return self.problem is None


@dataclass(frozen=True)
class _Case:
    name: str
    path: Path
    stream_md5: str
    md5: str | None  # None if the stream must be refused


class _Refusal(Exception):
    """The decoder rejected the stream in good order."""


class _Breakdown(Exception):
    """The decoder neither decoded nor refused."""


def check_conformance(
    manifest: PathLike | None = None,
    decoder: str | Sequence[str] | None = None,
    *,
    only: Sequence[str] = (),
    timeout: float | None = None,
    on_result: Callable[[ConformanceResult], object] | None = None,
) -> list[ConformanceResult]:
    """One result for each stream, or for those whose names match a pattern in `only`.

    `decoder` is a command with `{input}` and `{output}`, as a list or a line; no shell runs it. It has
    `timeout` seconds for each stream. Without one, lfdec's library decodes.
    """
    if timeout is not None and (decoder is None or not 0 < timeout < 1e6):
        raise ConfigError("a timeout needs a decoder command, and must be between 0 and 1000000 seconds")
    command = None if decoder is None else _parse_command(decoder)
    results = []
    for case in _select(_load(_find(manifest)), only):
        results.append(ConformanceResult(case.name, _problem(case, command, timeout)))
        if on_result:
            on_result(results[-1])
    return results


def _find(manifest: PathLike | None) -> Path:
    if manifest is not None:
        return Path(manifest, _USUAL_PLACE.name) if os.path.isdir(manifest) else Path(manifest)
    for root in (Path(), Path(__file__).parents[2]):
        if (root / _USUAL_PLACE).is_file():
            return root / _USUAL_PLACE
    raise InputError(f"the suite comes with lfcodec's source code; give the path of its {_USUAL_PLACE}")


def _load(path: Path) -> list[_Case]:
    try:
        manifest = json.loads(path.read_bytes())
        version, entries = manifest["manifest_version"], manifest["streams"]
        cases = [_case(entry, path.absolute().parent) for entry in entries if version == MANIFEST_VERSION]
    except (ValueError, KeyError, TypeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a conformance manifest: {cause}") from None
    if version != MANIFEST_VERSION:
        raise InputError(f"{path} has manifest version {version}; this lfcodec reads {MANIFEST_VERSION}")
    if not cases:
        raise InputError(f"{path} lists no streams")
    return cases


def _case(entry: dict, folder: Path) -> _Case:
    md5 = None if "refused" in entry else str(entry["md5"])
    return _Case(str(entry["name"]), folder / entry["file"], entry["stream_md5"], md5)


def _select(cases: list[_Case], patterns: Sequence[str]) -> list[_Case]:
    """Checks the files too: a decoder would rightly refuse a spoilt one, and pass or fail by accident."""
    patterns = [patterns] if isinstance(patterns, str) else patterns
    for pattern in patterns:
        if not any(fnmatchcase(case.name, pattern) for case in cases):
            raise ConfigError(f"no stream's name matches {pattern!r}")
    cases = [case for case in cases if any(fnmatchcase(case.name, pattern) for pattern in patterns or "*")]
    for case in cases:
        if _md5(case.path) != case.stream_md5:
            raise InputError(f"{case.path} is not the stream that the manifest lists: its MD5 differs")
    return cases


def _parse_command(decoder: str | Sequence[str]) -> list[str]:
    try:
        words = _split(decoder) if isinstance(decoder, str) else [os.fspath(word) for word in decoder]
    except ValueError as error:
        raise ConfigError(f"the decoder command cannot be read: {str(error).lower()}") from None
    for placeholder in ("{input}", "{output}"):
        if not any(placeholder in word for word in words[1:]):
            raise ConfigError(f"the decoder command must have {placeholder} among its arguments")
    if (program := shutil.which(words[0])) is None:
        raise InputError(f"the program {words[0]} is not installed, or not on the PATH")
    return [program, *words[1:]]


def _split(line: str) -> list[str]:
    """On Windows a backslash is part of a path."""
    return shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line)


def _problem(case: _Case, command: list[str] | None, timeout: float | None) -> str | None:
    try:
        md5 = _run_command(command, case.path, timeout) if command else _run_library(case.path)
    except _Refusal as refusal:
        return None if case.md5 is None else f"refused a valid stream: {refusal}"
    except _Breakdown as breakdown:
        return str(breakdown)
    if case.md5 is None:
        return "accepted a stream that must be refused"
    if md5 is None:
        return "wrote no output"
    return None if md5 == case.md5 else f"the output's MD5 is {md5}, not {case.md5}"


def _run_library(stream: Path) -> str | None:
    from lfcodec.decoder.job import decode_file

    try:
        return decode_file(stream, md5=True).md5
    except (StreamError, InputError) as error:
        raise _Refusal(error) from None


def _run_command(command: list[str], stream: Path, timeout: float | None) -> str | None:
    with tempfile.TemporaryDirectory(prefix="lfcodec-") as folder:
        # A copy, so that a command with its arguments the wrong way round cannot spoil the suite.
        copy, output = shutil.copyfile(stream, Path(folder, stream.name)), Path(folder, "output.yuv")
        words = [word.replace("{input}", str(copy)).replace("{output}", str(output)) for word in command]
        try:
            ended = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout)
        except subprocess.TimeoutExpired:
            raise _Breakdown(f"did not end within {timeout:g} s") from None
        if ended.returncode == 0:
            return _md5(output) if output.is_file() else None
    lines = ended.stderr.decode(errors="replace").strip().splitlines()
    report = ": ".join([f"exit status {ended.returncode}", *lines[-1:]])
    if not 0 < ended.returncode <= _LAST_ORDINARY_EXIT or "Traceback (most recent call last):" in lines:
        raise _Breakdown(f"crashed with {report}")
    raise _Refusal(report)


def _md5(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
