"""What a report says about where it was made."""

import os
import platform

import lfcodec
from lfcodec.research.bench.fingerprint import code_digest


def describe_machine() -> dict[str, str]:
    return {
        "lfcodec": f"{lfcodec.__version__} (sources {code_digest()[:12]})",
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    }
