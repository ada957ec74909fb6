"""Writing results so that no reader meets half a file, or JSON that it cannot parse."""

import json
import math
from pathlib import Path
from typing import Any

from lfcodec.io.staging import Staging


def write_whole(path: Path, text: str) -> None:
    """Write all of `text` or leave the old file, whenever the process is stopped."""
    with Staging() as staging:
        staging.open(path).write(text.encode(errors="replace"))


def to_json(value: object) -> str:
    """Strict JSON, which has no infinity: the PSNR of equal pictures becomes null."""
    return json.dumps(_finite(value), indent=1, allow_nan=False) + "\n"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
