"""Holding warnings back in one thread loses none in another."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from lfcodec.errors import LfcodecWarning, warn, warnings_held
from lfcodec.io.pictures.arrays import load_array


def test_held_warnings_are_collected_and_not_shown(recwarn):
    with warnings_held() as outer:
        with warnings_held() as inner:
            warn("one")
        warn("two")
    assert (inner, outer) == (["one"], ["two"]) and not recwarn


def test_a_thread_holds_only_its_own_warnings_and_only_for_a_while():
    """The holds overlap, and the first to begin is the first to end."""
    step = threading.Barrier(2, timeout=60)

    def hold():
        step.wait()
        with warnings_held() as messages:
            step.wait()
            step.wait()
            warn("theirs")
        return messages

    with pytest.warns(LfcodecWarning) as shown, ThreadPoolExecutor(1) as pool:
        theirs = pool.submit(hold)
        with warnings_held():
            step.wait()
            step.wait()
        warn("during")
        step.wait()
        assert theirs.result() == ["theirs"]
        warn("after")
    assert [str(warning.message) for warning in shown] == ["during", "after"]


def test_an_array_from_python_2_loads_without_a_warning(tmp_path, recwarn):
    path = tmp_path / "old.npy"
    np.save(path, np.ones((2, 3), np.uint8))
    path.write_bytes(path.read_bytes().replace(b"(2, 3), }  ", b"(2L, 3L), }"))
    assert load_array(str(path)).shape == (2, 3) and not recwarn
    with pytest.warns(UserWarning):
        np.load(path)
