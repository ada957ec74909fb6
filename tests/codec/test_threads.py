"""How work is shared among threads: wavefronts, bands of rows, and writing behind the decoder."""

from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from codec_rig import HEX, drifting, engine_with, examples, film, padded, round_trip
from hypothesis import given
from hypothesis import strategies as st

from lfcodec import LensGrid, VideoFormat
from lfcodec.core.margins import band_count
from lfcodec.core.team import Team
from lfcodec.core.wavefront import Wavefront
from lfcodec.io.recorder import Recorder, writing_behind
from lfcodec.io.staging import Staging


@examples(40)
@given(st.integers(1, 12), st.integers(1, 70), st.integers(1, 3), st.integers(1, 9))
def test_a_wavefront_covers_each_row_and_stays_behind_the_one_above(rows, columns, threads, longest):
    ends = [[0] for _ in range(rows)]

    def visit(_, row, first, end):
        assert first == ends[row][-1]
        assert row == 0 or ends[row - 1][-1] >= min(end + 1, columns)
        ends[row].append(end)

    with closing(Team(threads)) as team:
        Wavefront(team, range(rows), columns, longest).run(visit)
    assert all(row[-1] == columns and all(0 < b - a <= longest for a, b in pairwise(row)) for row in ends)


@pytest.mark.parametrize("pitch", [5, 140, 255])
def test_margins_filled_in_bands_repeat_the_outermost_lenses(pitch):
    frame = drifting("noise", VideoFormat((pitch + 5) & -4, 520, "400"), 1)[0]
    engine = engine_with(frame, LensGrid(pitch), threads=4, ray_motion=1)
    samples, margin = engine.coding.pictures[0].planes[0].samples, engine.sequence.geometries[0].margin

    def inside(size):
        at = np.arange(-margin, size + margin)
        return np.where(at < 0, at % pitch, np.where(at < size, at, size - pitch + (at - size) % pitch))

    expected = samples[np.ix_(*map(inside, samples.shape))]
    assert band_count(engine.sequence, engine.team) > 1
    assert np.array_equal(padded(engine.sequence.geometries[0], samples), expected)


def test_a_picture_of_several_bands_and_long_spans_is_the_same_on_any_threads():
    frames = film("focused", 2, (1032, 264), grid=HEX)
    options = {"grid": HEX, "qp": 40, "preset": "fast", "overrides": {"nonlocal_filter": True}}
    assert len({round_trip(frames, threads=n, decoder_threads=3 - n, **options).data for n in (1, 2)}) == 1


def test_frames_written_behind_keep_their_order(tmp_path):
    frames = drifting("noise", VideoFormat(16, 8), 9)
    with Staging() as staging:
        recorder = Recorder(tmp_path / "out.yuv", frames[0].format, staging, md5=False)
        with writing_behind(recorder) as write:
            for frame in frames:
                write(frame)
    assert (tmp_path / "out.yuv").read_bytes() == b"".join(p.tobytes() for f in frames for p in f.planes)


@pytest.mark.parametrize("count", [1, 9])
def test_a_failure_to_write_behind_reaches_the_caller(count):
    class FullDisk:
        def write(self, frame):
            raise OSError("no space left")

    with pytest.raises(OSError, match="no space"), writing_behind(FullDisk()) as write:
        for number in range(count):
            write(number)
