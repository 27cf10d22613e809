"""Seeded properties. HUBSCHED_SEEDS sets how many sites each one tries."""

import math
from datetime import UTC

import numpy as np
import pandas as pd
import pytest

import hubsched
from brute_force import PENALTY, optimum
from hubsched.inputs.load import load_inputs
from hubsched_model.audit import audit_plan, operating_cost_by_item
from hubsched_model.plan import Plan
from hubsched_model.problem import Period
from hubsched_model.series import Series
from random_sites import SEEDS, random_site
from sites import at_each_gap, within_gap

seeded = pytest.mark.parametrize("seed", SEEDS)


def penalty(result):
    return PENALTY * (result.summary["unserved_kwh"] + result.summary["surplus_kwh"])


def assert_passes_audit(shop, result):
    """The published table, against the files that it was made from."""
    inputs = load_inputs(shop.folder / "site.yaml", [shop.folder / "data.csv"])
    site, table = inputs.site_file.site, result.schedule
    period = Period(inputs.series, inputs.site_file.initial_state)
    columns = {name: table[name].to_numpy(float) for name in table}
    start = table.index[0].to_pydatetime().astimezone(UTC)
    schedule = Series(start, inputs.series.step, len(table), columns)
    step_cost = sum(operating_cost_by_item(site, period, schedule).values())
    assert audit_plan(site, period, Plan(schedule, step_cost)) == []
    assert result.summary["operating_cost"] == pytest.approx(np.sum(step_cost), abs=1e-3)


@seeded
def test_plans_of_random_sites_pass_the_audit(shop, seed):
    values, columns, minutes = random_site(seed, steps=16, machines=4, end_socs=(None, 0.5, 1))
    assert_passes_audit(shop, shop.plan(values, columns, minutes=minutes, gap=0.01))


@seeded
@at_each_gap
def test_naive_replays_of_random_sites_pass_the_audit(shop, seed, gap):
    values, columns, minutes = random_site(seed, steps=10, machines=3, end_socs=(None, 0.5))
    values["schedule"] |= {
        "horizon": f"{4 * minutes}min",
        "every": f"{(1 + seed % 3) * minutes}min",
    }
    assert_passes_audit(
        shop, shop.replay(values, columns, minutes=minutes, forecast="naive", gap=gap)
    )


@seeded
def test_tiny_plans_match_brute_force(shop, seed):
    steps, machines = (4, 2) if seed % 2 else (7, 1)
    values, columns, minutes = random_site(seed, steps=steps, machines=machines)
    values["unserved_penalty_per_kwh"] = PENALTY
    result = shop.plan(values, columns, minutes=minutes)
    expected = optimum(values, columns, minutes)
    assert result.summary["operating_cost"] + penalty(result) == pytest.approx(expected, abs=1e-4)


@seeded
def test_tiny_designs_match_brute_force(shop, seed):
    steps, machines = (2, 2) if seed % 2 else (4, 1)
    values, columns, minutes = random_site(seed, steps=steps, machines=machines, candidates=True)
    values["unserved_penalty_per_kwh"] = PENALTY
    expected = optimum(values, columns, minutes, design=True)
    assert math.isfinite(expected)
    for full in (True, False):
        result = shop.design(values, columns, minutes=minutes, full=full)
        summary, repeats = result.summary, 8760 * 60 / (minutes * steps)
        found = summary["total_annual_cost"] + repeats * penalty(result)
        assert found == pytest.approx(expected, rel=1e-6, abs=0.2)
        assert summary["lower_bound"] == pytest.approx(summary["total_annual_cost"], abs=0.2)


@seeded
@at_each_gap
def test_rolling_to_the_end_of_the_data_costs_what_one_solve_costs(shop, seed, gap):
    values, columns, minutes = random_site(seed, steps=9, machines=3, end_socs=(None, 0, 0.6))
    values["schedule"]["every"] = f"{(1 + seed % 2) * minutes}min"
    once = shop.plan(values, columns, minutes=minutes)
    rolled = shop.replay(values, columns, minutes=minutes, gap=gap)
    assert rolled.summary["windows"] == (5 if seed % 2 else 9)
    least_cost = once.summary["operating_cost"]
    assert rolled.summary["operating_cost"] == within_gap(least_cost, rolled.summary)
    for key in ("unserved_kwh", "surplus_kwh"):
        assert rolled.summary[key] == pytest.approx(once.summary[key], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_plant_designed_on_typical_days_can_be_replayed(shop, seed):
    values, columns, _ = random_site(seed, steps=6 * 4, machines=2, candidates=True)
    values["schedule"] = {"step": "6h", "horizon": "24h"}
    out = shop.folder / "design"
    design = shop.design(values, columns, minutes=360, typical_days=1, out=out, gap=0.001)
    assert design.summary["lower_bound"] <= design.summary["total_annual_cost"]
    assert design.summary["gap"] <= 0.001
    assert sum(design.summary["days"].values()) == pytest.approx(6)
    replay = hubsched.replay_period(out / "plant.yaml", shop.folder / "data.csv")
    assert [*replay.schedule, "weight"] == list(pd.read_csv(out / "schedule.csv", index_col=0))


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("given", [PENALTY, None])
def test_a_loose_gap_does_not_hide_an_avoidable_mismatch(shop, seed, given):
    values, columns, minutes = random_site(seed, steps=16, machines=4)
    values["unserved_penalty_per_kwh"] = given
    # A large bill that no decision changes makes room in the gap.
    values["goods"] = [*values["goods"], "water"]
    values["loads"]["water"] = {"good": "water", "demand_kw": 10_000}
    values["networks"]["mains"] = {"good": "water", "buy_price": 1}
    exact = shop.plan(values, columns, minutes=minutes)
    loose = shop.plan(values, columns, minutes=minutes, gap=0.05)
    assert penalty(loose) <= 2 * penalty(exact) + 1e-3
