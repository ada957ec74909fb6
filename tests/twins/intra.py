"""Intra prediction of an ordinary picture. A lenslet picture is predicted as one such picture per view."""

import numpy as np

from lfcodec.core.blocks import DC, DIAGONAL, HORIZONTAL, PLANAR, VERTICAL
from lfcodec.core.state import MID_GREY, SAMPLE_MAX
from lfcodec.predict.intra import SHARP, SLOPES, SMOOTH


def predict_views(samples, block, mode, cell):
    x, y, width, height = (length // size for length, size in zip(block, cell * 2, strict=True))
    result = np.empty((block[3], block[2]), np.int64)
    for v, u in np.ndindex(cell[::-1]):
        view = np.s_[v :: cell[1], u :: cell[0]]
        top, left = neighbours(samples[view], x, y, width, height)
        result[view] = predict(top, left, width, height, mode, may_smooth=cell == (1, 1))
    return result


def neighbours(picture, x, y, width, height):
    """The row above and the column left, each from the corner on. Nothing below the block is known."""
    top = picture[y - 1, x : x + width + height] if y else []
    left = picture[y : y + height, x - 1] if x else []
    if not (x or y):
        top = left = [MID_GREY]
    corner = picture[y - 1, x - 1] if x and y else [*top, *left][0]
    return [np.pad([corner, *side], (0, width + height + 4), "edge") for side in (top, left)]


def predict(top, left, width, height, mode, may_smooth):
    if mode in (PLANAR, DC):
        return _smooth(top, left, width, height, mode)
    if mode < DIAGONAL:
        return _angular(left, top, height, width, HORIZONTAL - mode, may_smooth).T
    return _angular(top, left, width, height, mode - VERTICAL, may_smooth)


def _pull(distance, area):
    fade = max(area.bit_length() - 3, 0) // 4
    return 32 >> np.minimum((2 * distance) >> fade, 6)


def _smooth(top, left, width, height, mode):
    j, i = np.indices((height, width))
    above, beside, area = top[1 + i], left[1 + j], width * height
    if mode == PLANAR:
        across, down = 64 * (i + 1) // width, 64 * (j + 1) // height
        rows = beside * (64 - across) + top[1 + width] * across
        value = (rows + above * (64 - down) + left[1 + height] * down + 64) // 128
    else:
        count = width + height
        value = (above[0].sum() + beside[:, 0].sum() + count // 2) // count
    return value + ((beside - value) * _pull(i, area) + (above - value) * _pull(j, area) + 32) // 64


def _angular(top, left, width, height, turn, may_smooth):
    (j, i), area = np.indices((height, width)), width * height
    if turn == 0:
        return np.clip(top[1 + i] + ((left[1 + j] - left[0]) * _pull(i, area) + 32) // 64, 0, SAMPLE_MAX)
    slope = np.sign(turn) * SLOPES[abs(turn)]
    is_smooth = may_smooth and area >= 64 and abs(turn) > (7 if area < 256 else 1)
    whole, phase = np.divmod((j + 1) * slope, 32)
    value = 32
    for tap in range(4):
        place = i + whole + tap  # in `top`; before its start, the left side is projected onto it
        beside = left[np.clip((-place * round(8192 / abs(slope)) + 128) // 256, 0, height)]
        weights = (SMOOTH if is_smooth else SHARP)[phase, tap]
        value = value + weights * np.where(place >= 0, top[np.maximum(place, 0)], beside)
    return np.clip(value // 64, 0, SAMPLE_MAX)
