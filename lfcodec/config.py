"""What a user asks of the encoder."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lfcodec.errors import ConfigError
from lfcodec.grid import LensGrid
from lfcodec.switches import PRESETS, TOOL_SETS, Switches, resolve_switches

GOPS = ("ai", "ld", "ra")
MAX_QP = 51


@dataclass(frozen=True, kw_only=True)
class EncoderConfig:
    """The encoder's settings; each is the `lfenc` flag of the same name.

    `bitrate` is in kbit/s and replaces `qp`. `threads=0` uses every core. `me=None` leaves the motion
    search to the tool set. `overrides` is `--set`: it maps a key of `Switches` to its value.
    """

    qp: int = 32
    lossless: bool = False
    bitrate: float | None = None
    max_error: int | None = None
    max_error_sigma: float | None = None
    noise: tuple[float, float, float] | None = None
    grid: LensGrid | None = None
    gop: str = "ra"
    intra_period: int = 32
    preset: str = "medium"
    threads: int = 0
    tools: str = "all"
    me: str | None = None
    overrides: Mapping[str, str | int | bool] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for name, allowed in (("gop", GOPS), ("preset", PRESETS), ("tools", TOOL_SETS)):
            if getattr(self, name) not in allowed:
                raise ConfigError(f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}")
        if self.qp not in range(MAX_QP + 1):
            raise ConfigError(f"the QP must be a whole number from 0 to {MAX_QP}, not {self.qp}")
        if self.bitrate is not None and not 0 < self.bitrate < float("inf"):
            raise ConfigError(f"the bitrate must be above 0 kbit/s, not {self.bitrate:g}")
        if self.bitrate is not None and self.lossless:
            raise ConfigError("lossless coding cannot aim at a bitrate")
        if self.intra_period < 1:
            raise ConfigError(f"the intra period must be at least 1, not {self.intra_period}")
        if self.threads < 0:
            raise ConfigError(f"the thread count must be 0 (all cores) or more, not {self.threads}")
        object.__setattr__(self, "overrides", dict(self.overrides))
        self.switches()

    def switches(self) -> Switches:
        """Every switch's value: the tool set's, then the preset's, then the overrides."""
        return resolve_switches(self.tools, self.preset, self.gop, self.overrides)
