"""A plan always comes, and says how."""

import os
import signal
import threading
from contextlib import closing
from dataclasses import replace

import psutil
import pytest

from hubsched.service.planning.solver import Answer, Solver
from hubsched_model.problem import Limits
from random_sites import random_site
from sites import battery, engine, grid, schedule, site

PLANT = site(
    machines={"engine": engine(min_down="2h", initial={"running": True})},
    storages={"battery": battery()},
    schedule=schedule(horizon="4h"),
)
PRICES = {"buy": [0.3, 0.9, 0.02, 0.3] * 3}


class Meddled:
    """This runs the real solver, and meddles between its answer and the plan's adoption."""

    def __init__(self, solver, meddle):
        self._solver, self._meddle, self.solves = solver, meddle, 0

    def solve(self, *request):
        self.solves += 1
        answer = self._solver.solve(*request)
        return self._meddle(answer) or answer


def failing(hub):
    hub.solver = Meddled(hub.solver, lambda _: Answer(None, "the solver failed"))
    return hub


def source(hub):
    return hub.view("plan_view")["source"]


def start_solver(hub):
    before = set(psutil.Process().children())
    hub.solver = Solver()
    (child,) = set(psutil.Process().children()) - before
    return closing(hub.solver), child


def test_a_hung_solver_is_killed_and_the_fallback_lasts_one_cycle(desk, shop):
    hub = desk(PLANT, PRICES)
    closer, child = start_solver(hub)
    with closer:
        planned = hub.cycle().planned("engine.input_kw")
        shop.site(PLANT | {"service": {"deadline": "1s"}})
        hub.restart()
        child.suspend()
        assert source(hub.at(1).cycle()) == "previous: the solver was killed at its deadline of 1 s"
        assert (hub.planned("engine.input_kw"), child.is_running()) == (planned[1:], False)
        assert len(hub.alarms("fallback")) == 1
        shop.site(PLANT)
        hub.restart()
        assert (source(hub.at(2).cycle()), hub.alarms("fallback")) == ("optimal", [])


def test_a_crash_costs_a_fallback_only_during_a_solve(desk):
    hub = desk(PLANT, PRICES)
    closer, child = start_solver(hub)
    with closer:
        child.suspend()
        threading.Timer(1, child.kill).start()
        assert source(hub.cycle()) == f"rules: the solver crashed with status -{signal.SIGKILL}"
        assert source(hub.cycle()) == "optimal"
        newest = max(psutil.Process().children(), key=lambda process: process.create_time())
        newest.kill()
        os.waitid(os.P_PID, newest.pid, os.WEXITED | os.WNOWAIT)
        assert source(hub.cycle()) == "optimal"


def test_a_plan_that_was_handed_over_before_a_failure_is_used(desk):
    hub = desk(PLANT, PRICES)
    hub.solver = Meddled(hub.solver, lambda answer: Answer(answer.plan, "the solver crashed"))
    assert source(hub.cycle()) == "incumbent: the solver crashed"


def test_a_plan_whose_gap_is_not_proven_is_an_incumbent(desk):
    hub = desk(PLANT, PRICES)
    hub.solver = Meddled(hub.solver, lambda answer: Answer(replace(answer.plan, is_proven=False)))
    assert source(hub.cycle()) == "incumbent: the time limit of 30 s came before the gap was proven"


def test_a_time_limit_that_allows_no_answer_still_gives_a_plan(desk):
    values, columns, minutes = random_site(3, steps=48, machines=4)
    hub = desk(values, columns, minutes=minutes)
    hub.controller.reload(replace(hub.controller.setup, limits=Limits(0, 1e-9)))
    assert source(hub.cycle()).startswith("rules: the solver gave up: The solver found no answer")


def test_the_previous_plan_gives_way_to_rules_when_it_no_longer_fits(desk):
    hub = failing(desk(PLANT, PRICES).cycle())
    hub.at(minutes=10).measure({"engine.on": 0})
    assert source(hub.cycle()) == (
        "rules: the solver failed, and the previous plan does not fit: "
        "engine runs while unavailable"
    )
    assert hub.planned("engine.on") == [0, 0, 0, 1]
    assert hub.planned("power.unserved_kw") == [0, 0, 0, 0]


def test_a_solver_that_stays_broken_never_leaves_a_step_without_a_plan(desk):
    hub = failing(desk(PLANT, PRICES).cycle())
    kinds = [hub.at(hour).cycle().view("plan_view")["source_kind"] for hour in range(1, 6)]
    assert kinds == ["previous", "previous", "previous", "rules", "previous"]


def test_limits_that_contradict_each_other_still_give_a_plan(desk):
    pump = engine(input="power", outputs={"heat": {"per_input": 3}})
    values = PLANT | {"goods": ["power", "heat"], "networks": grid(max_import_kw=10)}
    hub = desk(values | {"machines": {"engine": pump}, "storages": {}}, PRICES)
    hub.override("must_run")
    assert source(hub.cycle()) == "optimal"
    assert "must run, because it lacks power" in hub.alarms("must_run")[0]
    assert hub.alarms("unserved") == [
        "360 kWh of demand for power is unserved, at worst 90 kW at Mon 00:00. "
        "360 kWh of power is unserved from Mon 00:00 to Mon 04:00: "
        "grid is at its import limit of 10 kW."
    ]


@pytest.mark.parametrize(("event", "on"), [("trip", 0), ("override", 0), ("boundary", 1)])
def test_a_plan_that_events_have_overtaken_is_made_again(desk, event, on):
    hub = desk(PLANT, PRICES).cycle().at(minutes=59)
    events = {
        "trip": lambda: hub.measure({"engine.on": 0}),
        "override": lambda: hub.override("unavailable"),
        "boundary": lambda: hub.at(2),
    }
    hub.solver = Meddled(hub.solver, lambda _: hub.solver.solves == 1 and events[event]() and None)
    assert (source(hub.cycle()), hub.solver.solves, hub.setpoint("engine.on")) == ("optimal", 2, on)


def test_a_solver_slower_than_the_step_is_not_called_optimal(desk):
    hub = desk(PLANT, PRICES)
    hub.solver = Meddled(hub.solver, lambda _: hub.at(hub.solver.solves) and None)
    assert source(hub.cycle()) == "previous: the state changed during the solve"
    assert hub.view("setpoints_view")["time"] == "2026-01-05T02:00:00+00:00"
