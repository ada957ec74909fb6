"""Other people's machines: the limits that a batch system or a container sets, and plainer processors."""

import os

import pytest
from kernel_rig import run_program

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


CODE_A_CLIP = """
    import hashlib
    from lfcodec import EncoderConfig, LensGrid, VideoFormat, decode, encode
    from lfcodec.lightfield.simulator import synthesize

    grid = LensGrid(13.3, kind="hex-cols")
    frames = list(synthesize(VideoFormat(140, 84), grid, 5, camera="focused", motion=2))
    stream = encode(frames, EncoderConfig(grid=grid, qp=27, overrides={"filter_upkeep": False}))
    assert len(decode(stream)) == 5
    print(hashlib.md5(stream).hexdigest(), WIDE)
"""


def test_a_plain_processor_with_narrow_vectors_writes_the_same_stream(tmp_path, monkeypatch):
    ours = run_program(tmp_path, CODE_A_CLIP)
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    plain = run_program(tmp_path, CODE_A_CLIP)
    assert (ours.returncode, plain.returncode) == (0, 0), ours.stderr + plain.stderr
    assert plain.stdout.split() == [ours.stdout.split()[0], "8"]
