"""The pages on kernels and on the debugger show what really happens."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from kernel_rig import run_python

ROOT = Path(__file__).parents[2]


def fenced(page, language):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M))


def test_the_example_kernel_runs(tmp_path):
    (tmp_path / "example.py").write_text(fenced("kernels.md", "python"), "utf-8")
    assert "sum_of_differences" in runpy.run_path(str(tmp_path / "example.py"))


@pytest.mark.skipif(sys.version_info[:3] == (3, 13, 0), reason="its pdb takes the program's flags as its own")
def test_the_debugger_session_of_the_course():
    page = "course/9-in-the-debugger.md"
    *words, stream, flag = fenced(page, "sh").splitlines()[0].split()[2:]
    exchanges = [part.split("\n", 1) for part in fenced(page, "pdb").split("(Pdb) ")[1:]]
    commands = "".join(f"{command}\n" for command, _ in exchanges)
    done = run_python(*words, ROOT / stream, flag, input=commands, interpret=1)
    answers = done.stdout.split("(Pdb) ")[1:]
    assert len(answers) >= len(exchanges) > 10 and "***" not in done.stdout
    for (command, shown), answer in zip(exchanges, answers, strict=False):
        assert not shown or answer == shown, command
