"""Ranking merge candidates by how well each predicts the decoded samples beside the block.

The *template* is a strip above the block and a strip to its left. The decoder has those samples, so it can
try every candidate on them. The best then comes first and is cheap to name, and the list can be longer.

Specification 32.2.
"""

from lfcodec.core.blocks import SELF, Block, Rect
from lfcodec.core.rows import first_wide_lanes
from lfcodec.core.state import LUMA, Workspace
from lfcodec.jit import kernel
from lfcodec.jit.simd import WIDE, load_wide, splat_wide, total
from lfcodec.predict.inter import predict_area
from lfcodec.predict.vectors import copy_motion

THICKNESS = 2
_ANY_ERROR = 1 << 40
_PLACE_SHIFT = 5  # each place further down the list adds 1/32 to a candidate's error


@kernel
def _strip_error(ws: Workspace, candidate: Block, strip: Rect) -> int:
    predicted, errors = ws.first_pass, splat_wide(0)
    predict_area(ws, candidate, LUMA, strip, predicted)
    decoded = ws.coding.pictures[SELF].planes[LUMA].samples.at(strip.y, strip.x)
    for x in range(0, strip.w, WIDE):
        for y in range(strip.h):
            errors += abs(load_wide(decoded, y, x) - load_wide(predicted, y, x)) & first_wide_lanes(
                strip.w - x
            )
    return total(errors)


@kernel
def template_error(ws: Workspace, candidate: Block, area: Rect, enough: int) -> int:
    """The sum of absolute differences when a candidate predicts the template. It may stop at `enough`."""
    error = _strip_error(ws, candidate, Rect(area.x, area.y - THICKNESS, area.w, THICKNESS)) if area.y else 0
    if area.x and error < enough:
        error += _strip_error(ws, candidate, Rect(area.x - THICKNESS, area.y, THICKNESS, area.h))
    return error


@kernel
def rank_candidates(ws: Workspace, area: Rect, count: int, wanted: int) -> None:
    """Sort `ws.candidates` by insertion, which keeps equal ones in order. Only the first `wanted` matter."""
    errors, held = ws.candidate_errors, ws.variant[0]
    for index in range(count):
        copy_motion(ws.candidates[index], held)
        error, place = (
            template_error(ws, held, area, errors[wanted - 1] if index >= wanted else _ANY_ERROR),
            index,
        )
        error += (error * index) >> _PLACE_SHIFT
        while place and errors[place - 1] > error:
            copy_motion(ws.candidates[place - 1], ws.candidates[place])
            errors[place], place = errors[place - 1], place - 1
        copy_motion(held, ws.candidates[place])
        errors[place] = error
