"""Tasks run on several cores, in real processes."""

import os
import signal
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

import hubsched
from hubsched.cores import Pool, on_all_cores
from live import eventually
from sites import battery, candidate, engine, site


@pytest.fixture(autouse=True)
def _eager_helper(monkeypatch):
    monkeypatch.setattr("hubsched.cores.HELP_AFTER_S", 0)
    monkeypatch.setattr("hubsched.cores.core_count", lambda: 2)
    folders = os.pathsep.join(map(str, Path(__file__).parents[:2]))
    monkeypatch.setenv("PYTHONPATH", folders, prepend=os.pathsep)


def quiet(*_):
    pass


def waiting(flag, _):
    eventually(flag.exists)
    return os.getpid()


def flagging(flag, then, _):
    flag.with_suffix(".new").write_text(str(os.getpid()))
    flag.with_suffix(".new").replace(flag)
    return then() or os.getpid()


def dying_unless_in(pid):
    if os.getpid() != pid:
        os.kill(os.getpid(), signal.SIGKILL)


def failing():
    raise KeyError("its own")


def beside(flag, then, **options):
    return on_all_cores([partial(waiting, flag), partial(flagging, flag, then)], quiet, **options)


def test_another_process_takes_the_second_task_and_is_gone_afterwards(tmp_path):
    first, second = beside(tmp_path / "flag", partial(print, "no answer"))
    assert first == os.getpid() != second
    assert not psutil.pid_exists(second)


def test_a_pool_works_meanwhile_and_leaves_what_is_taken_back(tmp_path):
    first, second, third = (tmp_path / name for name in ("first", "second", "third"))
    with Pool() as pool:
        busy = pool.begin(partial(flagging, first, partial(waiting, second, None)))
        eventually(first.exists)
        assert pool.take_back(pool.begin(partial(flagging, third, int)))
        assert not pool.take_back(busy)
        second.touch()
        assert pool.results([busy], quiet) == [int(first.read_text())] != [os.getpid()]
    assert not third.exists()


def test_the_task_of_a_killed_process_is_done_here(tmp_path):
    assert beside(tmp_path / "flag", partial(dying_unless_in, os.getpid())) == [os.getpid()] * 2


def test_an_error_elsewhere_is_raised_here(tmp_path):
    with pytest.raises(KeyError, match="its own"):
        beside(tmp_path / "flag", failing)


def test_an_interrupt_ends_the_other_process(tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    flag = tmp_path / "flag"
    tasks = [partial(waiting, flag), partial(flagging, flag, partial(time.sleep, 600))]
    with pytest.raises(KeyboardInterrupt):
        on_all_cores(tasks, interrupt)
    assert not psutil.pid_exists(int(flag.read_text()))


@pytest.mark.parametrize("command", ["design", "replay"])
@pytest.mark.slow
def test_legs_and_stress_tests_give_the_same_elsewhere(shop, monkeypatch, command):
    machine = candidate(50, 250) if command == "design" else engine()
    values = site(machines={"engine": machine}, storages={"battery": battery()})
    values["design"] = {"capital_charge_rate": 0.1}
    files = shop.site(values), shop.data({"buy": [0.05, 0.3, 0.2] * 4})
    run = partial(hubsched.replay_period, *files, compare=True)
    run = partial(hubsched.design_plant, *files) if command == "design" else run

    def waiting_for_them(pool, jobs, _):
        eventually(lambda: all(job.result for job in jobs))
        elsewhere.extend(jobs)

    monkeypatch.setattr("hubsched.cores.HELP_AFTER_S", 1e6)
    alone, elsewhere = run().summary, []
    monkeypatch.setattr("hubsched.cores.HELP_AFTER_S", 0)
    monkeypatch.setattr(Pool, "run_pending_here", waiting_for_them)
    assert run().summary == alone
    assert elsewhere
