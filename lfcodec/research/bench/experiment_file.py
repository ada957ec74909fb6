"""Experiments as TOML files. docs/bench.md lists the keys."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from lfcodec.config import EncoderConfig
from lfcodec.encoder.search import BUILT_IN
from lfcodec.errors import ConfigError
from lfcodec.plugins import KINDS
from lfcodec.research.bench.clips import parse_clip
from lfcodec.research.bench.experiment import Codec, Comparison, Experiment, check_distinct
from lfcodec.research.bench.outside import OutsideCodec
from lfcodec.research.bench.renderer import OutsideRenderer
from lfcodec.research.bench.toml_tables import NUMBER, TomlTable, parse_file
from lfcodec.research.speed.speed_test import SpeedTest

_COMMON = ("title", "description", "kind", "clips")
_EXPERIMENT = (*_COMMON, "qps", "metrics", "pooling", "renderer", "settings", "configurations", "comparisons")
_CHOICES = ("gop", "preset", "tools", "tune")
_NUMBERS = {"intra_period": int, "threads": int}
_SETTINGS = (*_CHOICES, *_NUMBERS, "me", *KINDS, "set")
_OUTSIDE = ("encode", "decode", "optional", "crop")
_SPEED = {"qp": int, "frames": int, "repeats": int, "decoding_repeats": int, "start_up": bool}


def load_experiment(path: str | PathLike[str]) -> Experiment | SpeedTest:
    """Read an experiment, or a speed test if the file has a [speed] table. Paths are relative to it."""
    path = Path(path)
    table = parse_file(path, tomllib.loads, "an experiment in TOML")
    top = TomlTable(
        table, str(path), (*_COMMON, "speed") if "speed" in map(str.lower, table) else _EXPERIMENT
    )
    clips = enumerate(top.get("clips", list, ()), 1)
    common = {
        "title": top.get("title", str, path.stem),
        "description": top.get("description", str, "").strip(),
        "kind": top.get("kind", str, ""),
        "clips": tuple(parse_clip(clip, f"{path}, clip {number}", path.parent) for number, clip in clips),
    }
    return _speed_test(top, common) if "speed" in top else _experiment(top, common, path.parent)


def _experiment(top: TomlTable, common: dict[str, Any], folder: Path) -> Experiment:
    shared = TomlTable(top.get("settings", dict, {}), f"{top.where}, [settings]", _SETTINGS)
    comparisons = enumerate(top.items("comparisons", dict, ()), 1)
    return _built(
        top,
        Experiment,
        configurations=_configurations(top, shared, folder),
        qps=top.items("qps", int, Experiment.qps),
        metrics=top.choices("metrics", Experiment.metrics),
        pooling=top.choice("pooling", Experiment.pooling),
        renderer=_renderer(top, folder) if "renderer" in top else None,
        comparisons=[_comparison(table, f"{top.where}, comparison {n}") for n, table in comparisons],
        **common,
    )


def _configurations(top: TomlTable, shared: TomlTable, folder: Path) -> dict[str, Codec]:
    tables: dict[str, dict] = {}
    codecs = {}
    for number, table in enumerate(top.items("configurations", dict), 1):
        where = f"{top.where}, configuration {number}"
        fields = TomlTable(table, where, ("name", "like", *_SETTINGS, *_OUTSIDE))
        name = fields.get("name", str)
        check_distinct("configuration name", [*tables, name])
        tables[name] = _with_inherited_keys(fields, tables)
        codecs[name] = _codec(tables[name], where, shared, folder)
    return codecs


def _with_inherited_keys(fields: TomlTable, earlier: dict[str, dict]) -> dict:
    """`like` names an earlier configuration, which supplies each key that this one leaves out."""
    like = fields.get("like", str, None)
    if like is not None and like not in earlier:
        raise fields.error(f"like must name an earlier configuration, and {like!r} is none")
    inherited = earlier.get(like, {})
    table = inherited | {key: value for key, value in fields.table.items() if key not in ("name", "like")}
    if "set" in table:
        table["set"] = inherited.get("set", {}) | _overrides(fields)
    return table


def _codec(table: dict, where: str, shared: TomlTable, folder: Path) -> Codec:
    if "encode" in table or "decode" in table:
        fields = TomlTable(table, where, _OUTSIDE)
        commands = {key: fields.items(key, str) for key in ("encode", "decode")}
        options = _present(fields, {"optional": bool, "crop": NUMBER})
        return _built(fields, OutsideCodec, folder=folder, **commands, **options)
    if "crop" in table:
        raise ConfigError(f"{where}: crop is for outside codecs; lfcodec crops with set = {{ mca = true }}")
    fields = TomlTable(table, where, _SETTINGS)
    settings = {"threads": 1} | _settings(shared, folder) | _settings(fields, folder)
    return _built(fields, EncoderConfig, overrides=_overrides(shared) | _overrides(fields), **settings)


def _renderer(top: TomlTable, folder: Path) -> OutsideRenderer:
    fields = TomlTable(top.get("renderer", dict), f"{top.where}, [renderer]", ("command",))
    return _built(fields, OutsideRenderer, command=fields.items("command", str), folder=folder)


def _settings(fields: TomlTable, folder: Path) -> dict[str, Any]:
    settings = _present(fields, _NUMBERS) | {key: fields.choice(key) for key in _CHOICES if key in fields}
    settings |= {key: _located(fields.get(key, str), folder) for key in ("me", *KINDS) if key in fields}
    if settings.get("me", "").lower() in BUILT_IN:
        settings["me"] = settings["me"].lower()
    return settings


def _located(plugin: str, folder: Path) -> str:
    file, _, function = plugin.rpartition(":")
    return f"{(folder / file).absolute()}:{function}" if file.endswith(".py") else plugin


def _overrides(fields: TomlTable) -> dict[str, Any]:
    """The table `set`. Its keys are checked with the rest of the EncoderConfig."""
    table = fields.get("set", dict, {})
    return TomlTable(table, f"{fields.where}, set", [key.lower() for key in table]).table


def _comparison(table: dict, where: str) -> Comparison:
    fields = TomlTable(table, where, ("title", "anchor", "tests", "published"))
    anchor, tests = fields.get("anchor", str), fields.items("tests", str)
    published = TomlTable(fields.get("published", dict, {}), f"{where}, published", tests)
    figures = {test: published.get(test, NUMBER) for test in tests if test in published}
    return Comparison(fields.get("title", str, f"Against {anchor}"), anchor, tests, figures)


def _speed_test(top: TomlTable, common: dict[str, Any]) -> SpeedTest:
    fields = TomlTable(
        top.get("speed", dict), f"{top.where}, [speed]", (*_SPEED, "gop", "presets", "threads", "set")
    )
    return _built(
        fields,
        SpeedTest,
        gop=fields.choice("gop", SpeedTest.gop),
        presets=fields.choices("presets", SpeedTest.presets),
        threads=fields.items("threads", int, SpeedTest.threads),
        overrides=_overrides(fields),
        **_present(fields, _SPEED),
        **common,
    )


def _present(fields: TomlTable, types: dict[str, Any]) -> dict[str, Any]:
    return {key: fields.get(key, kind) for key, kind in types.items() if key in fields}


def _built(fields: TomlTable, build: Any, **arguments: Any) -> Any:
    """Call `build`, and say where in the file a refused value stands."""
    try:
        return build(**arguments)
    except ConfigError as error:
        raise fields.error(error) from None
