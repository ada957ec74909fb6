"""The paper's choice between S-MVC and T-MVC for a frame's residual views.

If residuals hardly correlate with those of the nearest reference frame, S-MVC is used. Otherwise the
direction with the smaller residual energy wins. The paper samples at random; this takes evenly spaced
views, and adds whole numbers, so that the stream is the same on every machine.
"""

import math

import numpy as np

from lfcodec.core.state import LUMA
from lfcodec.decoder.multiview import CodedViews, difference
from lfcodec.frame import Frame
from lfcodec.layouts.view_plans import View, plan_views

SAMPLED_VIEWS = 8
MIN_CORRELATION = 0.25  # the paper's tables put it between 0.13 and 0.35


def prefers_tmvc(views: list[list[Frame]], references: list[CodedViews]) -> bool:
    plans = plan_views("residual", len(views), len(views[0]))
    bases = {plan.view: plan.base for plan in plans if plan.base is not None}
    candidates = [plan for plan in plans if plan.base is not None and plan.neighbours]
    if not references or not candidates:
        return False

    def residual(view: View) -> np.ndarray:
        (row, column), (base_row, base_column) = view, bases[view]
        return _luma(difference(views[row][column], views[base_row][base_column]))

    correlations, time_energy, view_energy = [], 0, 0
    for plan in candidates[:: -(-len(candidates) // SAMPLED_VIEWS)]:
        now, before = residual(plan.view), references[0].views[plan.view].luma.astype(np.int64)
        correlations.append(_correlation(now, before))
        time_energy += _energy(now - before)
        view_energy += _energy(now - residual(plan.neighbours[0]))
    return math.fsum(correlations) >= MIN_CORRELATION * len(correlations) and time_energy < view_energy


def _luma(frame: Frame) -> np.ndarray:
    return frame.planes[LUMA].astype(np.int64)


def _energy(samples: np.ndarray) -> int:
    return int(np.square(samples).sum())


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    def covariance(x: np.ndarray, y: np.ndarray) -> int:
        return x.size * int((x * y).sum()) - int(x.sum()) * int(y.sum())

    return covariance(a, b) / max(math.isqrt(covariance(a, a) * covariance(b, b)), 1)
