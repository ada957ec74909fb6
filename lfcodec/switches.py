"""The keys of `--set`: one for each coding tool and each encoder shortcut."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from difflib import get_close_matches
from typing import Any

from lfcodec.errors import ConfigError

Value = str | int | bool
_BOOLEANS = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}


def _switch(default: Any, meaning: str, allowed: tuple | range = ()) -> Any:
    return field(default=default, metadata={"meaning": meaning, "allowed": allowed})


@dataclass(frozen=True)
class Switches:
    """The defaults are `--tools all --preset medium`."""

    tree: str = _switch("auto", "code samples, or micro-images in 4D", ("pixel", "lens", "auto"))
    ray_mc: str = _switch("fine", "ray-space motion", ("off", "integer", "half", "quarter", "fine"))
    ss: str = _switch("bi", "self-similarity prediction", ("off", "uni", "restricted", "bi"))
    mivp: bool = _switch(True, "micro-image vector candidates for self-similarity")
    search_range: int = _switch(64, "motion search range in pixels", range(1, 2049))


TOOL_SETS: dict[str, dict[str, Value]] = {"plain": {}, "papers": {}, "all": {}}
PRESETS: dict[str, dict[str, Value]] = {"fast": {}, "medium": {}, "slow": {}}


def resolve_switches(tools: str, preset: str, overrides: Mapping[str, Value]) -> Switches:
    known = {switch.name: switch for switch in fields(Switches)}
    values: dict[str, Any] = PRESETS[preset] | TOOL_SETS[tools]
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
