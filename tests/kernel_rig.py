"""Runs small programs in a process of their own, since the way that kernels run is fixed at import."""

import os
import subprocess
import sys
from textwrap import dedent

PREAMBLE = "import math, sys\nimport numpy as np\nfrom lfcodec.jit import *\nfrom lfcodec.jit.simd import *\n"


def run_python(*words, input=None, **variables):
    settings = {f"LFCODEC_{name.upper()}": str(value) for name, value in variables.items()}
    command = [sys.executable, "-B", *map(str, words)]
    return subprocess.run(
        command, env=os.environ | settings, input=input, capture_output=True, text=True, timeout=900
    )


def run_program(folder, source, *words, **variables):
    (folder / "main.py").write_text(PREAMBLE + dedent(source), "utf-8")
    return run_python(folder / "main.py", *words, **variables)
