"""The source keeps the shape that docs/architecture.md describes."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "lfcodec"
ORDER = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.MULTILINE)
FRONT_DOORS = {"__init__.py", "search.py"}  # they only pass on names from the packages
SHIFTS = (ast.LShift, ast.RShift)
BIT_OPERATORS = (*SHIFTS, ast.BitAnd, ast.BitOr, ast.BitXor)


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            parts = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in parts if name[0] == "lfcodec" and name[1:] and name[1] in ORDER)


def unbracketed_lines(path):
    lines = path.read_bytes().splitlines()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.BinOp) and isinstance(node.op, BIT_OPERATORS):
            for side in (node.left, node.right):
                if isinstance(side, ast.BinOp) and not isinstance(side.op, ast.Pow):
                    before = b"".join(lines[: side.lineno - 1]) + lines[side.lineno - 1][: side.col_offset]
                    after = lines[side.end_lineno - 1][side.end_col_offset :] + b"".join(
                        lines[side.end_lineno :]
                    )
                    is_bracketed = before.rstrip().endswith(b"(") and after.lstrip().startswith(b")")
                    if not is_bracketed and (
                        type(side.op) is not type(node.op) or isinstance(side.op, SHIFTS)
                    ):
                        yield side.lineno


def test_the_map_lists_every_package():
    assert sorted(ORDER) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


@pytest.mark.parametrize("package", ORDER)
def test_imports_point_down_the_map(package):
    above = set(ORDER[: ORDER.index(package)])
    for path in (PACKAGE / package).rglob("*.py"):
        assert not above & set(imported_packages(path)), path


def test_the_top_level_imports_no_package():
    for path in PACKAGE.glob("*.py"):
        assert path.name in FRONT_DOORS or not set(imported_packages(path)), path


def test_arithmetic_beside_a_shift_or_mask_is_bracketed():
    found = [f"{path}:{line}" for path in PACKAGE.rglob("*.py") for line in unbracketed_lines(path)]
    assert not found
