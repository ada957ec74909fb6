"""What a user asks of the encoder."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real

from lfcodec.errors import ConfigError
from lfcodec.grid import LensGrid
from lfcodec.switches import PRESETS, TOOL_SETS, Switches, resolve_switches

GOPS = ("ai", "ld", "ra")
TUNES = ("samples", "views")
MAX_QP = 51
MAX_SAMPLE = 65535
MAX_SIGMAS = 1000


@dataclass(frozen=True, kw_only=True)
class EncoderConfig:
    """The encoder's settings; each is the `lfenc` flag of the same name.

    `bitrate` is in kbit/s and replaces `qp`. `threads=0` uses every core. `me=None` leaves the motion
    search to the tool set. `overrides` is `--set`: it maps a key of `Switches` to its value.

    `loop_filter` and `extra_reference` name plug-ins; see `lfcodec.plugins`.

    `max_error` bounds each sample's error in sample values, and `max_error_sigma` in standard deviations of
    the sensor's noise; given both, both hold. `noise` is (gain, read, black), all in sample values: a sample
    `x` has the variance `gain * max(x - black, 0) + read ** 2`. Without it the noise is estimated.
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
    tune: str = "samples"
    loop_filter: str | None = None
    extra_reference: str | None = None
    overrides: Mapping[str, str | int | bool] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for name, allowed in (("gop", GOPS), ("preset", PRESETS), ("tools", TOOL_SETS), ("tune", TUNES)):
            if getattr(self, name) not in allowed:
                raise ConfigError(f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}")
        if self.qp not in range(MAX_QP + 1):
            raise ConfigError(f"the QP must be a whole number from 0 to {MAX_QP}, not {self.qp}")
        if self.bitrate is not None and not 0 < self.bitrate < float("inf"):
            raise ConfigError(f"the bitrate must be above 0 kbit/s, not {self.bitrate:g}")
        if self.bitrate is not None and self.codes_samples:
            kind = "lossless coding" if self.lossless else "coding with an error bound"
            raise ConfigError(f"{kind} cannot aim at a bitrate")
        self._check_bounds()
        self._check_noise()
        if self.intra_period < 1:
            raise ConfigError(f"the intra period must be at least 1, not {self.intra_period}")
        if self.threads < 0:
            raise ConfigError(f"the thread count must be 0 (all cores) or more, not {self.threads}")
        object.__setattr__(self, "overrides", dict(self.overrides))
        self.switches()
        self._check_plugins()

    @property
    def is_bounded(self) -> bool:
        """Whether samples may change, within a bound. `max_error=0` is lossless."""
        return self.max_error != 0 and (self.max_error is not None or self.max_error_sigma is not None)

    @property
    def codes_samples(self) -> bool:
        """Whether pictures are coded sample by sample and not in blocks: without loss, or within a bound."""
        return self.lossless or self.max_error is not None or self.max_error_sigma is not None

    def switches(self) -> Switches:
        """Every switch's value: the tool set's, then the preset's, then the overrides."""
        return resolve_switches(self.tools, self.preset, self.gop, self.overrides)

    def _check_plugins(self) -> None:
        if self.loop_filter is None and self.extra_reference is None:
            return
        if self.codes_samples:
            raise ConfigError("a plug-in needs block coding, so it cannot be lossless or keep an error bound")
        if self.switches().layout == "views":
            raise ConfigError("a plug-in works on lenslet pictures, so it cannot be used with layout=views")

    def _check_bounds(self) -> None:
        error, sigmas = self.max_error, self.max_error_sigma
        if error is not None and not (isinstance(error, Integral) and 0 <= error <= MAX_SAMPLE):
            raise ConfigError(
                f"the largest error must be a whole number from 0 to {MAX_SAMPLE}, not {error!r}"
            )
        if sigmas is not None and not (isinstance(sigmas, Real) and 0 < sigmas <= MAX_SIGMAS):
            raise ConfigError(
                f"the largest error in sigmas must be above 0 and at most {MAX_SIGMAS}, not {sigmas!r}"
            )
        if self.lossless and self.is_bounded:
            raise ConfigError("lossless coding allows no error; ask for either that or an error bound")

    def _check_noise(self) -> None:
        if self.noise is None:
            return
        if self.max_error_sigma is None:
            raise ConfigError(
                "the sensor's noise is used only for an error bound in sigmas, and none is given"
            )
        values = tuple(self.noise) if isinstance(self.noise, Iterable) else ()
        if len(values) != 3 or not all(isinstance(x, Real) and 0 <= x <= MAX_SAMPLE for x in values):
            wanted = f"three numbers (gain, read, black) from 0 to {MAX_SAMPLE}"
            raise ConfigError(f"the noise must be {wanted}, not {self.noise!r}")
        object.__setattr__(self, "noise", tuple(map(float, values)))
