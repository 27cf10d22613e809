"""These tests cover storage on linked days, the check on every step, and the search's bounds."""

import json
import math
import random
import time
from dataclasses import replace
from itertools import count, repeat
from unittest.mock import Mock, patch

import numpy as np
import pandas as pd
import pytest

import hubsched
from brute_force import PENALTY
from hubsched.design.clock import UNLIMITED, Clock
from hubsched.design.search import PlantSearch
from hubsched.design.typical_days import typical_days
from hubsched.inputs.load import load_inputs
from hubsched.progress import silent
from hubsched_model import Boundary, BreakdownError, Limits, Period, optimise
from hubsched_model.audit import audit_design
from hubsched_model.linear_program import LinearProgram
from hubsched_model.solve import cuts, solve
from random_sites import random_site
from sites import Workshop, battery, candidate, engine, load, schedule, site

RATE = {"capital_charge_rate": 0.1}
EXACT = Limits(0, math.inf)


def tank(greatest, per_kwh=1, **keys):
    points = {"points": [[0, 0], [greatest, greatest * per_kwh]]}
    size = {"min": 0, "max": greatest}
    return {"good": "power", "size_kwh": size, "investment": points, "initial_soc": 0} | keys


def half_days(shop, values, columns, **options):
    values = values | {"schedule": schedule("12h")}
    return shop.design(values, columns, minutes=720, **options)


def test_a_tank_that_cycles_over_a_week_holds_five_days(shop):
    values = site(storages={"tank": tank(50_000)}, design=RATE)
    columns = {"buy": ([0.01] * 4 + [0.5] * 10) * 6}
    result = half_days(shop, values, columns, typical_days=2, out=shop.folder / "out")
    summary, exact = result.summary, half_days(shop, values, columns, full=True).summary
    # Each dear day takes 2,400 kWh.
    assert summary["sizes"] == exact["sizes"] == {"tank": pytest.approx(12_000)}
    for costs in (summary, summary["full_year"]):
        assert costs["total_annual_cost"] == pytest.approx(exact["total_annual_cost"])
    written = pd.read_csv(shop.folder / "out" / "full_year.csv")
    assert written["tank.soc_kwh"].tolist() == result.full_year["tank.soc_kwh"].tolist()
    assert written["tank.soc_kwh"][3::14].tolist() == pytest.approx([12_000] * 6)


@pytest.mark.parametrize("loss_per_hour", [0, 0.0005])
def test_a_tank_carries_the_summer_into_the_winter(shop, loss_per_hour):
    pv = {"good": "power", "area_m2": 1000, "yield_kw_per_m2": "sun"}
    store = tank(500_000, loss_per_hour=loss_per_hour, max_charge_kw=250)
    values = site(networks={}, renewables={"pv": pv}, storages={"tank": store}, design=RATE)
    columns = {"sun": [0.4] * 60 + [0] * 60}
    summary = half_days(shop, values, columns, typical_days=2).summary
    retention = (1 - loss_per_hour) ** 12
    needed_kwh = sum(1200 / retention**step for step in range(1, 61))
    assert summary["sizes"]["tank"] == pytest.approx(needed_kwh, rel=1e-6)
    assert (len(summary["days"]), summary["full_year"]["unserved_kwh"]) == (4, 0)


def test_a_day_that_the_plant_fails_joins_the_typical_days(shop):
    """Day 17 is extreme in no demand, but has a poor yield at an ordinary load."""
    machine = candidate(1, 900, min_load=0) | {"outputs": {"power": {"per_input": "yield"}}}
    values = site(loads=load(), networks={}, machines={"pump": machine}, design=RATE)
    columns = {"load": [80, 90] * 30, "yield": [4.0] * 60}
    columns["load"][7], columns["yield"][35] = 100, 3
    summary = half_days(shop, values, columns, typical_days=1).summary
    assert (summary["rounds"], summary["days"]["2026-01-22T00:00:00+00:00"]) == (2, 1)
    assert summary["sizes"] == {"pump": pytest.approx(30)}
    (warning,) = summary["warnings"]
    assert summary["full_year"]["unserved_kwh"] == 0
    assert warning.startswith("The plant has no headroom: with 5 % more demand, 54 kWh")


def test_a_day_below_the_least_load_joins_them_too(shop):
    machines = {"engine": candidate(20, 250, max_units=2, running_cost_per_hour=0.01)}
    values = site(loads=load(), networks={}, machines=machines, design=RATE)
    demand_kw = [90, 100] * 30
    demand_kw[41] = 10
    summary = half_days(shop, values, {"load": demand_kw}, typical_days=1).summary
    year = summary["full_year"]
    assert (year["unserved_kwh"], year["surplus_kwh"], len(summary["sizes"])) == (0, 0, 2)
    assert summary["sizes"]["engine_2"] <= 50 + 1e-6


def test_a_peak_is_served_unless_the_site_file_prices_it(shop):
    machine = candidate(50, 900, 1e4, min_load=0)
    values = site(loads=load(), networks={}, machines={"engine": machine}, design=RATE)
    columns = {"load": [100] * 41 + [120] + [100] * 18}
    served = half_days(shop, values, columns, typical_days=1).summary
    assert (served["sizes"], served["unserved_kwh"]) == ({"engine": pytest.approx(300)}, 0)
    values["unserved_penalty_per_kwh"] = 10
    priced = half_days(shop, values, columns, typical_days=1).summary
    assert (priced["rounds"], priced["full_year"]["unserved_kwh"]) == (1, pytest.approx(240))
    assert any("On every step of the data, 240 kWh" in text for text in priced["warnings"])


def test_the_default_penalty_is_raised_where_a_rare_peak_would_not_pay_for_its_plant(shop):
    """A kW of output costs 50,000 a year, and the peak's 146 hours weigh 200 each."""
    machine = candidate(50, 9000, 1e4, min_load=0, outputs={"power": {"per_input": 0.02}})
    values = site(loads=load(), networks={}, machines={"engine": machine}, design=RATE)
    served = half_days(shop, values, {"load": [100] * 41 + [120] + [100] * 18}, typical_days=1)
    assert served.summary["sizes"] == {"engine": pytest.approx(6000)}
    assert "so this design uses 20000" in served.summary["notes"][0]


def erratic_prices(shop, delays_s=(), **options):
    """Each report of progress takes the next of the delays, out of a limit of 900 s."""
    rng, values = random.Random(1), site(storages={"tank": tank(20_000, 0.1)}, design=RATE)
    columns = {"buy": [0.001 * 1000 ** rng.random() for _ in range(80)]}
    progress, real = Mock(), time.monotonic
    with patch("time.monotonic", lambda: real() + sum(delays_s[: progress.call_count])):
        result = half_days(shop, values, columns, gap=0.01, progress=progress, **options)
    return result.summary, progress.call_count


def with_slow_check(shop, values, columns, window_delays_s, **options):
    """Each window of a check takes the next of the delays, out of a limit of 900 s."""
    delays_s, taken_s, real = iter(window_delays_s), [], time.monotonic

    def progress(stage, *_):
        if stage.startswith("Checking every day"):
            taken_s.append(next(delays_s, 0))

    with patch("time.monotonic", lambda: real() + sum(taken_s)):
        summary = half_days(shop, values, columns, progress=progress, **options).summary
    is_tested = all(test["unserved_kwh"] is not None for test in summary["stress_tests"])
    return summary, is_tested, "cut_short" in {finding["kind"] for finding in summary["findings"]}


def test_a_hopeless_check_leaves_its_time_to_the_rest_and_a_stalled_one_goes_on(shop):
    values = site(machines={"engine": candidate(1, 900, min_load=0)}, design=RATE)
    columns = {"buy": [0.2, 0.3] * 200}
    summary, is_tested, is_cut_short = with_slow_check(shop, values, columns, repeat(60))
    assert (summary["full_year"], is_tested, is_cut_short) == (None, True, True)
    assert summary["reference"]["payback_years"] > 0
    summary, is_tested, is_cut_short = with_slow_check(shop, values, columns, [0, 0, 300])
    assert (summary["full_year"]["unserved_kwh"], is_tested, is_cut_short) == (0, True, False)


def test_no_round_begins_whose_plant_could_not_be_checked(shop):
    """The typical days miss the day of the poor yield, and a check takes 60 % of the limit."""
    pump = candidate(1, 900, min_load=0, outputs={"power": {"per_input": "yield"}})
    values = site(loads=load(), networks={}, machines={"pump": pump}, design=RATE)
    columns = {"load": [80, 90] * 30, "yield": [4.0] * 60}
    columns["load"][7], columns["yield"][35] = 100, 3
    summary, *verdicts = with_slow_check(shop, values, columns, repeat(36), typical_days=1)
    assert (summary["rounds"], summary["full_year"]["unserved_kwh"]) == (1, pytest.approx(180))
    assert verdicts == [True, True]


def test_days_are_added_until_the_cost_fits_however_slow_the_machine_is(shop):
    fast, reports = erratic_prices(shop)
    year_cost = fast["full_year"]["total_annual_cost"]
    assert len(fast["days"]) > 14
    assert year_cost == pytest.approx(fast["total_annual_cost"], rel=0.02)
    slow, stalled = [700 / reports] * reports, [0, 650]
    assert erratic_prices(shop, slow)[0] == erratic_prices(shop, stalled)[0] == fast


@pytest.mark.parametrize(("options", "is_late"), [({"typical_days": 1}, False), ({}, True)])
def test_no_days_are_added_if_their_number_is_given_or_time_is_up(shop, options, is_late):
    summary, _ = erratic_prices(shop, [0, 800 if is_late else 0], **options)
    assert any("than on the typical days" in text for text in summary["warnings"])
    is_noted = any("cut this run short" in note for note in summary["notes"])
    assert (summary["rounds"], is_noted) == (1, is_late)


def test_a_run_without_time_still_has_a_plant_and_says_that_it_is_unchecked(shop):
    out = shop.folder / "out"
    values = site(machines={"engine": candidate(50, 250)}, design=RATE)
    half_days(shop, values, {"buy": [1, 0.5] * 30}, out=out)
    half_days(shop, values, {"buy": [1, 0.5] * 30}, out=out, time_limit=1e-9)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["sizes"], summary["full_year"]) == ({"engine": 250}, None)
    assert "not checked on every step" in summary["warnings"][-1]
    assert not (out / "full_year.csv").exists()


@pytest.fixture
def by_splitting(monkeypatch):
    """A small site is then searched as a large one is, with no first try of the single MILP."""
    monkeypatch.setattr("hubsched.design.search.MAX_SINGLE_MILP_STATUSES", -1)


def objective(summary, hours):
    mismatch_kwh = summary["unserved_kwh"] + summary["surplus_kwh"]
    return summary["total_annual_cost"] + PENALTY * mismatch_kwh * 8760 / hours


@pytest.mark.parametrize("seed", range(12))
def test_the_search_agrees_with_the_proven_optimum_within_its_gap(shop, by_splitting, seed):
    values, columns, minutes = random_site(seed, steps=8, machines=3, candidates=True)
    values["design"] = RATE | {"reference": ["unit0", "unit1", "unit2"]}
    values["unserved_penalty_per_kwh"] = PENALTY
    hours = 8 * minutes / 60
    best = objective(shop.design(values, columns, minutes=minutes, full=True).summary, hours)
    fast = shop.design(values, columns, minutes=minutes, gap=0.02).summary
    searched = objective(fast, hours)
    assert fast["gap"] <= 0.02 + 1e-5
    assert searched - fast["gap"] * abs(searched) - 0.5 <= best <= searched + 0.5


def linked_optimum(shop, seed):
    values, columns, _ = random_site(seed, steps=7 * 3, machines=2, candidates=True)
    values["machines"]["unit0"]["max_units"] = 2
    if seed % 2:
        limits = values["machines"]["unit1"]["size_kw"]
        values["machines"]["unit1"]["size_kw"] = {"one_of": [*limits.values(), limits["min"] + 5]}
    path = shop.site(values | {"schedule": schedule("8h")})
    inputs = load_inputs(path, [shop.data(columns, minutes=480)])
    periods = typical_days(plant := inputs.site_file.site, inputs.series, 1)
    return optimise.design(plant, periods, EXACT)[0]


@pytest.fixture(scope="module")
def optimum(tmp_path_factory):
    return linked_optimum(Workshop(tmp_path_factory.mktemp("linked")), seed=1)


def run_search(optimum, limits=EXACT, progress=silent):
    search = PlantSearch(optimise.PeriodModels(optimum.site), optimum.periods, limits, progress)
    return search, search.run(UNLIMITED)


@pytest.mark.parametrize("seed", range(8))
def test_on_linked_days_it_agrees_with_the_single_milp(shop, by_splitting, seed):
    optimum = linked_optimum(shop, seed)
    search, design = run_search(optimum, Limits(0.005, math.inf))
    assert design.objective - 0.00501 * abs(design.objective) <= search.bound
    assert search.bound <= optimum.objective + 1e-6 * abs(optimum.objective)


def test_only_a_better_plant_makes_the_search_leave_time_for_a_check(shop, by_splitting):
    optimum = linked_optimum(shop, seed=3)
    search = PlantSearch(optimise.PeriodModels(optimum.site), optimum.periods, EXACT, silent)
    leader = search.run(UNLIMITED, until_leader=True)
    assert not search.was_cut_short
    assert search.run(UNLIMITED, once_improved=Clock(0)).objective < leader.objective
    assert search.was_cut_short


@pytest.mark.parametrize("every", [2, 5])
def test_the_bound_stays_true_after_breakdowns(optimum, by_splitting, monkeypatch, every):
    bounded, calls, reports = optimise.Decomposition.bounded, count(1), []

    def brittle(*arguments):
        if len(reports) > 1 and next(calls) % every == 0:
            raise BreakdownError
        return bounded(*arguments)

    monkeypatch.setattr(optimise.Decomposition, "bounded", brittle)
    search, design = run_search(optimum, progress=lambda *report: reports.append(report))
    assert next(calls) > every
    assert search.bound < optimum.objective * (1 - 1e-6) < design.objective


def test_a_breakdown_before_the_first_plant_still_gives_one(optimum, by_splitting, monkeypatch):
    monkeypatch.setattr(optimise.Decomposition, "bounded", Mock(side_effect=BreakdownError))
    search, design = run_search(optimum)
    assert audit_design(design) == []
    assert -math.inf < search.bound <= optimum.objective <= design.objective * (1 + 1e-6)


@pytest.mark.parametrize("every", [2, 3])
def test_plants_wrongly_ruled_out_stay_in_the_bound(optimum, by_splitting, monkeypatch, every):
    loaded, calls = cuts.loaded, count(1)

    def mistaken(lp, options):
        highs = loaded(lp, options)
        if options and next(calls) % every == 0:
            highs.getModelStatus = lambda: cuts.Status.kInfeasible
        return highs

    monkeypatch.setattr(cuts, "loaded", mistaken)
    search, _ = run_search(optimum)
    assert search.breakdown
    assert search.bound <= optimum.objective


def test_the_check_goes_back_to_fill_a_tank_for_a_day_that_it_would_fail(shop):
    """Day 20 needs 360 kWh, and the connection leaves only 120 a day to store."""
    store = {"good": "power", "size_kwh": 1500, "initial_soc": 0, "loss_per_hour": 1e-4}
    networks = {"grid": {"good": "power", "buy_price": 0.1, "max_import_kw": "limit"}}
    values = site(networks=networks, storages={"tank": store}, schedule=schedule("1d"))
    columns = {"limit": [105] * 20 + [85] + [105] * 9}
    summary = shop.design(values, columns, minutes=1440, typical_days=1).summary
    assert (summary["rounds"], summary["full_year"]["unserved_kwh"]) == (1, 0)


def test_counted_effort_stops_the_solver_at_the_same_point_each_time():
    """No solver closes a market-split problem soon."""
    weights = np.random.default_rng(0).integers(0, 100, (4, 30)).astype(float)
    matrix, halves = np.hstack([weights, np.eye(4), -np.eye(4)]), weights.sum(axis=1) // 2
    cost, upper = np.repeat([0.0, 1.0], [30, 8]), np.repeat([1.0, np.inf], [30, 8])
    starts, columns = np.arange(5, dtype=np.int32) * 38, np.tile(np.arange(38, dtype=np.int32), 4)
    rows = halves, halves, starts, columns, matrix.ravel()
    lp = LinearProgram(cost, 0.0, np.zeros(38), upper, *rows, np.arange(30, dtype=np.int32))
    first, second = (solve(lp, Limits(0, math.inf, effort_s=0.003)) for _ in range(2))
    assert first.bound < first.objective
    assert (first.bound, first.values.tolist()) == (second.bound, second.values.tolist())


def test_the_audit_follows_a_storage_through_days_that_no_schedule_shows(shop):
    values = site(storages={"tank": tank(50_000)}, design=RATE, schedule=schedule("12h"))
    data = shop.data({"buy": ([0.01] * 4 + [0.5] * 10) * 3}, minutes=720)
    inputs = load_inputs(shop.site(values), [data])
    periods = typical_days(inputs.site_file.site, inputs.series, 2)
    design, _ = optimise.design(inputs.site_file.site, periods, EXACT)
    assert audit_design(design) == []
    # The second cheap Sunday changes places with a dear day, so the tank runs dry.
    swap = {8: 16, 16: 8}
    moved = [replace(p, days=tuple(swap.get(day, day) for day in p.days)) for p in periods]
    assert "level is out of range" in {v.rule for v in audit_design(replace(design, periods=moved))}


def test_an_existing_plant_is_checked_without_candidates(shop):
    values = site(machines={"engine": engine()}, storages={"battery": battery()})
    out = shop.folder / "out"
    summary = half_days(shop, values, {"buy": [0.2, 0.3] * 20}, out=out).summary
    assert summary["full_year"]["operating_cost"] == pytest.approx(0.1 * 100 * 480)
    assert hubsched.check_inputs(out / "plant.yaml") == []


def test_a_unit_that_shrinks_to_nothing_is_not_built_and_costs_nothing(shop):
    machine = candidate(0, 250, running_cost_per_hour=1, min_load=0)
    machine["investment"] = {"points": [[0, 500], [250, 900]]}
    values = site(machines={"engine": machine}, design=RATE)
    inputs = load_inputs(shop.site(values), [shop.data({"buy": [0.01]})])
    models = optimise.PeriodModels(inputs.site_file.site)
    problem = optimise.Decomposition(models, [Period(inputs.series, Boundary.CLOSED)])
    design = problem.resize(problem.everything.upper, [np.ones(1)], EXACT).design
    assert (design.sizing.sizes, design.total_annual_cost) == ({}, pytest.approx(8760))
