"""What makes a window fast changes no result. Times themselves are in the benchmarks."""

import random
from dataclasses import fields, replace
from itertools import product

import highspy
import numpy as np
import pytest

import hubsched
from hubsched.control.memory import Memory
from hubsched.control.policies.mpc import Mpc
from hubsched.control.window import Window
from hubsched.inputs.load import load_inputs
from hubsched.inputs.options import LOOP_LIMITS
from hubsched_model import optimise
from hubsched_model.carry import state_after
from hubsched_model.errors import AuditError
from hubsched_model.milp import build
from hubsched_model.milp.template import Template
from hubsched_model.optimise.window.ranked import RankedSolver
from hubsched_model.problem import Execution, Limits, Period, Steering, StorageEnd, Yielding
from hubsched_model.solve import Relaxation, first_steps, solve, stages
from hubsched_model.solve.pseudocosts import Pseudocosts
from random_sites import SEEDS, random_site
from sites import battery, engine, grid, load, schedule, site

seeded = pytest.mark.parametrize("seed", SEEDS)
EXACT = Limits(0, 60)


def loaded(shop, values, columns, minutes=60):
    inputs = load_inputs(shop.site(values), [shop.data(columns, minutes=minutes)])
    return inputs.site_file.site, inputs.site_file.initial_state, inputs.series


def fresh_programme(plant, period):
    """With plain numbers, and no parameters."""
    return Template(plant, period, is_reusable=False).lp(np.zeros(0))


def dense(programme):
    matrix = np.zeros((programme.row_lower.size, programme.cost.size))
    rows = np.repeat(np.arange(programme.row_lower.size), np.diff(programme.row_starts))
    matrix[rows, programme.columns] = programme.coefficients
    sparse = ("row_starts", "columns", "coefficients")
    others = (field.name for field in fields(programme) if field.name not in sparse)
    return {"matrix": matrix, **{name: getattr(programme, name) for name in others}}


def windows(shop, seed, count, steps, *, is_available=False, is_tempting=True):
    """The periods of a closed loop on a random site, with storage ends that change too."""
    rng = random.Random(seed)
    values, columns, minutes = random_site(seed, steps=count + steps, machines=3)
    columns["fit"] = [max(flag, int(is_available)) for flag in columns["fit"]]
    if not is_tempting:
        columns["sell"] = [price - 0.01 for price in columns["buy"]]
    plant, state, series = loaded(shop, values, columns, minutes)
    for first in range(count):
        ends = {
            unit.name: StorageEnd(30 * rng.random(), 0.3, rng.random() / 4)
            for unit in plant.storages
        }
        period = Period(series.part(first, steps), state, steering=Steering(storage_ends=ends))
        plan = yield plant, period
        state = state_after(
            plant,
            state,
            (plan or optimise.operate(plant, period, EXACT)).schedule.part(0, 1),
            period.series,
        )


@seeded
def test_a_reused_model_equals_a_fresh_build(shop, seed):
    template, reused = None, 0
    for plant, period in windows(shop, seed, 4, 6, is_available=seed % 2, is_tempting=False):
        reused += bool(template and template.fits(period))
        template = template if template and template.fits(period) else Template(plant, period)
        ours, fresh = (
            dense(template.lp(template.inputs(period))),
            dense(fresh_programme(plant, period)),
        )
        for name, expected in fresh.items():
            np.testing.assert_allclose(ours[name], expected, atol=1e-9, err_msg=name)
    assert reused >= (2 if seed % 2 else 0)


@seeded
def test_a_warm_search_reports_a_true_gap(shop, seed):
    """Against a cold solve of the whole model, to the proven optimum."""
    operator = plan = None
    gap, loop = (0, 0.02, 0.3)[seed % 3], windows(shop, seed, 5, 8)
    for _ in range(5):
        plant, period = loop.send(plan)
        operator = operator or RankedSolver(plant)
        solved = operator.solved(period, Limits(gap, 60), plan and plan.schedule)
        plan, outcome = solved.plan, solved.solution
        optimum = solve(fresh_programme(plant, period), EXACT).objective
        assert outcome.bound - 1e-5 <= optimum / solved.money_unit <= outcome.objective + 1e-5
        assert plan.gap <= gap + 1e-5


def relaxed_and_exact(shop, values, columns):
    plant, state, series = loaded(shop, values, columns)
    programme = fresh_programme(plant, Period(series, state))
    relaxed = replace(programme, integers=programme.integers[:0])
    return [solve(each, EXACT).objective for each in (relaxed, programme)]


@pytest.mark.parametrize(
    ("buy", "bound"),
    [([0.05, 0.05, 0.5, 0.05, 0.05], 45.1), ([0.3, 0.3, 0.3, 0.3, -0.2, 0.3, 0.3], 80.4)],
)
def test_the_relaxation_of_a_ramping_engine_keeps_its_bound(shop, buy, bound):
    """The bounds are the formulation's own: a looser one falls below them."""
    limits = {"start_max_input_kw": 125, "stop_max_input_kw": 125, "min_up": "2h"}
    machine = engine(ramp_up_kw_per_hour=50, ramp_down_kw_per_hour=50, **limits)
    relaxed, exact = relaxed_and_exact(shop, site(machines={"engine": machine}), {"buy": buy})
    assert bound - 1e-6 <= relaxed <= exact + 1e-6


def test_the_relaxation_does_not_feed_a_small_load_with_a_fraction_of_an_engine(shop, monkeypatch):
    """A fifth of the engine would serve 20 kW for 2. The whole one costs 5, and the grid 4."""
    values = site(machines={"engine": engine()}, loads=load(20), networks=grid(sell_price=0))
    assert relaxed_and_exact(shop, values, {"buy": [0.2]}) == pytest.approx([4, 4])
    monkeypatch.setattr(build, "add_cover_cuts", lambda *_: None)
    assert relaxed_and_exact(shop, values, {"buy": [0.2]}) == pytest.approx([2, 4])


def test_the_relaxation_does_not_run_a_fraction_of_an_engine_that_would_overfill(shop, monkeypatch):
    """Its least 50 kW for four hours fit neither a load of 20 kW nor the tank."""
    values = site(machines={"engine": engine(min_up="4h")}, loads=load(20))
    values |= {"networks": grid(max_export_kw=0), "storages": {"tank": battery(size_kwh=10)}}
    relaxed, exact = relaxed_and_exact(shop, values, {"buy": [0.3] * 12})
    monkeypatch.setattr(build, "add_run_cuts", lambda *_: None)
    loose, same = relaxed_and_exact(shop, values, {"buy": [0.3] * 12})
    assert same == pytest.approx(exact)
    assert exact - relaxed < (exact - loose) / 4


@seeded
def test_the_rows_of_a_run_cut_off_no_schedule(shop, monkeypatch, seed):
    pick = random.Random(seed).choice
    tanks = {
        name: battery(
            size_kwh=pick([20, 60]),
            initial_soc=pick([0.3, 0.5, 1]),
            min_soc=pick([0, 0.3]),
            loss_per_hour=pick([0, 0.1]),
            charge_efficiency=pick([1, 0.8]),
            discharge_efficiency=pick([1, 0.9]),
        )
        | pick([{}, {"loss_kw": 3}])
        for name in ("tank", "other")[: pick([1, 2])]
    }
    initial = {"running": pick([True, False]), "for": pick(["1h", "9h"])}
    machines = {"engine": engine(min_up=pick(["2h", "4h"]), start_cost=1, initial=initial)}
    values = site(machines=machines, storages=tanks, loads=load(), schedule=schedule(horizon="8h"))
    values["networks"] = grid(max_export_kw=pick([0, 10]), sell_price=0.01)
    choices = {"buy": [0.05, 0.3, 0.9], "load": [0, 20, 45]}
    columns = {
        name: np.repeat([pick(among) for _ in range(4)], 2).tolist()
        for name, among in choices.items()
    }
    plant, state, series = loaded(shop, values, columns)
    period = Period(series, state, yielding=Yielding(machines=seed % 4 == 0))
    tight = fresh_programme(plant, period)
    monkeypatch.setattr(build, "add_run_cuts", lambda *_: None)
    loose = fresh_programme(plant, period)
    assert tight.row_lower.size > loose.row_lower.size
    assert solve(tight, EXACT).objective == pytest.approx(solve(loose, EXACT).objective)


def test_like_machines_are_decided_by_their_count(shop, monkeypatch):
    """Two and a half of five engines would meet the load. Which ones run makes no difference."""
    machines = {f"engine_{n}": engine(running_cost_per_hour=3, min_load=0.9) for n in range(5)}
    values = site(machines=machines, loads=load(250), networks=grid(sell_price=0))
    nodes = []
    monkeypatch.setattr(Pseudocosts, "learn", lambda _, *branch: nodes.append(branch))
    monkeypatch.setattr(stages, "search", None)
    summary = shop.replay(values, {"buy": [0.18]}).summary
    assert (summary["operating_cost"], len(nodes)) == (pytest.approx(2 * 13 + 50 * 0.18), 2)


@seeded
def test_a_large_tree_stops_short_of_a_proof_and_keeps_a_true_bound(shop, seed):
    """Unlike engines that run only at full load fill the demand as weights fill a knapsack."""
    rng = random.Random(seed)
    machines = {f"e{n}": engine(size_kw=rng.uniform(100, 400), min_load=1) for n in range(12)}
    values = site(machines=machines, loads=load(500))
    plant, state, series = loaded(shop, values, {"buy": [0.2]})
    period = Period(series, state, execution=Execution(1))
    solved = RankedSolver(plant).solved(period, Limits(0.3, 60), None)
    least = solve(fresh_programme(plant, period), EXACT).objective / solved.money_unit
    assert solved.solution.bound - 1e-5 <= least <= solved.solution.objective + 1e-5
    assert 1e-4 < solved.plan.gap <= 0.3


def test_the_branch_that_gained_most_before_is_taken_first():
    pseudocosts = Pseudocosts(3)
    assert pseudocosts.scores(np.array([0.5, 0.2, 0.9])).argmax() == 0
    for move in (-0.5, 0.5):
        pseudocosts.learn(1, move, 100.0)
        pseudocosts.learn(2, move, np.inf)
    assert pseudocosts.scores(np.array([0.5, 0.2, 0.9])).argmax() == 1


def test_a_window_whose_revenue_cancels_its_cost_keeps_its_wide_gap_without_a_warning(shop):
    """It earns 1,000 in the first hour and spends 1,004 in the second. Half an engine ends it."""
    machine = engine(min_load=0, running_cost_per_hour=3)
    values = site(machines={"engine": machine}, loads=load(), schedule=schedule("1h", "6h"))
    values["networks"] = grid(sell_price="sell")
    values["storages"] = {"battery": battery(size_kwh=0, end_soc=0)}
    columns = {"buy": [11, 0.01, 0.01, 0.01, 0.01, 1], "sell": [10.13, 0, 0, 0, 0, 0]}
    columns["load"] = [0, 0, 0, 0, 100_400, 50]
    plant, state, series = loaded(shop, values, columns)
    plan = Mpc(plant, LOOP_LIMITS)(Window(state, series), Memory())[0]
    assert (plan.is_proven, plan.gap) == (True, pytest.approx(1.5 / 12))
    assert Mpc(plant, Limits(0.1, 60))(Window(state, series), Memory())[0].gap <= 0.1
    summary = shop.replay(values, columns, gap=None).summary
    assert (summary["gap"], summary["warnings"]) == (pytest.approx(1.5 / 12), [])
    assert summary["notes"][-1].endswith("cancel its costs. It is under 0.1 % of their sum.")


def test_a_plan_within_its_gap_is_proven_without_a_lookahead_gap(shop):
    plant, state, series = loaded(shop, site(machines={"engine": engine()}), {"buy": [0.3] * 3})
    operator, period = optimise.Operator(plant), Period(series, state)
    assert operator.operate(period, EXACT).is_proven
    assert operator.serve(period, EXACT).is_proven


def test_exact_inputs_that_no_plan_can_follow_are_let_go(shop, monkeypatch):
    def beyond_the_limit(*given):
        exact = first_steps.solve_exactly(*given)
        return replace(exact, inputs=(exact.inputs[0], exact.inputs[1] + 0.01))

    monkeypatch.setattr(stages, "solve_exactly", beyond_the_limit)
    monkeypatch.setattr(stages, "solve", None)
    summary = shop.replay(site(machines={"engine": engine()}), {"buy": [0.3] * 3}).summary
    assert summary["operating_cost"] == pytest.approx(3 * 10)


def test_limits_that_an_optimum_already_keeps_need_no_solve(shop):
    plant, state, series = loaded(shop, site(machines={"engine": engine()}), {"buy": [0.3]})
    template = Template(plant, Period(series, state), is_reusable=False)
    relaxation = Relaxation(template.lp(np.zeros(0)), None, 60)
    free, status, (off, on) = relaxation.solve(), template.statuses[0], np.array([[0.0], [1.0]])
    assert relaxation.within(status, on, on) is free
    assert relaxation.within(status, off, off).objective == pytest.approx(30)
    assert relaxation.within(status, off, on).objective == pytest.approx(10)


@pytest.mark.parametrize("times", [1, 1000, 100_000])
def test_the_search_of_a_larger_site_ends_at_the_same_optimum(shop, times):
    machines = {
        name: engine(size_kw=kw * times, min_load=0.9, running_cost_per_hour=times, min_up="2h")
        for name, kw in (("small", 250), ("large", 400))
    }
    values = site(machines=machines, loads=load(), networks=grid(sell_price=0))
    values["storages"] = {"tank": battery(size_kwh=0, end_soc=0)}
    columns = {"buy": [0.15] * 6, "load": [kw * times for kw in (70, 200, 120, 250, 30, 150)]}
    best = min(
        sum(
            hourly_cost(small, large, kw / times)
            for small, large, kw in zip(a, b, columns["load"], strict=True)
        )
        for a, b in product(
            [on for on in product((0, 1), repeat=6) if lasts_two_steps(on)], repeat=2
        )
    )
    assert shop.plan(values, columns, gap=0).summary["operating_cost"] == pytest.approx(
        best * times
    )


def lasts_two_steps(statuses):
    return "010" not in "0" + "".join(map(str, statuses))


def hourly_cost(small, large, load_kw):
    most_kw = 100 * small + 160 * large
    made_kw = min(max(load_kw, 0.9 * most_kw), most_kw)
    return 0.1 * made_kw + 0.15 * max(load_kw - made_kw, 0) + small + large


def test_stored_energy_is_valued_at_fixed_times_whenever_the_loop_begins(shop, monkeypatch):
    values = site(storages={"tank": battery()})
    plant, state, series = loaded(shop, values, {"buy": [0.1 + n / 100 for n in range(61)]})
    cyclic, hours = optimise.Operator.cyclic, []
    monkeypatch.setattr(
        optimise.Operator,
        "cyclic",
        lambda self, window, *rest: hours.append(window.start.hour) or cyclic(self, window, *rest),
    )
    steady, memories = Mpc(plant, EXACT), [Memory()]
    for first in range(1, 13):
        memories.append(steady(Window(state, series.part(first, 48)), memories[-1])[1])
    assert hours == [1, 6, 12]
    for first in range(5, 9):
        _, resumed = Mpc(plant, EXACT)(Window(state, series.part(first, 48)), memories[first - 1])
        assert resumed.values_per_kwh == memories[first].values_per_kwh
    assert memories[6].values_per_kwh["tank"] > memories[5].values_per_kwh["tank"]


@pytest.mark.parametrize(("shift", "most"), [(1, 2), (48, 49), (49, 1), (2200, 1), (-70, 1)])
def test_a_shifted_basis_has_no_long_row_of_one_step(shop, shift, most):
    plant, state, series = loaded(shop, site(machines={"engine": engine()}), {"buy": [0.3] * 100})
    template = Template(plant, Period(series, state))
    columns, _ = template.later(shift)
    assert np.bincount(columns[template.statuses[0]]).max() == most


def test_a_steady_loop_builds_each_model_once_and_never_branches(shop, monkeypatch):
    values = site(machines={"engine": engine(min_up="3h", start_cost=1)})
    values["storages"] = {"battery": battery(charge_efficiency=0.9)}
    plant, state, series = loaded(shop, values, {"buy": ([0.3] * 8 + [0.02] * 4) * 4})
    policy, calls = Mpc(plant, Limits(0.005, 60)), []
    plan, memory = policy(Window(state, series.part(0, 24)), Memory())
    state = state_after(plant, state, plan.schedule.part(0, 1), series)
    monkeypatch.setattr(optimise.window.models, "Template", lambda *_: calls.append("build"))
    monkeypatch.setattr(stages, "search", lambda *_: calls.append("branch"))
    for first in range(1, 13):
        plan, memory = policy(Window(state, series.part(first, 24)), memory)
        state = state_after(plant, state, plan.schedule.part(0, 1), series)
    assert (calls, plan.gap <= 0.005) == ([], True)


def test_rounding_sheds_no_demand_however_little_that_would_cost(shop, monkeypatch):
    """In the last hour a thousandth of the engine would make up what the grid cannot give."""
    machine = engine(min_load=0, running_cost_per_hour=30)
    values = site(machines={"engine": machine}, loads=load(), networks=grid(max_import_kw=1e4))
    values["storages"] = {"battery": battery(size_kwh=0, end_soc=0)}
    monkeypatch.setattr(RankedSolver, "balanced", None)
    result = shop.plan(values, {"buy": [0.1] * 8, "load": [1e4] * 7 + [1e4 + 0.1]}, gap=0.05)
    assert result.schedule["engine.on"].tolist() == [0] * 7 + [1]


def test_a_shortfall_that_the_relaxation_has_too_is_not_searched_for(shop, monkeypatch):
    values = site(machines={"engine": engine(running_cost_per_hour=1)}, loads=load())
    values["networks"] = grid(max_import_kw=100)
    # A storage turns off the rows that would make this relaxation exact.
    values["storages"] = {"battery": battery(size_kwh=0, end_soc=0)}
    values["unserved_penalty_per_kwh"] = 10
    monkeypatch.setattr(stages, "search", None)
    result = shop.plan(values, {"buy": [0.3] * 6, "load": [200.01] + [0] * 4 + [70]}, gap=0.05)
    assert (result.summary["unserved_kwh"], result.summary["gap"] > 0) == (0.01, True)


def test_a_shortfall_is_looked_into_when_it_appears_and_when_it_is_due(shop, monkeypatch):
    values = site(loads=load(), networks=grid(max_import_kw=100), schedule=schedule(horizon="4h"))
    columns = {"buy": [0.1] * 9, "load": [100] * 4 + [100.01] + [100] * 4}
    balanced, hours = RankedSolver.balanced, set()

    def recording(operator, best, limits):
        hours.add(best.period.series.start.hour)
        return balanced(operator, best, limits)

    monkeypatch.setattr(RankedSolver, "balanced", recording)
    assert shop.replay(values, columns, gap=0.05).summary["unserved_kwh"] == 0.01
    assert hours == {1, 4}


def test_with_a_given_penalty_only_a_new_shortfall_narrows_the_gap(shop, monkeypatch):
    """Every search is made to stop at its gap, with no help from the relaxation."""
    values = site(loads=load(), networks=grid(max_import_kw=100), unserved_penalty_per_kwh=100)
    values["schedule"], solved, hours = schedule(horizon="4h"), RankedSolver.solved, set()

    def unproven(solver, period, limits, hint):
        if limits.gap < 0.5:
            hours.add(period.series.start.hour)
        best = solved(solver, period, limits, hint)
        return replace(best, plan=replace(best.plan, gap=limits.gap), relaxed_mismatch_kwh=0)

    monkeypatch.setattr(RankedSolver, "solved", unproven)
    columns = {"buy": [0.1] * 9, "load": [100] * 4 + [100.01] + [100] * 4}
    assert shop.replay(values, columns, gap=0.5).summary["unserved_kwh"] == 0.01
    assert hours == {1, 4}


@pytest.mark.parametrize("penalty", [None, 100])
def test_a_failed_audit_in_the_search_for_less_mismatch_is_not_passed_over(
    shop, monkeypatch, penalty
):
    values = site(loads=load(), networks=grid(max_import_kw=100), unserved_penalty_per_kwh=penalty)
    values["machines"] = {"engine": engine(start_cost=20)} if penalty else {}
    values["storages"] = {"battery": battery(size_kwh=0, end_soc=0)}
    run, searches = stages.WindowSearch.run, []

    def failing_later(search, *start):
        if searches:
            raise AuditError("withheld")
        searches.append(search)
        return run(search, *start)

    monkeypatch.setattr(stages.WindowSearch, "run", failing_later)
    with pytest.raises(AuditError):
        shop.plan(values, {"buy": [0.05] * 4, "load": [100] * 3 + [100.1]}, gap=0.5)


def test_a_machine_that_is_off_within_the_solvers_tolerance_takes_no_input(shop, monkeypatch):
    within = Relaxation.within

    def tolerant(self, columns, lower, upper, *cutoff):
        return within(self, columns, lower, np.maximum(upper, 1e-7), *cutoff)

    monkeypatch.setattr(Relaxation, "within", tolerant)
    large = engine(size_kw=100_000, min_load=0, running_cost_per_hour=50)
    values = site(machines={"engine": large}, storages={"tank": battery(end_soc=0.5)})
    result = shop.plan(values, {"buy": [0.1015] * 2}, gap=0.005)
    assert list(result.schedule["engine.input_kw"]) == [0, 0]


def test_an_lp_that_takes_too_many_pivots_ends_as_a_breakdown(shop, monkeypatch):
    set_option = highspy.Highs.setOptionValue

    def with_no_pivots(highs, name, value):
        return set_option(highs, name, 0 if name == "simplex_iteration_limit" else value)

    monkeypatch.setattr(highspy.Highs, "setOptionValue", with_no_pivots)
    with pytest.raises(hubsched.SolveError, match="Iteration limit"):
        shop.plan(site(storages={"tank": battery()}), {"buy": [0.1, 0.5, 0.2, 0.7]})
