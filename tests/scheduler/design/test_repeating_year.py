"""A design's data stand for every year, wherever they begin and however long they are."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sites import battery, candidate, engine, grid, load, schedule, site

RATE = {"capital_charge_rate": 0.1}
DAYS, HALF_DAYS = schedule("1d", "2d"), schedule("12h", "24h")
METHODS = pytest.mark.parametrize("method", [{"typical_days": 2}, {"full": True}], ids=str)


def on(year, month, day=1):
    return datetime(year, month, day, tzinfo=UTC)


def designed(shop, values, columns, first, **options):
    minutes = 720 if values["schedule"] == HALF_DAYS else 1440
    options |= {"minutes": minutes, "first": first, "operated_weeks": 0}
    return shop.design(values, columns, **options).summary


def costs_of(summary):
    figures = (summary, summary.get("full_year") or summary)
    return [*(some["total_annual_cost"] for some in figures), summary["lower_bound"]]


@METHODS
@pytest.mark.parametrize(
    ("first", "days"),
    [(on(2021, 4), 365), (on(2023, 3, 15), 366), (on(2021, 3, 15), 31), (on(2021, 12), 62)],
)
def test_a_year_has_twelve_monthly_charges_and_one_yearly(shop, method, first, days):
    charges = {"demand_charge_per_kw_month": 3, "demand_charge_per_kw_year": 25}
    values = site(networks=grid(buy_price=0, **charges), loads=load(), schedule=DAYS)
    summary = designed(shop, values, {"load": [100] * days}, first, **method)
    assert costs_of(summary) == pytest.approx([100 * (12 * 3 + 25)] * 3)
    year = summary.get("full_year") or summary
    billed = sum(month["total"] for month in year["bill"].values())
    assert billed == pytest.approx(year["operating_cost"])


@METHODS
def test_the_two_ends_of_the_data_are_billed_on_their_higher_peak(shop, method):
    values = site(networks=grid(buy_price=0, demand_charge_per_kw_month=1), loads=load())
    demand_kw = [50] + [10] * 363 + [30]
    summary = designed(
        shop, values | {"schedule": DAYS}, {"load": demand_kw}, on(2021, 3, 15), **method
    )
    assert costs_of(summary) == pytest.approx([50 + 11 * 10] * 3)
    billed_kw = summary["billed_import_kw"]["grid"]
    assert (billed_kw["2021-03"], billed_kw["2021-04"], billed_kw["2022-03"]) == (50, 10, 50)


@METHODS
def test_a_ratchet_runs_round_the_end_of_the_data(shop, method):
    charge = {"per_kw": 1, "ratchet": {"share": 0.5, "months": 2}}
    networks = grid(buy_price=0, demand_charges={"own": charge})
    values = site(networks=networks, loads=load(), schedule=DAYS)
    summary = designed(shop, values, {"load": [10] * 360 + [100] * 5}, on(2021, 1), **method)
    assert costs_of(summary) == pytest.approx([100 + 2 * 50 + 9 * 10] * 3)
    year = summary.get("full_year") or summary
    assert [year["bill"][f"2021-{m:02}"]["total"] for m in (1, 2, 3)] == pytest.approx([50, 50, 10])


@METHODS
@pytest.mark.parametrize("cost_above", [None, 0.5])
@pytest.mark.parametrize(
    ("first", "days"), [(on(2021, 4), 365), (on(2021, 4), 396), (on(2021, 2), 73)]
)
def test_a_year_gets_its_budget_once(shop, method, cost_above, first, days):
    permit = {"of": "engine.power_kw", "period": "year", "max": 240_000, "cost_above": cost_above}
    values = site(machines={"engine": engine(min_load=0)}, budgets={"permit": permit})
    summary = designed(shop, values | {"schedule": DAYS}, {"buy": [0.2] * days}, first, **method)
    assert costs_of(summary) == pytest.approx([876_000 * 0.2 - 240_000 * 0.1] * 3)


def test_the_check_keeps_a_budget_for_the_days_that_gain_most(shop):
    permit = {"of": "engine.power_kw", "period": "month", "max": 10 * 2400}
    values = site(machines={"engine": engine(min_load=0)}, budgets={"permit": permit})
    prices = [0.2] * 18 + [0.5] * 13
    summary = designed(
        shop, values | {"schedule": DAYS}, {"buy": prices}, on(2021, 1), typical_days=2
    )
    assert summary["full_year"]["operating_cost"] == pytest.approx(2400 * (sum(prices) - 10 * 0.4))


def random_year(seed):
    rng = np.random.default_rng(seed)
    winter = np.repeat(np.cos(np.arange(365) * 2 * np.pi / 365), 2)
    columns = {
        "load": 100 + 30 * winter + np.tile([-20, 20], 365) + rng.normal(0, 8, 730),
        "buy": 0.12 + 0.02 * winter + np.tile([-0.04, 0.04], 365) + rng.normal(0, 0.01, 730),
    }
    charge = [
        {"per_kw": 60, "period": "year"},
        {"per_kw": 8, "ratchet": {"share": 0.9, "months": 5}},
        {"per_kw": 8, "mean_of_daily_peaks": 3},
    ][seed % 3]
    permit = {"of": "gas", "period": "year", "max": int(rng.integers(500_000, 900_000))}
    points = [[0, 0], [2000, int(rng.integers(200_000, 400_000))]]
    store = battery(size_kwh={"min": 0, "max": 2000}, investment={"points": points})
    machines = {
        name: candidate(20, 400, int(rng.integers(300, 600)), min_load=0, outputs=outputs)
        for name, outputs in (
            ("a", {"power": {"per_input": 0.42}}),
            ("b", {"power": {"per_input": 0.36}}),
        )
    }
    values = site(
        loads=load(),
        networks=grid(demand_charges={"own": charge}),
        machines=machines,
        storages={"battery": store},
        budgets={"permit": permit},
        design=RATE,
        schedule=HALF_DAYS,
    )
    return values, {name: column.round(4) for name, column in columns.items()}, rng


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_rotating_the_year_changes_no_design(shop, seed):
    values, columns, rng = random_year(seed)
    days = int(rng.integers(1, 365))
    rotated = {name: np.roll(column, -2 * days) for name, column in columns.items()}
    first = designed(shop, values, columns, on(2021, 1), typical_days=4)
    second = designed(shop, values, rotated, on(2021, 1) + timedelta(days), typical_days=4)
    assert first["built"]
    assert second["sizes"] == pytest.approx(first["sizes"], rel=1e-3)
    assert second["total_annual_cost"] == pytest.approx(first["total_annual_cost"], rel=1e-5)
    assert costs_of(second)[1] == pytest.approx(costs_of(first)[1], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 6))
def test_reordering_the_units_changes_no_design(shop, seed):
    values, columns, _ = random_year(seed)
    # A twin makes a tie, which the order of the file must not decide.
    values["machines"]["twin"] = dict(values["machines"]["a"])
    reordered = values | {"machines": dict(reversed(values["machines"].items()))}
    first, second = (
        designed(shop, some, columns, on(2021, 1), typical_days=4, gap=0.01)
        for some in (values, reordered)
    )
    assert first["built"]
    assert second["sizes"] == pytest.approx(first["sizes"])
    assert second["total_annual_cost"] == pytest.approx(first["total_annual_cost"])
