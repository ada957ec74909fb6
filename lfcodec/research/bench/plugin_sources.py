"""What a configuration's plug-ins are made of, for its fingerprint. Nothing is run to find out."""

import ast
import importlib.util
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from lfcodec.config import EncoderConfig
from lfcodec.encoder.search import BUILT_IN
from lfcodec.errors import ConfigError
from lfcodec.plugins import KINDS, noun_of
from lfcodec.research.bench.fingerprint import input_digest
from lfcodec.user_code import file_path, importing_from, is_file, names_code, split_name


def plugin_digests(config: EncoderConfig) -> list[list[str]]:
    names = {noun_of(kind): getattr(config, kind) for kind in KINDS}
    names["motion search"] = None if config.me in BUILT_IN else config.me
    return [_digests(name, what) for what, name in names.items() if name]


def _digests(name: str, what: str) -> list[str]:
    if not names_code(name):  # a registered function has no source to go by, so its points are never reused
        return [uuid.uuid4().hex]
    files, waiting = {}, [_source_file(name, what)]
    while waiting:
        if (path := waiting.pop()) not in files:
            files[path] = input_digest(path)
            waiting += _files_named_in(path) if path.suffix == ".py" else []
    return list(files.values())


def _source_file(name: str, what: str) -> Path:
    source, _ = split_name(name, what)
    if is_file(source):
        if not file_path(source).is_file():
            raise ConfigError(f"the {what} {name} cannot be found: there is no file {source}")
        return file_path(source)
    try:
        with importing_from(Path.cwd()):
            spec = importlib.util.find_spec(source)
    except (ImportError, ValueError):
        spec = None
    if spec is None or spec.origin is None:
        raise ConfigError(f"the {what} {name} cannot be found: there is no module {source}")
    return Path(spec.origin)


def _files_named_in(path: Path) -> Iterator[Path]:
    """The modules beside it that it imports, and each file that a string in it names, such as weights."""
    try:
        nodes = ast.walk(ast.parse(path.read_bytes()))
    except (SyntaxError, ValueError):  # the encoder will report it
        return
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            candidates = [path.parent / node.value, Path.cwd() / node.value]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            candidates = list(_imported_files(node, path))
        else:
            continue
        yield from (candidate.resolve() for candidate in candidates if os.path.isfile(candidate))


def _imported_files(node: ast.Import | ast.ImportFrom, path: Path) -> Iterator[Path]:
    """Where they would be. A module may name its own package from any folder above it."""
    prefix = getattr(node, "module", None) or ""
    packages = [folder.parent for folder in path.parents if os.path.isfile(folder / "__init__.py")]
    for alias in node.names:
        parts = f"{prefix}.{alias.name}".strip(".").split(".")
        for folder in [path.parent, *packages] if parts[0] != "lfcodec" else []:
            for length in range(1, len(parts) + 1):
                module = folder.joinpath(*parts[:length])
                yield from (module.with_name(f"{module.name}.py"), module / "__init__.py")
