"""A state folder has one daemon at a time, also while a release replaces an earlier one."""

import pytest

from hubsched.service.record.database import BusyError, locked
from sites import faults_of


def lock_as_release_0_1(file):
    fcntl = pytest.importorskip("fcntl")
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def start_and_stop(folder):
    with locked(folder):
        pass


def test_a_second_daemon_is_refused_until_the_first_has_stopped(tmp_path):
    with locked(tmp_path), pytest.raises(BusyError, match="Another hubsched daemon"):
        start_and_stop(tmp_path)
    start_and_stop(tmp_path)


def test_an_earlier_release_and_this_one_exclude_each_other(tmp_path):
    with (tmp_path / "lock").open("a") as earlier:
        with locked(tmp_path), pytest.raises(BlockingIOError):
            lock_as_release_0_1(earlier)
        lock_as_release_0_1(earlier)
        for _ in range(2):
            with pytest.raises(BusyError):
                start_and_stop(tmp_path)
    start_and_stop(tmp_path)


def test_a_lock_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "lock").mkdir()
    (fault,) = faults_of(start_and_stop, tmp_path)
    assert "cannot be written to" in fault.problem
