"""The demand margin, the stress tests and a storage's first level are worked out on paper."""

import math

import pytest
import yaml

import hubsched
from hubsched.inputs.load import load_inputs
from hubsched_model import Limits, Period
from hubsched_model.optimise import operate
from hubsched_model.stress import stressed
from random_sites import random_site
from sites import battery, candidate, engine, faults_of, grid, load, schedule, site

RATE = {"capital_charge_rate": 0.1}
MARGIN = RATE | {"demand_margin": 0.15}
STORE = {
    "good": "power",
    "size_kwh": {"min": 10, "max": 900},
    "investment": {"points": [[10, 3000], [900, 270_000]]},
}
EVENINGS = {"load": [20, 20, 20, 20, 20, 65] * 20}


def island(design=RATE, **machines):
    return site(loads=load(), networks={}, machines=machines, design=design)


def unserved(summary):
    return {
        test["machine_out"] or test["demand_margin"]: sum(test["unserved_kwh"].values())
        for test in summary["stress_tests"]
    }


def evenings(shop, store=STORE, design=RATE, **options):
    """Each evening takes 4 h * (65 - 50 kW) from the battery."""
    networks = grid(buy_price=0.2, max_import_kw=50)
    values = site(loads=load(), networks=networks, storages={"battery": store}, design=design)
    values["schedule"] = schedule("4h")
    return shop.design(values, EVENINGS, minutes=240, typical_days=2, **options).summary


@pytest.mark.parametrize("options", [{}, {"full": True}, {"typical_days": 1}])
@pytest.mark.parametrize("keys", [{}, {"unserved_penalty_per_kwh": 0.5}])
def test_a_margin_is_met_by_the_cheapest_plant_and_is_never_run(shop, options, keys):
    """The spare costs four times as much to run, and a hundredth to build."""
    spare = candidate(0, 900, 1, min_load=0, outputs={"power": {"per_input": 0.1}})
    values = island(MARGIN, main=candidate(0, 900, 100, min_load=0), spare=spare) | keys
    summary = shop.design(values, {"load": [100] * 72}, **options).summary
    assert summary["sizes"] == pytest.approx({"main": 250, "spare": 150})
    assert summary["total_annual_cost"] == pytest.approx(87_600 + 2500 + 15)
    assert summary["lower_bound"] == pytest.approx(summary["total_annual_cost"])
    expected = {0.05: 0, 0.1: 0, 0.15: 0, 0.2: 5 * 72, "main": 85 * 72, "spare": 0}
    assert unserved(summary) == pytest.approx(expected, abs=1e-3)
    assert summary["warnings"] == []
    assert "stand in for main:" in summary["notes"][-1]


def test_a_plant_without_headroom_says_so(shop, browser):
    values, out = island(**{"<b>engine": candidate(0, 900)}), shop.folder / "out"
    summary = shop.design(values, {"load": [100, 90]}, out=out).summary
    assert unserved(summary) == pytest.approx({0.05: 5, 0.1: 10, 0.2: 28, "<b>engine": 190})
    assert summary["warnings"] == [
        "The plant has no headroom: with 5 % more demand, 5 kWh of power would go unserved. "
        "Set design.demand_margin to allow for a harsher year."
    ]
    page = browser.new_page()
    page.goto((out / "report.html").as_uri())
    rows = [row.split("\t") for row in page.locator("table.stress tr").all_inner_texts()]
    assert rows[3:] == [["20 % more demand", "28"], ["<b>engine out", "190"]]


def test_a_margin_that_no_plant_meets_is_missed_by_as_little_as_can_be(shop):
    summary = shop.design(island(MARGIN, engine=candidate(0, 275)), {"load": [100, 90]}).summary
    assert (summary["sizes"], summary["unserved_kwh"]) == ({"engine": 275}, 0)
    assert "with 15 % more demand, 5 kWh of power would go" in summary["warnings"][0]


def test_a_day_that_fails_only_with_the_margin_joins_the_typical_days(shop):
    """Day 17 has a poor yield at an ordinary load."""
    pump = candidate(1, 900, min_load=0) | {"outputs": {"power": {"per_input": "yield"}}}
    columns = {"load": [80, 90] * 30, "yield": [4.0] * 60}
    columns["load"][7], columns["yield"][35] = 100, 3.5
    values = island(MARGIN, pump=pump) | {"schedule": schedule("12h")}
    summary = shop.design(values, columns, minutes=720, typical_days=1).summary
    assert (summary["rounds"], summary["warnings"]) == (2, [])
    assert summary["sizes"] == {"pump": pytest.approx(1.15 * 90 / 3.5)}


def test_a_stress_test_knows_the_least_load(shop):
    machines = {"large": engine(), "small": engine(size_kw=100, min_load=0)}
    summary = shop.design(island(**machines), {"load": [100, 10]}).summary
    assert (unserved(summary)["small"], unserved(summary)["large"]) == pytest.approx((10, 60))


def test_machines_that_are_alike_are_tested_once(shop):
    stages, machines = set(), {"a": engine(), "b": engine(), "c": engine(size_kw=200)}
    result = shop.design(island(**machines), {"load": [250]}, progress=lambda s, *_: stages.add(s))
    assert [unserved(result.summary)[name] for name in "abc"] == pytest.approx([70, 70, 50])
    assert {s for s in stages if s.endswith(" out")} == {"Checking a out", "Checking c out"}


def test_a_stress_test_does_not_live_on_a_storages_first_level(shop):
    values = island(engine=engine()) | {"storages": {"battery": battery()}}
    assert unserved(shop.design(values, {"load": [100, 100]}).summary)[0.1] == pytest.approx(20)


def test_the_first_level_is_chosen_and_the_plant_file_carries_it(shop):
    summary = evenings(shop, out=(out := shop.folder / "out"))
    assert summary["sizes"] == {"battery": pytest.approx(60)}
    plant = yaml.safe_load((out / "plant.yaml").read_text())
    assert plant["storages"]["battery"]["initial_soc"] == 0
    replayed = hubsched.replay_period(out / "plant.yaml", shop.folder / "data.csv")
    assert replayed.summary["unserved_kwh"] == 0


@pytest.mark.parametrize(
    ("keys", "size_kwh"), [({"initial_soc": 0.5}, 120), ({"min_soc": 0.2, "max_soc": 0.8}, 100)]
)
def test_a_given_first_level_or_range_holds(shop, keys, size_kwh):
    assert evenings(shop, STORE | keys)["sizes"] == {"battery": pytest.approx(size_kwh)}


def test_a_storage_can_carry_the_margin(shop):
    summary = evenings(shop, design=MARGIN, write_model=(model := shop.folder / "model.lp"))
    assert summary["sizes"] == {"battery": pytest.approx(4 * (1.15 * 65 - 50))}
    assert unserved(summary)[0.2] == pytest.approx(20 * 4 * 0.05 * 65)
    assert "raised_calendar" in model.read_text()


@pytest.mark.parametrize("margin", [-0.1, 15])
def test_a_margin_is_a_share(shop, margin):
    values = island(RATE | {"demand_margin": margin}, engine=candidate(0, 900))
    (fault,) = faults_of(shop.design, values, {"load": [100]})
    assert "demand_margin" in str(fault)


@pytest.mark.parametrize("seed", range(12))
def test_nothing_has_a_price_under_stress(shop, seed):
    values, columns, minutes = random_site(seed, steps=6, machines=3)
    inputs = load_inputs(shop.site(values), [shop.data(columns, minutes=minutes)])
    period = Period(inputs.site_file.completed(inputs.series), inputs.site_file.initial_state)
    plan = operate(stressed(inputs.site_file.site, 1.0, 0.2), period, Limits(0, math.inf))
    assert not plan.step_cost.any()
