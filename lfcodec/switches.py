"""The keys of `--set`: one for each coding tool and each encoder shortcut."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from difflib import get_close_matches
from typing import Any

from lfcodec.errors import ConfigError

Value = str | int | bool
VIEW_STRUCTURES = ("serpentine", "smvc", "tmvc", "residual", "residual_tmvc", "adaptive")
RAY_PRECISIONS = ("off", "integer", "half", "quarter", "fine")
MCPNS_PATTERNS = ("original", "hexagon", "rhombus")
_BOOLEANS = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}


def _switch(default: Any, meaning: str, allowed: tuple | range = ()) -> Any:
    return field(default=default, metadata={"meaning": meaning, "allowed": allowed})


@dataclass(frozen=True)
class Switches:
    """The defaults are `--tools all --preset medium`."""

    layout: str = _switch("auto", "code the lenslet picture, or its views", ("lenslet", "views", "auto"))
    view_structure: str = _switch("smvc", "how views predict each other", VIEW_STRUCTURES)
    mca: bool = _switch(False, "code only a square of each micro-image; the rims are lost")
    mca_ratio: int = _switch(70, "the square's side, in % of the pitch", range(30, 101))
    tone_curve: str = _switch("auto", "the QP refers to the range of values in use", ("off", "on", "auto"))
    mosaic_colours: bool = _switch(True, "move a mosaic's colour into chroma planes")
    tree: str = _switch("auto", "code samples, or whole micro-images in 4D", ("pixel", "lens", "auto"))
    binary_splits: int = _switch(1, "how often a square may split in two", range(4))
    asymmetric_splits: bool = _switch(True, "such splits may cut 1:3")
    transform_splits: int = _switch(2, "depth of the transform tree", range(3))
    shear: bool = _switch(True, "the 4D transform follows each block's disparity")
    dependent_quant: bool = _switch(True, "dependent (trellis-coded) quantisation")
    deblock: bool = _switch(True, "the deblocking filter")
    wiener: bool = _switch(True, "the adaptive Wiener filter")
    nonlocal_filter: bool = _switch(True, "matches in nearby lenses as its input")
    wide_filter: bool = _switch(True, "more kinds of taps for it; luma guides chroma")
    filter_upkeep: bool = _switch(True, "it must also be worth the decoder's time")
    shading: bool = _switch(True, "shading-compensated prediction")
    temporal_filter: bool = _switch(True, "denoise key frames along their motion")
    adaptive_qp: bool = _switch(True, "the stiller the scene, the finer its key frames")
    open_periods: bool = _switch(True, "the pictures before an intra picture may refer to it")
    hierarchy: int = _switch(32, "frames from one key picture to the next", (4, 8, 16, 32))
    chroma_qp: bool = _switch(True, "colour gets a finer QP where that pays")
    references: int = _switch(4, "reference pictures; medium takes 2 in ra with the pixel tree", range(1, 5))
    hypotheses: int = _switch(4, "most predictions a block averages; 1 gives P pictures", range(1, 5))
    overlap: bool = _switch(True, "blend a block's edges with its neighbours' motion")
    history: bool = _switch(True, "merge candidates from recent blocks")
    lens_neighbours: bool = _switch(True, "candidates from the same place under nearby lenses")
    ranked_merge: bool = _switch(True, "the decoder ranks merge candidates on the samples beside the block")
    merge_offsets: bool = _switch(True, "a merged block may move its candidate by a short step")
    merge_shading: bool = _switch(True, "a merged block chooses for itself whether it is shaded")
    optical_flow: bool = _switch(True, "the decoder refines motion between two references, in 8x8 tiles")
    chroma_from_luma: bool = _switch(True, "a block may predict its colour from its brightness")
    mixing: bool = _switch(True, "each flag's probability is mixed from several hints")

    ray_mc: str = _switch("fine", "ray-space motion", RAY_PRECISIONS)
    ray_only: bool = _switch(False, "ray-space motion replaces pixel motion")
    ss: str = _switch("bi", "self-similarity prediction", ("off", "uni", "restricted", "bi"))
    mivp: bool = _switch(True, "micro-image vector candidates for it")
    ss_precision: str = _switch("quarter", "its vectors; integer is block copy", ("integer", "quarter"))
    ss_weight: int = _switch(2, "the first of two predictors weighs one in this", (2, 4, 8))
    ss_iterations: int = _switch(2, "rounds of joint bi-prediction search", range(1, 17))
    ss_range: int = _switch(128, "its search range in pixels", range(1, 2049))
    ss_search: str = _switch("fast", "its search", ("fast", "full"))
    search_range: int = _switch(
        0, "motion search range in pixels; 0 is 64, or 2.5 lenses if more", range(2049)
    )
    me_in_bi: bool = _switch(False, "run --me for a block's further hypotheses too")
    search_depth: int = _switch(2, "run it down to this depth of the quadtree", range(5))
    search_everywhere: bool = _switch(False, "run it at every depth and in binary splits")
    measure_ape: bool = _switch(False, "report the distance from full search (slow)")
    mcpns_pattern: str = _switch("rhombus", "MCPNS's lattice points", MCPNS_PATTERNS)
    mcpns_agnostic: bool = _switch(True, "MCPNS tries both grid orientations")
    mcpns_neighbours: bool = _switch(True, "MCPNS searches around its best points")
    mcpns_k: int = _switch(16, "around how many", range(1, 65))
    mcpns_refine: bool = _switch(True, "MCPNS ends with a star refinement")
    mtss_distance: int = _switch(0, "MTSS's matching distance in pixels; 0 estimates it", range(256))
    intra_trials: int = _switch(3, "intra modes priced in full", range(1, 9))
    merge_trials: int = _switch(3, "merge candidates priced in full", range(1, 9))
    ranked_trials: int = _switch(6, "ranked merge candidates that are estimated", range(1, 9))
    trial_margin: int = _switch(20, "price modes whose estimate is within this % of the best", range(1001))
    source_margin: int = _switch(40, "search references that were within this % of the best", range(1001))
    skip_threshold: int = _switch(
        40, "accept a skip that costs under this, in bits per 1000 samples", range(1001)
    )
    skips_to_stop: int = _switch(2, "stop splitting after this many skips in a row", range(1, 10))
    deepest_split: int = _switch(4, "depth of the quadtree", range(5))
    thorough_splits: bool = _switch(False, "try binary splits even where they look unlikely to win")
    second_looks: bool = _switch(True, "retry the best block with other shading, disparity or chroma mode")


_HEVC_LIKE: dict[str, Value] = {
    "layout": "lenslet",
    "tree": "pixel",
    "dependent_quant": False,
    "wiener": False,
    "nonlocal_filter": False,
    "shading": False,
    "hypotheses": 2,
    "history": False,
    "overlap": False,
    "temporal_filter": False,
    "adaptive_qp": False,
    "open_periods": False,
    "hierarchy": 16,
    "chroma_qp": False,
    "wide_filter": False,
    "lens_neighbours": False,
    "ranked_merge": False,
    "merge_offsets": False,
    "merge_shading": False,
    "optical_flow": False,
    "chroma_from_luma": False,
    "mixing": False,
}
TOOL_SETS: dict[str, dict[str, Value]] = {
    "plain": _HEVC_LIKE | {"ray_mc": "off", "ss": "off"},
    "papers": _HEVC_LIKE | {"ray_mc": "quarter", "ss": "bi"},
    "all": {},
}
PRESETS: dict[str, dict[str, Value]] = {
    "fast": {
        "binary_splits": 0,
        "transform_splits": 0,
        "references": 2,
        "hypotheses": 2,
        "nonlocal_filter": False,
        "ss_iterations": 1,
        "intra_trials": 1,
        "merge_trials": 1,
        "trial_margin": 3,
        "source_margin": 8,
        "skip_threshold": 120,
        "skips_to_stop": 1,
        "deepest_split": 3,
        "search_depth": 1,
        "second_looks": False,
    },
    "medium": {},
    "slow": {
        "binary_splits": 2,
        "ss_iterations": 4,
        "intra_trials": 5,
        "merge_trials": 5,
        "trial_margin": 50,
        "source_margin": 100,
        "skip_threshold": 10,
        "skips_to_stop": 4,
        "search_everywhere": True,
        "me_in_bi": True,
        "thorough_splits": True,
    },
}


def resolve_switches(tools: str, preset: str, gop: str, overrides: Mapping[str, Value]) -> Switches:
    known = {switch.name: switch for switch in fields(Switches)}
    values: dict[str, Any] = PRESETS[preset] | TOOL_SETS[tools]
    if gop == "ld" and values.get("hypotheses", Switches.hypotheses) > 2:
        values["source_margin"] = 100  # a past reference that is poor alone may still be worth averaging in
    for key, value in overrides.items():
        if key not in known:
            near = get_close_matches(key, known, 1)
            hint = f"did you mean {near[0]}?" if near else "lfenc --help lists the keys"
            raise ConfigError(f"there is no setting {key!r}; {hint}")
        values[key] = _parse(known[key], value)
    return Switches(**values)


def describe_switches() -> list[tuple[str, str, str]]:
    """(`key=values`, meaning, default) for each switch."""
    return [(f"{s.name}={_values(s)}", s.metadata["meaning"], _spell(s.default)) for s in fields(Switches)]


def _parse(switch: Field, value: Value) -> Value:
    text, allowed = _spell(value).strip().lower(), switch.metadata["allowed"]
    if switch.type is bool and text in _BOOLEANS:
        return _BOOLEANS[text]
    if switch.type is int and text.isdecimal() and int(text) in allowed:
        return int(text)
    if switch.type is str and text in allowed:
        return text
    raise ConfigError(f"{switch.name} must be {_values(switch)}, not {value!r}")


def _values(switch: Field) -> str:
    allowed = switch.metadata["allowed"]
    if isinstance(allowed, range):
        return f"{allowed[0]}..{allowed[-1]}"
    return "|".join(map(str, allowed)) or "on|off"


def _spell(value: object) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else str(value)
