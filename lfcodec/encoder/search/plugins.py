"""Loads and compiles a user's motion search, and turns whatever goes wrong into one line."""

import inspect
from collections.abc import Callable
from functools import cache

from lfcodec.encoder.search.probe import Search
from lfcodec.encoder.search.vetting import NO_ALLOCATION, plain_function, vetted
from lfcodec.errors import ConfigError
from lfcodec.jit import Kernel, KernelError
from lfcodec.jit.mistakes import meaning
from lfcodec.user_code import load_function

_FIELDS = ", ".join(name for name in Search.kinds if not name.startswith(("_", "shortlist", "options")))
# What Numba says, where that means something else for a search than for any kernel.
_CAUSES = (
    (r"NRT required", NO_ALLOCATION),
    (r"Unknown attribute '(\w+)' of type Search\b", rf"a search has no field \1; it has {_FIELDS}"),
    (r"Unknown attribute '(\w+)' of type \w*Tuple", r"a table is a nested tuple here, so it has no .\1"),
    (r"No conversion from .* to none", "a search returns nothing; probe() keeps the best vector"),
)


def load_plugin(name: str) -> Kernel:
    """The search `file.py:function` or `module:function`."""
    found = load_function(name, "motion search")
    return _compile_once(found) if plain_function(found) else compile_plugin(found)


def compile_plugin(value: Callable) -> Kernel:
    function = plain_function(value)
    if function is None:
        raise ConfigError(f"a motion search must be a plain function, not a {type(value).__name__}")
    code = function.__code__
    try:
        if code.co_argcount != 1 or len(inspect.signature(function, follow_wrapped=False).parameters) != 1:
            raise KernelError("it must take one argument, the search")
        kernel = Kernel(function, parameters=[Search])
        if not kernel.is_interpreted():  # Python checks for itself, and there a search may print
            kernel = Kernel(vetted(function), parameters=[Search])
        kernel.address  # noqa: B018 (this compiles it)
        return kernel
    except KernelError as error:
        file, line = error.place or (code.co_filename, code.co_firstlineno)
        cause = meaning(error.report, _CAUSES) or error.cause
        raise ConfigError(
            f"the motion search {function.__name__} does not compile: {file}, line {line}: {cause}"
        ) from None


_compile_once = cache(compile_plugin)
