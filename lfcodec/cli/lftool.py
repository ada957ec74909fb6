"""lftool: everything around the codec. `lftool NAME` runs the module `lfcodec.cli.tools.NAME`."""

import argparse
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

from lfcodec.cli import tools
from lfcodec.cli.arguments import add_plugin_arguments
from lfcodec.cli.running import Parser, run_command
from lfcodec.plugins import KINDS, using

_DECODING = ("info", "inspect", "metrics", "trace")  # these take the plug-ins that a stream needs


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    names = sorted(module.name for module in pkgutil.iter_modules(tools.__path__) if module.name[0] != "_")
    if not words or words[0] not in names:
        _overview(names).parse_args(words[:1])  # prints the help, the version or an error, and exits
    return run_command(f"lftool {words[0]}", lambda: _run_tool(words[0], words[1:]))


def _run_tool(name: str, words: list[str]) -> None:
    tool = import_module(f"{tools.__name__}.{name}")
    parser = Parser(prog=f"lftool {name}", description=tool.__doc__)
    tool.add_arguments(parser)
    if name in _DECODING:
        add_plugin_arguments(parser.add_argument_group("experiments"))
    options = parser.parse_args(words)
    with using(*(getattr(options, kind) for kind in KINDS if name in _DECODING)):
        tool.run(options)


def _overview(names: list[str]) -> Parser:
    parser = Parser(
        prog="lftool",
        description="Tools around the lfcodec codec. `lftool TOOL --help` explains each.",
        epilog="tools:\n" + "\n".join(f"  {name:11}{_summary(name)}" for name in names),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("tool", choices=names, metavar="TOOL", help="one of the tools below")
    parser.add_version()
    return parser


def _summary(name: str) -> str:
    """The first line of a tool's docstring, read without running its imports."""
    import ast

    spec = find_spec(f"{tools.__name__}.{name}")
    source = spec.loader.get_source(spec.name)  # type: ignore[union-attr]
    return (ast.get_docstring(ast.parse(source or "")) or "").partition("\n")[0]


if __name__ == "__main__":
    sys.exit(main())
