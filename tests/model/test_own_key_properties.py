"""Random sites with own limits and shiftable loads, in each command."""

import pytest

from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs.load import load_inputs
from random_sites import SEEDS, random_site, with_own_keys

seeded = pytest.mark.parametrize("seed", SEEDS)


def test_the_sites_use_every_key():
    text = str([with_own_keys(s, random_site(s, steps=4, machines=2))[0] for s in range(20)])
    keys = "energy_kwh runs_for min_kw in_one_run initial_done_kwh min max equals excess_cost"
    assert [key for key in keys.split() if f"'{key}'" not in text] == []


@seeded
def test_rolling_to_the_end_costs_what_one_solve_costs(shop, seed):
    values, columns, minutes = with_own_keys(seed, random_site(seed, steps=6, machines=2))
    values["unserved_penalty_per_kwh"] = 50
    for limit in values["limits"].values():
        # Where a hard limit must yield, a later window may break it in another step.
        limit["excess_cost"] = 0.07
    totals = [
        run["operating_cost"] + 50 * (run["unserved_kwh"] + run["surplus_kwh"])
        for command in (shop.plan, shop.replay)
        for run in [command(values, columns, minutes=minutes).summary]
    ]
    assert totals[1] == pytest.approx(totals[0], abs=5e-3)


@seeded
def test_a_closed_loop_and_the_rules_always_have_a_plan_and_state_each_breach(shop, seed):
    values, columns, minutes = with_own_keys(seed, random_site(seed, steps=6, machines=2))
    values["schedule"]["horizon"] = f"{3 * minutes}min"
    options = {"minutes": minutes, "forecast": "naive", "compare": seed % 4 == 0, "gap": None}
    result = shop.replay(values, columns, **options)
    hard = (name for name, limit in values["limits"].items() if "excess_cost" not in limit)
    broken = {name for name in hard if result.schedule[f"{name}.excess"].max() > 1e-3}
    assert {f["subject"] for f in result.summary["findings"] if f["kind"] == "limit"} == broken

    site_file = (inputs := load_inputs(shop.site(values), [shop.folder / "data.csv"])).site_file
    dispatch_by_rules(site_file.site, site_file.initial_state, site_file.completed(inputs.series))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_a_design_passes_its_audit_and_writes_a_plant_that_runs(shop, seed):
    given = random_site(seed, steps=4, machines=2, candidates=True)
    values, columns, minutes = with_own_keys(seed, given)
    result = shop.design(
        values, columns, minutes=minutes, full=True, gap=0.01, out=shop.folder / "o"
    )
    assert result.summary["gap"] <= 0.011
    load_inputs(shop.folder / "o" / "plant.yaml", [shop.folder / "data.csv"])
