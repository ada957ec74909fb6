"""Samples of 9 to 15 bits as sensors store them, with no bit to spare between them.

The packings "msb" and "lsb" are plain runs of bits, with each sample's high or low bits first. In "gige"
and "mipi", a sample's high eight bits have a byte of their own, and a group shares one byte for the rest.
"""

import math

import numpy as np


def packed_bytes(samples: int, bits: int, packing: str) -> int:
    if packing in ("msb", "lsb"):
        return -(-samples * bits // 8)
    group = _group_samples(bits, packing)
    return -(-samples // group) * (group + 1)


def unpack_bits(data: np.ndarray, samples: int, bits: int, packing: str) -> np.ndarray:
    """The first `samples` samples of the bytes along the last axis."""
    group = _group_samples(bits, packing)
    group_bytes = packed_bytes(group, bits, packing)
    if missing := -data.shape[-1] % group_bytes:
        data = np.pad(data, [(0, 0)] * (data.ndim - 1) + [(0, missing)])
    groups = data.reshape(*data.shape[:-1], -1, group_bytes)
    take = _from_run if packing in ("msb", "lsb") else _from_shared_byte
    result = np.empty((*groups.shape[:-1], group), np.uint16)
    for index in range(group):
        result[..., index] = take(groups, index, bits, packing)
    return result.reshape(*data.shape[:-1], -1)[..., :samples]


def _group_samples(bits: int, packing: str) -> int:
    """The fewest samples that fill whole bytes."""
    return 2 if packing == "gige" else 8 // math.gcd(bits, 8)


def _from_run(groups: np.ndarray, index: int, bits: int, packing: str) -> np.ndarray:
    start, end = index * bits, (index + 1) * bits
    places = range(start // 8, -(-end // 8))
    word = np.zeros(groups.shape[:-1], np.uint32)
    for place in places if packing == "msb" else reversed(places):
        word = (word << 8) | groups[..., place]
    return (word >> (-end % 8 if packing == "msb" else start % 8)) & ((1 << bits) - 1)


def _from_shared_byte(groups: np.ndarray, index: int, bits: int, packing: str) -> np.ndarray:
    """GigE Vision puts the shared byte between its two samples, and MIPI after its two or four."""
    low_bits = bits - 8
    own, shared, shift = (2 * index, 1, 4 * index) if packing == "gige" else (index, -1, low_bits * index)
    low = (groups[..., shared] >> shift) & ((1 << low_bits) - 1)
    return (groups[..., own].astype(np.uint16) << low_bits) | low
