"""Motion searches, one to a file, and the names by which `--me` finds them."""

from collections.abc import Callable
from importlib import import_module

from lfcodec.config import EncoderConfig
from lfcodec.errors import ConfigError
from lfcodec.jit import Kernel
from lfcodec.user_code import names_code

BUILT_IN = ("full", "tz", "mcp", "mtzs", "mtss", "mcpns", "lattice")
_DEFAULTS = {"plain": "tz", "papers": "mcpns", "all": "lattice"}  # by tool set

_registered: dict[str, Kernel] = {}


def search_for(config: EncoderConfig) -> str:
    return config.me or _DEFAULTS[config.tools]


def find_search(name: str) -> Kernel:
    """A built-in or registered search, `file.py:function` or `module:function`.

    A plug-in is compiled here, once, so that its faults show before the encoder starts.
    """
    if name in BUILT_IN:
        return getattr(import_module(f"{__name__}.{name}"), name)
    if name in _registered:
        return _registered[name]
    if names_code(name):
        from lfcodec.encoder.search.plugins import load_plugin

        return load_plugin(name)
    known = ", ".join([*BUILT_IN, *_registered])
    raise ConfigError(f"there is no motion search {name!r}; use {known}, FILE.py:FUNCTION or MODULE:FUNCTION")


def register_search(name: str, function: Callable) -> None:
    """Compile `function(search)`, and let `EncoderConfig(me=name)` choose it in this process.

    Registering a name again replaces the function. Raises ConfigError if it does not compile.
    """
    from lfcodec.encoder.search.plugins import compile_plugin

    if not isinstance(name, str) or not name or ":" in name:
        raise ConfigError(f"a motion search needs a name with no colon in it, not {name!r}")
    if name in BUILT_IN:
        raise ConfigError(f"{name!r} is a built-in motion search; choose another name")
    _registered[name] = compile_plugin(function)
