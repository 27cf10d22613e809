"""A child process answers, is killed at its deadline, and never outlives its parent."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress
from functools import partial

import psutil
import pytest

from hubsched.child import Child, ChildEndedError, is_child, tell_parent
from live import eventually

KILLED = 1 if sys.platform == "win32" else -signal.SIGKILL


@pytest.fixture
def child(monkeypatch):
    monkeypatch.setenv("HUBSCHED_TOKEN", "secret")
    with closing(Child("operator", "call")) as started:
        yield started


def test_one_process_answers_every_call_and_has_no_secrets(child):
    assert child.call(os.getpid) == child.call(os.getpid) != os.getpid()
    assert child.call(os.write, 1, b"printed by a library") == 20
    assert child.call(os.getenv, "HUBSCHED_TOKEN") is None
    assert (child.call(is_child), is_child()) == (True, False)


def test_every_byte_passes_and_scipy_loads_during_a_call(child):
    assert child.call(bytes, every := bytes(range(256)) * 1000 + b"\r\n") == every
    assert child.call(eval, "__import__('scipy.linalg').linalg.det([[2]])", {}, deadline_s=120) == 2


def test_a_child_in_the_background_has_the_lowest_priority():
    with closing(Child("os", "getpid", is_background=True)) as child:
        assert psutil.Process(child.call()).nice() == getattr(psutil, "IDLE_PRIORITY_CLASS", 19)


def test_messages_arrive_before_the_result(child):
    messages = []
    assert child.call(list, map(tell_parent, "ab"), on_message=messages.append) == [None, None]
    assert messages == ["a", "b"]


@pytest.mark.parametrize("limit", [{"deadline_s": 0.2}, {"is_cancelled": lambda: True}])
def test_a_deadline_or_a_cancellation_kills_it(child, limit):
    with pytest.raises(ChildEndedError) as ended:
        child.call(time.sleep, 600, **limit)
    assert (ended.value.status, ended.value.is_timeout) == (KILLED, "deadline_s" in limit)


def test_an_error_comes_back_with_its_traceback(child):
    with pytest.raises(ChildEndedError, match=r"(?s)Traceback.*ValueError.*\(status 1\)"):
        child.call(partial(int, "x"))


def test_a_failed_import_comes_back_with_its_traceback():
    with closing(Child("absent_module", "call", is_background=True)) as child:
        child.wait_until_started()
        with pytest.raises(ChildEndedError, match=r"(?s)No module named 'absent_module'.*status 1"):
            child.call()


def test_it_ends_when_its_parent_is_killed_during_a_call():
    script = (
        "from hubsched.child import Child\n"
        "code = 'import os, time, hubsched.child as c\\n'\n"
        "code += 'c.tell_parent(os.getpid()); time.sleep(600)'\n"
        "Child('builtins', 'exec').call(code, on_message=print)"
    )
    with subprocess.Popen([sys.executable, "-uc", script], stdout=subprocess.PIPE) as parent:
        orphan = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

    def has_ended():
        with suppress(psutil.NoSuchProcess):
            return orphan.status() == psutil.STATUS_ZOMBIE
        return True

    eventually(has_ended)
