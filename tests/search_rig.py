"""One search on its own, over a reference picture in which a test plants the block."""

import numpy as np

from lfcodec import EncoderConfig, VideoFormat
from lfcodec.core.blocks import Motion, Rect
from lfcodec.core.geometry import build_sequence, new_plane
from lfcodec.core.pictures import new_scratch
from lfcodec.core.state import LUMA, Coding, Tools, Workspace
from lfcodec.encoder.blocks.setup import _new_search
from lfcodec.encoder.search import find_search
from lfcodec.encoder.search.probe import REJECTED, Matcher, probe

SIDE, CORNER, BLOCK = 1440, 712, 16
_BACKGROUND = np.random.default_rng(4).integers(8000, 9000, (SIDE, SIDE)).astype(np.uint16)


def _patch(reach):
    """A bright cone with a border of `reach`: the nearer a vector is to it, the better it matches."""
    y, x = np.mgrid[-reach : BLOCK + reach, -reach : BLOCK + reach] - (BLOCK - 1) / 2
    return 50000 - 1500 * np.hypot(x, y)


class Rig:
    def __init__(self, grid=None, reach=64, predictor=(0, 0), **overrides):
        sequence = build_sequence(VideoFormat(SIDE, SIDE), grid, Tools())
        self.reference = new_plane(sequence.geometries[LUMA])
        self.reference[:] = _BACKGROUND
        target = new_scratch(sequence)
        target[:BLOCK, :BLOCK] = _patch(0)
        start = Motion(4 * predictor[0], 4 * predictor[1], 1, 0)
        self.matcher = Matcher(
            ws=Workspace(coding=Coding(sequence=sequence)),
            target=target,
            reference=self.reference,
            area=Rect(CORNER, CORNER, BLOCK, BLOCK),
            predictor=start,
            other_predictor=start,
            weight=1.0,
            lam=1.0,
            best_cost=REJECTED,
        )
        self.search = search = _new_search(self.matcher, EncoderConfig(overrides=overrides).switches())
        search.x = search.y = CORNER
        search.width = search.height = BLOCK
        search.predictor_x, search.predictor_y = predictor
        search.range = reach
        self.open_window(reach)

    def open_window(self, reach):
        x, y = self.search.predictor_x, self.search.predictor_y
        self.matcher.window = Rect(x - reach, y - reach, 2 * reach + 1, 2 * reach + 1)
        return self

    def plant(self, x, y, slope=4, error=0):
        """Make (x, y) match, but for `error` in each sample, with `slope` samples of its surroundings."""
        top, left, side = CORNER + y - slope, CORNER + x - slope, BLOCK + 2 * slope
        self.reference[top : top + side, left : left + side] = _patch(slope) + error
        return self

    def flatten(self):
        """Leave only the cost of the vector, so that nothing beats the predictor."""
        self.reference[:] = 0
        return self

    def run(self, name):
        """The vector found. `points` is then the number of vectors that the search priced."""
        probe(self.search, self.search.predictor_x, self.search.predictor_y)
        self.matcher.points = 0
        find_search(name)(self.search)
        self.points = self.matcher.points
        return self.matcher.best.x, self.matcher.best.y
