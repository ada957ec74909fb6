"""Chroma from luma predicts a whole CTU with its template, which is more than any other tool asks for."""

import numpy as np
import pytest

from lfcodec import LensGrid, VideoFormat
from lfcodec.core.blocks import Motion, Rect
from lfcodec.core.geometry import build_sequence, new_plane
from lfcodec.core.pictures import new_coding, new_scratch, new_workspace
from lfcodec.core.state import Tools
from lfcodec.predict.interpolate import fetch

SIDE, GUARD_ROWS, UNTOUCHED = 68, 64, -1


@pytest.mark.parametrize("pitch", [5.5, 68])
def test_a_ray_vector_for_a_ctu_and_its_template_stays_within_the_scratch_rows(pitch):
    sequence = build_sequence(VideoFormat(128, 128, "444"), LensGrid(pitch), Tools(ray_motion=4))
    ws, geometry = new_workspace(new_coding(sequence)), sequence.geometries[1]
    rows, columns = ws.filtered_rows.shape
    guarded = np.full((rows + GUARD_ROWS, columns), UNTOUCHED, np.int32)
    ws.filtered_rows = guarded[:rows]
    plane, out = new_plane(geometry), new_scratch(sequence)
    plane.base[:] = 1000
    fetch(ws, geometry, plane, Rect(60, 60, SIDE, SIDE), Motion(5, 7, 1, 1), out)
    assert (out[:SIDE, :SIDE] == 1000).all()
    assert (guarded[rows:] == UNTOUCHED).all()
