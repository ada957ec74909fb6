"""Jobs and batches of a team."""

import threading
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from codec_rig import examples, seeds
from hypothesis import given
from hypothesis import strategies as st

from lfcodec.core.team import Team
from lfcodec.core.wavefront import Wavefront

PATIENCE = 60  # seconds; only a failing test waits for so long


@examples(40)
@given(st.integers(1, 6), seeds)
def test_jobs_keep_their_order_and_no_member_runs_two_items_at_once(threads, seed):
    rng, done, jobs = np.random.default_rng(seed), set(), []
    in_use = [threading.Lock() for _ in range(threads)]

    def visit(seen, member, item):
        assert in_use[member].acquire(blocking=False)
        threading.Event().wait(0.0001)
        seen.append(item)
        in_use[member].release()

    def work(number, earlier):
        assert done >= earlier
        seen = []
        team.run(number % 5, partial(visit, seen))
        done.add(number)
        return sorted(seen)

    with closing(Team(threads)) as team:
        for number in range(12):
            earlier = {other for other in range(number) if rng.random() < 0.2}
            jobs.append(team.start(partial(work, number, earlier), [jobs[other] for other in earlier]))
        assert [team.result(job) for job in jobs] == [list(range(number % 5)) for number in range(12)]


def test_jobs_that_do_not_wait_for_each_other_run_at_once():
    meeting = threading.Barrier(3, timeout=PATIENCE)
    with closing(Team(3)) as team:
        jobs = [team.start(meeting.wait) for _ in range(3)]
        assert sorted(map(team.result, jobs)) == [0, 1, 2]


def test_a_waiting_member_helps_with_a_jobs_batch():
    meeting = threading.Barrier(2, timeout=PATIENCE)
    with closing(Team(2)) as team:
        team.result(team.start(lambda: team.run(2, lambda *_: meeting.wait())))
    assert not meeting.broken


@pytest.mark.parametrize("threads", [1, 3])
def test_a_failure_reaches_the_jobs_that_follow_and_no_others(threads):
    with closing(Team(threads)) as team:
        failed = team.start(lambda: team.run(9, lambda _, item: 1 // (item - 4)))
        follower, other = team.start(pytest.fail, [failed]), team.start(lambda: 7)
        with pytest.raises(ZeroDivisionError):
            team.result(follower)
        assert team.result(other) == 7


@pytest.mark.parametrize("threads", [1, 4])
def test_a_failing_row_ends_a_wavefront_with_its_own_error(threads):
    with closing(Team(threads)) as team, pytest.raises(ZeroDivisionError):
        Wavefront(team, range(9), 20, 2).run(lambda _, row, first, end: 1 // (row != 2 or first == 0))


def test_closing_ends_a_running_job_and_drops_the_others():
    team, has_begun, ran = Team(2), threading.Event(), []

    def endless():
        has_begun.set()
        while True:
            team.run(1, lambda *_: None)

    team.start(lambda: ran.append("job"), [team.start(endless)])
    assert has_begun.wait(PATIENCE)
    team.close()
    team.run(3, lambda _, item: ran.append(item))
    assert ran == [0, 1, 2], "only the caller's own work is still done"


@given(st.integers(1, 3), st.integers(0, 40))
@examples(20)
def test_shares_cover_the_range_once(threads, count):
    seen = []
    with closing(Team(threads)) as team:
        team.share(count, lambda _, first, end: seen.extend(range(first, end)))
    assert sorted(seen) == list(range(count))
