"""A counter that is merely declared holds in a plan, across seams, and in the daemon."""

import sys
from datetime import UTC, datetime

import pytest

from hubsched.control.policies.mpc import Mpc
from hubsched.service.planning.solver import Answer
from hubsched_model import counters
from hubsched_model.counters import STARTS, Budget, Term
from sites import engine, schedule, site

FIRST = datetime(2026, 1, 30, 11, tzinfo=UTC)
"""Three steps of 12 hours before February begins in Berlin."""
COLUMNS = {"buy": [0.3, -1, 0.2, 0.3, 0.29]}
CASES = [((STARTS, 1), [1, 0, 0, 1, 1]), (("on", 12), [1, 0, 0, 1, 0])]


class InThisProcess:
    def solve(self, site, limits, window, memory, *_):
        plan, memory = Mpc(site, limits)(window, memory)
        return Answer(plan, memory=memory)


class Failing:
    def solve(self, *_):
        return Answer(None, "the solver failed")


@pytest.fixture
def monthly():
    original = counters.budgets

    def replace_everywhere(old, new):
        for module in list(sys.modules.values()):
            if vars(module).get("budgets") is old:
                module.budgets = new

    def declare(measures, limit, horizon):
        def budgets(plant):
            terms = (Term("engine", measures),)
            yield Budget("engine", "this_month", "month", plant.timezone, 0.0, terms, limit)

        replace_everywhere(counters.budgets, budgets)
        steps = schedule("12h", horizon)
        return site(timezone="Europe/Berlin", machines={"engine": engine()}, schedule=steps)

    yield declare
    # A module that was first imported during the test holds the replacement too.
    replace_everywhere(counters.budgets, original)


@pytest.mark.parametrize(("budget", "statuses"), CASES)
def test_a_budget_holds_in_one_window_and_across_seams(shop, monthly, budget, statuses):
    for run, horizon in ((shop.plan, "60h"), (shop.replay, "12h")):
        rows = run(monthly(*budget, horizon), COLUMNS, minutes=720, first=FIRST).schedule
        assert rows["engine.on"].tolist() == statuses


@pytest.mark.parametrize(("budget", "statuses"), CASES)
@pytest.mark.parametrize("planner", [InThisProcess(), Failing()])
def test_a_budget_holds_across_restarts_with_or_without_the_solver(
    desk, monthly, planner, budget, statuses
):
    hub, setpoints = desk(monthly(*budget, "12h"), COLUMNS, start=FIRST, minutes=720), []
    hub.solver = planner
    for step in range(5):
        setpoints.append(hub.at(12 * step).cycle().setpoint("engine.on"))
        hub.restart()
    assert setpoints == statuses
