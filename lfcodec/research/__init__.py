"""Metrics, BD-rates and experiments. docs/metrics.md and docs/bench.md are the manual.

The names in `__all__` are the stable interface. They load on first use, so that `--help` stays quick.
"""

from importlib import import_module
from typing import Any

_EXPORTS = {
    "metrics.bd": ["bd_psnr", "bd_rate"],
    "bench.run": ["run_experiment"],
    "bench.clips": ["Clip", "Simulation", "load_clips"],
    "metrics.compare": ["compare_files"],
    "conformance": ["check_conformance"],
    "inspection.drawings": ["draw_heat_map", "draw_picture"],
    "bench.executors": ["open_executor"],
    "bench.experiment": ["Comparison", "Experiment"],
    "bench.experiment_file": ["load_experiment"],
    "inspection.job": ["inspect_file"],
    "inspection.inspector": ["Inspector"],
    "metrics.quality": ["measure_quality", "ms_ssim", "psnr", "ssim"],
    "bench.outside": ["OutsideCodec"],
    "bench.renderer": ["OutsideRenderer"],
    "reports.report": ["summarize", "write_report"],
    "speed.speed_test": ["SpeedTest", "measure_speed"],
    "split": ["encode_split"],
    "inspection.summary": ["stream_info"],
    "inspection.trace": ["trace_stream"],
}

__all__ = sorted(name for names in _EXPORTS.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
