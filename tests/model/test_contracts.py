"""Bills and limits that were worked out on paper, in one window, across seams and in a design."""

from datetime import UTC, datetime

import pytest

from sites import battery, candidate, engine, grid, load, schedule, site

END_OF_JANUARY = {"first": datetime(2026, 1, 30, tzinfo=UTC), "minutes": 1440}
DAYS = schedule("1d", "10d")
STEPS = [[50, 10], [100, 30], [150, 70]]


def billed(charges, **top):
    """Energy is free."""
    return site(loads=load(), networks=grid(buy_price=0, demand_charges=charges), **top)


BILLS = {
    "on the step's top": ({"steps": STEPS}, [100], 30),
    "just above it": ({"steps": STEPS}, [100.02], 70),
    "above the last step": ({"steps": STEPS}, [400], 70),
    "falling blocks": ({"per_kw": [[50, 4], [100, 1]]}, [130], 200 + 80),
    "a fee in each month": ({"fee": 12}, [0, 5, 0], 24),
    "each day": ({"per_kw": 1, "period": "day"}, [10, 30, 20], 60),
    "stated days": ({"per_kw": 1, "during": [{"days": "sat-sun"}]}, [90, 30, 20, 80], 30 + 20),
    "a mean of days": ({"per_kw": 1, "mean_of_daily_peaks": 2}, [10, 30, 5, 50, 70], 20 + 60),
    "a ratchet": ({"per_kw": 1, "ratchet": {"share": 0.8, "months": 1}}, [100, 0, 10], 100 + 80),
    "a ratchet from an unbilled month": (
        {"per_kw": 1, "ratchet": {"share": 0.8, "months": 1}, "billed_in": "feb"},
        [100, 0, 10],
        80,
    ),
}


@pytest.mark.parametrize("case", BILLS)
@pytest.mark.parametrize("command", ["plan", "replay"])
def test_a_demand_charge_is_billed_as_its_contract_says(shop, case, command):
    charge, loads_kw, cost = BILLS[case]
    steps = schedule("1d", "1d") if command == "replay" else DAYS
    values, options = billed({"own": charge}, schedule=steps), END_OF_JANUARY
    summary = getattr(shop, command)(values, {"load": loads_kw}, **options).summary
    assert summary["operating_cost"] == pytest.approx(cost)


# The data hold 30 and 31 January and the first days of February, which make up one month.
A_YEAR_OF_BILLS = {
    "on the step's top": 12 * 30,
    "just above it": 12 * 70,
    "above the last step": 12 * 70,
    "falling blocks": 12 * 280,
    "a fee in each month": 12 * 12,
    "each day": 365 * 20,
    "stated days": 12 * 30,
    "a mean of days": 12 * 60,
    "a ratchet": 12 * 100,
    # January is not billed, so the two months stay apart, and share the year by their days.
    "a ratchet from an unbilled month": 12 * 80 * (1 / 28) / (2 / 31 + 1 / 28),
}


@pytest.mark.parametrize("case", BILLS)
def test_a_design_pays_a_year_of_charges_however_short_its_data(shop, case):
    charge, loads_kw, _ = BILLS[case]
    values = billed({"own": charge}, schedule=DAYS)
    summary = shop.design(values, {"load": loads_kw}, **END_OF_JANUARY).summary
    assert summary["total_annual_cost"] == pytest.approx(A_YEAR_OF_BILLS[case])
    assert summary["lower_bound"] == pytest.approx(A_YEAR_OF_BILLS[case])
    totals = [items["total"] for items in summary["bill"].values()]
    assert sum(totals) == pytest.approx(summary["operating_cost"], abs=1e-5)


def test_a_ratchet_forgets_a_peak_after_its_months(shop):
    charge = {"per_kw": 1, "ratchet": {"share": 0.5, "months": 2}}
    charge["earlier_peaks_kw"] = {"2025-10": 900, "2025-11": 400, "2025-12": 100}
    values = billed({"own": charge}, schedule=DAYS)
    bill = shop.plan(values, {"load": [10, 10, 10]}, **END_OF_JANUARY).summary["bill"]
    assert {month: items["total"] for month, items in bill.items()} == {
        "2026-01": 200,
        "2026-02": 50,
    }


@pytest.mark.parametrize("horizon", ["15min", "2h"])
def test_the_meters_interval_averages_its_steps_across_seams(shop, horizon):
    values = billed(
        {"own": {"per_kw": 1, "interval": "30min"}}, schedule=schedule("15min", horizon)
    )
    summary = shop.replay(values, {"load": [0, 100, 120, 20, 0, 0]}, minutes=15).summary
    assert summary["peak_import_kw"] == {"grid own": {"2026-01": 70}}


def test_a_step_longer_than_the_meters_interval_is_said_to_bill_too_little(shop):
    values = billed({"own": {"per_kw": 1, "interval": "15min"}})
    summary = shop.plan(values, {"load": [10]}).summary
    assert any("this bill is too low" in text for text in summary["warnings"] + summary["notes"])


def test_the_bill_has_each_item_by_month(shop):
    networks = grid(demand_charges={"peak": {"per_kw": 2}, "meter": {"fee": 5}})
    values = site(loads=load(), networks=networks, schedule=DAYS)
    summary = shop.plan(values, {"load": [10, 20, 5], "buy": [0.1] * 3}, **END_OF_JANUARY).summary
    names = "grid: import", "grid peak: demand charge", "grid meter: fixed charge", "total"
    assert summary["bill"] == {
        "2026-01": dict(zip(names, (72, 40, 5, 117), strict=True)),
        "2026-02": dict(zip(names, (12, 10, 5, 27), strict=True)),
    }


@pytest.mark.parametrize(
    ("budget", "cost", "used"),
    [
        ({"of": "engine.on", "max": 1}, 10 + 30 + 20, 1),
        ({"of": "engine.on", "max": 2, "initial": 1}, 10 + 30 + 20, 2),
        ({"of": "gas", "max": 375}, 15 + 15 + 20, 375),
        ({"of": "co2", "max": 100}, 20 + 20, 100),
        ({"of": "engine.power_kw", "max": 100, "cost_above": 0.15}, 10 + 25 + 20, 200),
        ({"of": "engine.on", "max": 0, "during": [{"hours": "00-01"}]}, 30 + 20, 0),
    ],
)
def test_a_budget_goes_to_the_hours_that_gain_most(shop, budget, cost, used):
    values = site(machines={"engine": engine()}, budgets={"own": budget | {"period": "day"}})
    values["fuels"]["gas"]["co2_kg_per_kwh"] = 0.2
    for run in (shop.plan, shop.replay):
        summary = run(values, {"buy": [0.3, 0.5, 0.2]}).summary
        assert summary["operating_cost"] == pytest.approx(cost)
        assert summary["budgets_used"] == {"own": {"2026-01-05": pytest.approx(used)}}


@pytest.mark.parametrize(
    ("off_for", "cost"), [("1h", 1), ("2h", 4), ("4h", 4), ("5h", 9), (None, 9)]
)
def test_a_start_costs_by_the_time_off(shop, off_for, cost):
    costs = [{"off_for": "2h", "cost": 4}, {"off_for": "5h", "cost": 9}]
    initial = {"running": False} | ({"for": off_for} if off_for else {})
    values = site(machines={"engine": engine(start_cost=1, start_costs=costs, initial=initial)})
    assert shop.plan(values, {"buy": [1]}).summary["operating_cost"] == pytest.approx(10 + cost)


def test_the_greatest_time_on_is_carried_across_seams(shop):
    unit = engine(max_up="2h", initial={"running": True, "for": "1h"})
    values = site(machines={"engine": unit}, schedule=schedule(horizon="1h"))
    assert shop.replay(values, {"buy": [1] * 5}).schedule["engine.on"].tolist() == [1, 0, 1, 1, 0]


def test_a_design_buys_a_unit_with_two_modes_once(shop):
    oil = {"mode_of": "engine", "input": "oil", "outputs": {"power": {"per_input": 0.4}}}
    values = site(
        fuels={"gas": {"price": "gas"}, "oil": {"price": 0.08}},
        machines={"engine": candidate(50, 500, yearly_cost=100), "on_oil": oil},
        design={"capital_charge_rate": 1, "slots": 1},
    )
    summary = shop.design(values, {"buy": [1, 1], "gas": [0.04, 1]}).summary
    assert summary["total_annual_cost"] == pytest.approx(250 + 100 + (10 + 20) * 4380)


def test_a_required_level_yields_to_demand_with_a_warning(shop):
    store = battery(initial_soc=0.25, required_soc=0.25)
    values = site(networks=grid(max_import_kw=80), storages={"battery": store})
    summary = shop.plan(values, {"buy": [1]}).summary
    assert summary["unserved_kwh"] == 0
    assert any("20.0 kWh below its required_soc" in text for text in summary["warnings"])
