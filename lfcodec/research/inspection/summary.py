"""A stream in figures: its headers, its pictures, where the bits go, and how much each tool is used."""

from collections import Counter, defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np

from lfcodec.bitstream.packets import VERSION
from lfcodec.errors import StreamError
from lfcodec.research.inspection.decisions import MODES, motion_kinds
from lfcodec.research.inspection.inspector import InspectedPicture, Inspector, Stream

_PICTURE_KEYS = ("number", "frame", "kind", "qp", "offset", "size")


def stream_info(stream: Stream, decode: bool = True) -> dict[str, Any]:
    """Ready for JSON. Without `decode` only headers are read, which is quick.

    Damage after the sequence header does not raise: the figures end there, and "damage" holds the message.
    """
    pictures: list[dict[str, Any]] = []
    damage = None
    bits: dict[str, float] = defaultdict(float)
    areas: dict[str, Counter[str]] = defaultdict(Counter)
    with Inspector(stream) as inspector:
        try:
            for picture in inspector.pictures(decode=decode, arrays=False):
                row = {key: getattr(picture, key) for key in _PICTURE_KEYS}
                pictures.append(row | {"references": list(picture.references)})
                for name, cost in picture.bits_by_element().items():
                    bits[name] += cost
                _add_areas(picture, areas)
        except StreamError as error:
            damage = str(error)
    whole = inspector.header_size + sum(picture["size"] for picture in pictures)
    size, format = whole if damage else inspector.offset, inspector.format
    bits["sequence_header"] = 8 * inspector.header_size
    bits["framing"] += 8 * (size - whole)
    area = sum(areas["mode"].values()) if areas else 0
    return {
        "version": VERSION,
        "format": asdict(format) | {"fps": str(format.fps), "aspect": format.aspect and str(format.aspect)},
        "grid": inspector.grid and asdict(inspector.grid) | {"origin": list(inspector.grid.origin)},
        "tools": inspector.tools,
        "frames": len(pictures),
        "bytes": size,
        "kbps": float(8 * size * format.fps / 1000 / len(pictures)) if pictures else None,
        "pictures": pictures,
        "bits": dict(sorted(bits.items(), key=lambda item: -item[1])),
        "usage": {
            topic: {name: samples / area for name, samples in counts.most_common() if samples}
            for topic, counts in areas.items()
        },
        "damage": damage,
    }


def _add_areas(picture: InspectedPicture, areas: dict[str, Counter[str]]) -> None:
    """Count the luma samples that each choice covers."""
    if (blocks := picture.blocks) is None:
        return
    area = blocks["width"].astype(np.int64) * blocks["height"]
    tools = {name: used.any(axis=1) for name, used in motion_kinds(blocks, picture.frame).items()}
    tools |= {"residual": blocks["has_residual"], "transform split": blocks["transform_splits"] != 0}
    switches = {
        name for name in blocks.dtype.names or () if name.startswith("is_") and blocks[name].ndim == 1
    }
    tools |= {name[3:]: blocks[name] for name in sorted(switches - {"is_intra", "is_skipped"})}
    choices = {
        "mode": {mode: blocks["mode"] == mode for mode in MODES},
        "tool": tools,
        "hypotheses": {str(n): blocks["hypotheses"] == n for n in np.unique(blocks["hypotheses"]) if n},
    }
    for topic, masks in choices.items():
        areas[topic].update({name: int(area[mask].sum()) for name, mask in masks.items()})
    for (width, height), count in Counter(blocks[["width", "height"]].tolist()).items():
        areas["block_size"][f"{width}x{height}"] += width * height * count
