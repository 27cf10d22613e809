"""The daemon, as `simulate` runs it, against a plant that is less tidy than its model."""

import math
import threading
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import pytest

import hubsched
from hubsched.example.plant.roughness import ROUGH
from hubsched.example.simulation import simulate
from hubsched.inputs import SolverOptions
from hubsched.service.record.history import open_history
from sites import START, battery, engine, load, schedule, site

HOURS, HOUR = 36, timedelta(hours=1)


def run(shop, roughness=ROUGH, **options):
    """The data begin a day before the run, and end two hours after the hours that count."""
    values = site(
        loads=load(),
        machines={"engine": engine(start_cost=0.2)},
        storages={"battery": battery()},
        schedule=schedule(horizon="12h"),
        forecast={"published": {"buy": "13:00"}},
        service={"settling_time": "20min"},
    )
    hours = range(24 + HOURS + 2)
    columns = {
        "buy": [0.3 if hour % 6 < 4 else 0.02 for hour in hours],
        "load": [round(150 + 20 * math.sin(hour), 1) for hour in hours],
    }
    data, state = shop.data(columns, start=START - 24 * HOUR), shop.folder / "state"
    arguments = shop.site(values), [data], state, START, 1e7, "127.0.0.1:0", SolverOptions()
    return simulate(*arguments, threading.Event(), roughness, **options), state


@pytest.mark.slow
@pytest.mark.parametrize("ignores_advice", [False, True])
def test_the_account_and_the_fit_find_the_truth(shop, ignores_advice):
    truth, state = run(shop, ignores_advice=ignores_advice)
    account = hubsched.write_account(state, shop.folder / "account", month="2026-01").summary
    assert account["hours"] >= HOURS
    assert account["measured"] == pytest.approx(
        sum(truth.bills[: int(account["hours"])]), rel=0.005
    )
    assert hubsched.calibrate(state).machines["engine"]["power"].share == pytest.approx(
        0.95, abs=0.01
    )
    if not ignores_advice:
        assert min(b.time - a.time for a, b in pairwise(truth.switches)) >= HOUR


@pytest.mark.slow
def test_a_start_that_fails_in_silence_is_noticed_and_a_late_one_is_not(shop):
    truth, state = run(shop, replace(ROUGH, failed_starts=0.4, late_starts=1))
    with open_history(state) as history:
        records = [history.cycle(number) for number in history.numbers()]
    statuses = [(r.made_at, r.plan.schedule["engine.on"][0]) for r in records]
    given_up = [now for (_, was), (now, on) in pairwise(statuses) if was and not on and now.minute]
    failed = [time for time, _ in truth.failed_starts]
    assert failed
    assert {time + HOUR / 2 for time in failed} <= set(given_up)
    assert all(any(time < now < time + 2 * HOUR for time in failed) for now in given_up)
    assert any(switch.running and switch.time.minute == 10 for switch in truth.switches)
