"""A user's program may solve with HiGHS too, in the same thread and on more threads than one."""

import highspy
import pytest

import hubsched
from hubsched_model.solve import relaxation
from sites import battery, candidate, engine, schedule, site

PRICES = {"buy": [0.02, 0.3, 0.05, 0.4]}
PLANT = site(machines={"engine": engine(start_cost=1)}, storages={"battery": battery()})
CHOICE = site(
    machines={"engine": candidate(50, 250)},
    design={"capital_charge_rate": 0.1},
    schedule=schedule("12h"),
)
RUNS = {
    "replay": lambda shop: shop.replay(PLANT, PRICES),
    "design": lambda shop: shop.design(CHOICE, PRICES, minutes=720, typical_days=2),
    "through Pyomo": lambda shop: shop.plan(PLANT, PRICES, solver="highs"),
}


def solve_on_four_threads():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 4)
    x, y = highs.addVariable(0, 2), highs.addVariable(0, 2)
    highs.addConstr(x + y >= 3)
    highs.minimize(x + 2 * y)
    return highs.getObjectiveValue()


@pytest.fixture(autouse=True)
def _no_thread_count():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.filterwarnings("error:A relaxation failed")
@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_both_solve_in_any_order_with_the_same_results(shop, run):
    alone = run(shop)
    assert solve_on_four_threads() == 4
    assert run(shop).schedule.equals(alone.schedule)
    assert solve_on_four_threads() == 4


@pytest.mark.filterwarnings("error:A relaxation failed")
def test_the_user_may_solve_between_two_windows(shop):
    optima = []
    hubsched.replay_period(
        shop.site(PLANT),
        shop.data(PRICES),
        progress=lambda _, done, __: done and optima.append(solve_on_four_threads()),
    )
    assert len(optima) >= 3
    assert set(optima) == {4}


def test_a_relaxation_that_fails_says_so_and_the_plan_is_still_found(shop, monkeypatch):
    monkeypatch.setitem(relaxation._OPTIONS, "simplex_iteration_limit", 0)
    monkeypatch.setitem(relaxation._OPTIONS, "presolve", "off")
    with pytest.warns(RuntimeWarning, match="A relaxation failed.*Iteration limit"):
        result = shop.plan(site(machines={"engine": engine()}), PRICES)
    assert result.summary["operating_cost"] == pytest.approx(2 + 10 + 5 + 10)
