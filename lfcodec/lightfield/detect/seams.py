"""Finds the borders between the micro-images of a rectified picture, which has no dark rims.

Inside a micro-image, neighbouring samples are neighbouring views of nearly one point. Across a
border they are opposite views of different points, so the picture jumps there.

A codec's blocks have borders too. But their jumps are no larger than the quantiser's step, so they
vanish in busy parts, where those of micro-images grow; and quantisation leaves blocks flat inside.
The limits below separate the two on real light fields and on JPEG, MPEG-2, H.264 and HEVC pictures.
"""

from typing import NamedTuple

import numpy as np

from lfcodec.grid import MAX_PITCH

MIN_SEAMS = 5
MIN_JUMP, MIN_JUMP_LIKE_BLOCKS = 1.35, 1.7  # blocks are multiples of 4 samples
JUMP_PER_FLAT_SHARE = 3  # the flatter the cells, the larger the jump must be
MAX_FLAT_SHARE = 0.45
MIN_REVERSED_SHARE = 0.6


class _Borders(NamedTuple):
    jump: float  # steps across borders over those inside, in the busiest quarter of the picture
    flat_share: float  # of the steps inside, those that are zero
    reversed_share: float  # of the jumps, those against the slopes on both sides


def whole_pitch(picture: np.ndarray) -> int | None:
    """The whole number of columns at which the picture's jumps repeat best."""
    energy = np.log(_column_energy(picture))
    excess = np.clip(energy[1:-1] - (energy[:-2] + energy[2:]) / 2, -2, 2)

    def score(pitch: int) -> float:
        phases = np.arange(len(excess)) % pitch
        return float((np.bincount(phases, excess) / np.sqrt(np.bincount(phases))).max())

    return max(range(3, min(MAX_PITCH, len(excess) // MIN_SEAMS) + 1), key=score, default=None)


def has_seams(picture: np.ndarray, pitch_x: float, pitch_y: float) -> bool:
    """Whether the picture jumps at these pitches, across and down, in the way that micro-images do."""
    if min((picture.shape[1] - 3) / pitch_x, (picture.shape[0] - 3) / pitch_y) < MIN_SEAMS:
        return False
    is_whole = pitch_x % 1 == 0 and pitch_y % 1 == 0
    even = _unshaded(picture, int(pitch_x), int(pitch_y)) if is_whole else picture
    across, down = _borders(picture, even, pitch_x), _borders(picture.T, even.T, pitch_y)
    if min(across.jump, down.jump) < 1.15:
        return False
    both = _Borders(*np.sqrt(np.multiply(across, down)))
    is_like_blocks = all(abs(pitch - 4 * round(pitch / 4)) < 0.1 for pitch in (pitch_x, pitch_y))
    least = MIN_JUMP_LIKE_BLOCKS if is_like_blocks else MIN_JUMP
    if both.reversed_share > MIN_REVERSED_SHARE:  # only parallax makes such a sawtooth
        return bool(both.jump > MIN_JUMP)
    return bool(
        both.flat_share < MAX_FLAT_SHARE and both.jump > least + JUMP_PER_FLAT_SHARE * both.flat_share
    )


def find_corner(picture: np.ndarray, pitch_x: int, pitch_y: int) -> tuple[int, int] | None:
    """The sample (x, y) at which the first whole micro-image starts, if its borders stand out."""
    if picture.shape[1] <= 2 * pitch_x or picture.shape[0] <= 2 * pitch_y:
        return None
    even = _unshaded(picture, pitch_x, pitch_y)
    x, y = _first_column(even, pitch_x), _first_column(even.T, pitch_y)
    return None if x is None or y is None else (x, y)


def keeps_step(picture: np.ndarray, pitch_x: int, pitch_y: int) -> bool:
    """Whether the borders keep their place from end to end, each way: the pitches are exact."""
    even = _unshaded(picture, pitch_x, pitch_y)
    for rows, pitch in ((even, pitch_x), (even.T, pitch_y)):
        start = _first_column(rows, pitch)
        if start is None:
            return False
        steps = _steps_by_lens(rows, pitch)
        parts = (part.mean(axis=0) for part in np.array_split(steps, min(4, len(steps))))
        # A blank part shows no border at all, which is no evidence against.
        if any(strength.max() > 1.25 * strength[start - 1] for strength in parts):
            return False
    return True


def _unshaded(picture: np.ndarray, pitch_x: int, pitch_y: int) -> np.ndarray:
    """Each view divided by its mean. Shading is steepest beside a border, and would hide it."""
    height, width = picture.shape
    rows, columns = height // pitch_y, width // pitch_x
    lenses = picture[: rows * pitch_y, : columns * pitch_x].reshape(rows, pitch_y, columns, pitch_x)
    means = lenses.mean(axis=(0, 2))
    means += 0.02 * means.mean() + 1e-3  # a view that is all but black holds only noise
    return picture / np.tile(means, (rows + 1, columns + 1))[:height, :width]


def _steps_by_lens(picture: np.ndarray, pitch: int) -> np.ndarray:
    """The mean step from each column to the next, with a row for each period."""
    steps = abs(np.diff(picture)).mean(axis=0)
    return steps[: len(steps) // pitch * pitch].reshape(-1, pitch)


def _first_column(picture: np.ndarray, pitch: int) -> int | None:
    if picture.shape[1] <= pitch:
        return None
    strength = _steps_by_lens(picture, pitch).mean(axis=0)
    second, first = np.sort(strength)[-2:]
    return (int(strength.argmax()) + 1) % pitch if first > 1.1 * second else None


def _borders(picture: np.ndarray, even: np.ndarray, pitch: float) -> _Borders:
    """Measure the upright borders. `even` is the picture without its shading."""
    energy = _column_energy(even)
    count = int((len(energy) - 2) / pitch)
    combs = 1 + (np.arange(0, pitch, 1 / 8)[:, None] + pitch * np.arange(count)).astype(np.intp)
    seams = combs[np.log(energy)[combs].sum(axis=1).argmax()]
    cells = seams[:-1, None] + np.arange(1, int(pitch))  # the steps between each seam and the next
    if np.quantile(energy[seams[:-1]] / energy[cells].mean(axis=1), 0.3) < 1.2:
        return _Borders(0, 0, 0)  # a few strong edges in the scene, and not a border at every lens
    seams, steps = seams[1:-1], np.diff(even)
    inside, flat = (_either_side(each[:, cells].mean(axis=2)) for each in (steps**2, np.diff(picture) == 0))
    jumps, before, after = steps[:, seams], steps[:, seams - 1], steps[:, seams + 1]
    is_busy = inside >= np.quantile(inside, 0.75)
    return _Borders(
        jump=float(np.sqrt((jumps[is_busy] ** 2).mean() / (inside[is_busy].mean() + 1e-12))),
        flat_share=np.average(flat, weights=abs(jumps) + 1e-12),
        reversed_share=np.average(
            (jumps * before < 0) & (jumps * after < 0) & (flat < 0.5), weights=jumps**2 + 1e-12
        ),
    )


def _either_side(cells: np.ndarray) -> np.ndarray:
    return (cells[:, :-1] + cells[:, 1:]) / 2


def _column_energy(picture: np.ndarray) -> np.ndarray:
    """The mean square step from each column to the next."""
    energy = (np.diff(picture) ** 2).mean(axis=0)
    return energy + 1e-3 * energy.mean() + 1e-12
