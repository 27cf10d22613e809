"""A bill by month has the kWh and the kW that its money is for."""

import html
import re
from datetime import UTC, datetime

import pytest

from sites import engine, grid, load, schedule, site

LAST_HOURS = datetime(2026, 1, 31, 22, tzinfo=UTC)


def table(shop, kind):
    page = (shop.folder / "report.html").read_text(encoding="utf-8")
    (rows,) = re.findall(rf'<table class="fitted {kind}\b.*?</table>', page, re.DOTALL)
    cells = (re.findall(r"<t[dh][^>]*>([^<]*)", row) for row in rows.split("<tr>")[1:])
    return [[*map(html.unescape, row)] for row in cells]


def test_few_rates_have_their_kwh_for_imports_exports_and_fuels(shop):
    networks = grid(sell_price="sell", max_export_kw=50, demand_charge_per_kw_month=0.001)
    values = site(loads=load(), networks=networks, machines={"engine": engine()})
    columns = {"buy": [0.05, 0.9, 0.05, 0.9], "sell": [0, 0.5, 0, 0.5], "load": [80, 60, 30, 140]}
    shop.plan(values, columns, first=LAST_HOURS, out=shop.folder)
    labels = "grid import at 0.9", "grid import at 0.05", "grid export at 0.5", "gas at 0.04"
    assert table(shop, "billed") == [
        ["Month", *(f"{label}, kWh" for label in labels), "grid, billed kW"],
        ["2026-01 (2 hours)", "0", "80", "40", "250", "80"],
        ["2026-02 (2 hours)", "40", "30", "0", "250", "40"],
        ["Total", "40", "110", "40", "500", ""],
    ]


def test_many_prices_have_their_mean_weighted_by_energy(shop):
    columns = {"buy": [0.1 * n for n in range(1, 9)], "load": [300, 100, *[0] * 5, 100]}
    shop.plan(site(loads=load()), columns, first=LAST_HOURS, out=shop.folder)
    assert table(shop, "billed") == [
        ["Month", "grid import, kWh", "grid import, mean price"],
        ["2026-01 (2 hours)", "400", "0.1250"],
        ["2026-02 (6 hours)", "100", "0.8000"],
        ["Total", "500", "0.2600"],
    ]


@pytest.mark.parametrize(
    ("period", "label", "billed_kw"),
    [("year", "of the year", ["70", "70"]), ("day", "of the highest day", ["20", "70"])],
)
def test_a_charge_of_another_period_says_which_kw_it_shows(shop, period, label, billed_kw):
    networks = grid(demand_charges={"capacity": {"per_kw": 1, "period": period}})
    columns = {"buy": [1] * 4, "load": [10, 20, 70, 40]}
    shop.plan(site(loads=load(), networks=networks), columns, first=LAST_HOURS, out=shop.folder)
    header, *months, _ = (row[-1] for row in table(shop, "billed"))
    assert (header.endswith(f"billed kW {label}"), months) == (True, billed_kw)


@pytest.mark.parametrize(("cost", "label"), [(0.01, "Upkeep"), (-0.01, "Subsidy")])
def test_a_cost_on_output_is_named_for_what_it_is(shop, cost, label):
    outputs = {"power": {"per_input": 0.4, "cost_per_kwh": cost}}
    values = site(machines={"engine": engine(outputs=outputs)})
    summary = shop.plan(values, {"buy": [1]}, out=shop.folder).summary
    assert summary["bill"]["2026-01"]["engine: power output"] == pytest.approx(100 * cost)
    for kind in ("costs", "bill"):
        assert f"{label} on output" in table(shop, kind)[0]
    assert "ower output" not in (shop.folder / "report.html").read_text(encoding="utf-8")


def test_a_design_on_parts_of_months_has_costs_by_item_that_add_up(shop):
    values = site(networks=grid(demand_charge_per_kw_month=10), schedule=schedule("12h"))
    options = {"first": datetime(2026, 3, 25, tzinfo=UTC), "minutes": 720, "out": shop.folder}
    shop.design(values, {"buy": [0.1] * 20}, **options)
    header, *_, totals = table(shop, "costs")
    costs = {"Import": "87,600", "Demand charge": "12,000", "Total": "99,600"}
    assert dict(zip(header[1:], totals[1:], strict=True)) == costs
    assert [row[0] for row in table(shop, "bill")[1:3]] == ["2026-03 (7 days)", "2026-04 (3 days)"]
