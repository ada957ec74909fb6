"""The limits that a batch system or a container sets are respected."""

import os

import pytest

from lfcodec.core.team import Team
from lfcodec.decoder import memory
from lfcodec.research.bench.executors import open_executor


def test_threads_and_processes_follow_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 6}, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 48)
    with open_executor() as pool:
        assert pool._max_workers == Team(0).size == 3


@pytest.mark.parametrize(
    "own, limits",
    [
        ("0::/job/step", {"job/step/memory.max": 1000, "job/memory.max": 2000}),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 1000, "other/memory.max": 5}),
        ("4:cpu:/other\n3:memory:/job", {"memory/job/memory.limit_in_bytes": 1000}),
        ("0::/named/as/the/host/sees/it", {"memory.max": 1000}),
        ("nonsense", {"memory/memory.limit_in_bytes": 1000}),
    ],
)
def test_the_memory_limit_is_that_of_the_own_cgroup_or_one_above(tmp_path, monkeypatch, own, limits):
    for name, text in (limits | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.machine_memory.__wrapped__() == 1000
