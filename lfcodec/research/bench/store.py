"""Finished points on disk, one small file each, named by the digest of all they depend on."""

import json
from dataclasses import asdict
from pathlib import Path

from lfcodec.research.bench.points import Measurement
from lfcodec.research.files import write_whole
from lfcodec.research.speed.timing import Cost


class PointStore:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder

    def load(self, key: str) -> Measurement | None:
        """None if the point was never finished, or its file is damaged."""
        try:
            saved = json.loads((self._folder / f"{key}.json").read_bytes())
            return Measurement(**saved | {step: Cost(**saved[step]) for step in ("encode", "decode")})
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            return None

    def save(self, key: str, measurement: Measurement) -> None:
        write_whole(self._folder / f"{key}.json", json.dumps(asdict(measurement)))
