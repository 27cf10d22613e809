"""A credit outlives every interruption, and a design's business case values it."""

from datetime import UTC, datetime

import pandas as pd
import pytest

import hubsched
from books import operate
from net_metered import DAY_MINUTES, PERIODS, PV, TIMED, day, flows, netted, totals

TERMS = {"periods": PERIODS, "true_up_month": "feb", "true_up_price": 0.03}
# From 31 January to 1 March, each day has a morning at 0.1 and an evening at 0.3.
HALF_DAYS = flows([120, -1200, *[12, 12] * 28, 120, 120], 12)
# January's whole credit is 1,080 kWh. February uses 672 of them, and pays for its mornings.
BILLS = [12, 33.6 - 0.03 * (1080 - 672), 48]


@pytest.mark.parametrize("stop_after", [1, 28])
def test_a_resumed_replay_keeps_its_credits(shop, stop_after):
    def stop(_, done, __):
        if done == stop_after:
            raise KeyboardInterrupt

    values = netted(TIMED, "12h", **TERMS)
    values["schedule"]["every"] = "1d"
    options = {"minutes": 720, "first": day(1, 31), "out": shop.folder / "out"}
    with pytest.raises(KeyboardInterrupt):
        shop.replay(values, HALF_DAYS, progress=stop, **options)
    summary = shop.replay(values, HALF_DAYS, **options).summary
    assert "resumed" in summary["notes"][-1]
    assert totals(summary) == pytest.approx(BILLS)


@pytest.mark.parametrize(
    ("month", "costs"), [("feb", [12, 0, 12, 0]), ("jan", [12, -32.4, 12, 36])]
)
def test_a_scheduler_carries_its_credits_through_a_file(shop, month, costs):
    values = netted(TIMED, "12h", "12h", **TERMS | {"true_up_month": month})
    times = pd.date_range(day(1, 31), periods=4, freq="12h")
    data, paid = pd.DataFrame(flows([120, -1200, 120, 120], 12), times), []
    for now in times:
        scheduler = hubsched.Scheduler(values, gap=0)
        if paid:
            scheduler.load(shop.folder / "memory.json")
        paid.append(scheduler.plan(now, series=() if paid else data).costs.iloc[0])
        scheduler.save(shop.folder / "memory.json")
    assert paid == pytest.approx(costs, abs=1e-6)


def evening_of_exports(desk, month):
    """The last two hours of January earn 80 kWh of credit, after a morning that took 30."""
    periods = PERIODS | {"rest": {"initial_credit_kwh": -30}}
    terms = TERMS | {"true_up_month": month, "periods": periods}
    columns = flows([-100, 20, *[10] * 16], 1)
    start = datetime(2026, 1, 31, 22, tzinfo=UTC)
    hub = desk(netted(TIMED, "1h", "14h", **terms), columns, start=start)
    read = [{"grid.export_kw": out, "grid.import_kw": kw} for out, kw in ((100, 0), (0, 20))]
    return operate(hub, read)


@pytest.mark.parametrize(("month", "kwh"), [("feb", [50, 80, 0]), ("jan", [0, 0, 0])])
def test_a_restart_closes_the_month(desk, month, kwh):
    (hub := evening_of_exports(desk, month)).restart()
    names = "grid.credit_kwh", "grid.peak_credit_kwh", "grid.rest_credit_kwh"
    assert list(map(hub.cycle().state, names)) == pytest.approx(kwh)


@pytest.mark.parametrize(("month", "bills"), [("feb", [0, 12]), ("jan", [-1.5, 15])])
def test_an_exported_cycle_begins_with_its_credits(desk, tmp_path, month, bills):
    """It begins at 23:00. February has twelve hours of 10 kW at 0.1, and one at 0.3."""
    hubsched.export_record(evening_of_exports(desk, month).folder, out := tmp_path / "out", cycle=2)
    for command in (hubsched.plan_window, hubsched.replay_period):
        summary = command(out / "site.yaml", out / "data.csv", gap=0).summary
        assert totals(summary) == pytest.approx(bills, abs=1e-6)


def sunny_summer(shop, per_m2, design, terms):
    """A m² makes 1 kW from April to September, and the load is 1 kW."""
    array = PV | {"area_m2": {"max": 3}, "investment_per_m2": per_m2}
    values = netted(top={"renewables": {"pv": array}, "design": design}, **terms)
    columns = {"load": [1] * 365, "sun": [0] * 90 + [1] * 183 + [0] * 92}
    return shop.design(values, columns, minutes=DAY_MINUTES, first=day(1, 1), full=True).summary


@pytest.mark.parametrize(("month", "used_days"), [("dec", 275), ("mar", 365)])
def test_an_array_makes_no_surplus_that_would_lapse(shop, month, used_days):
    summary = sunny_summer(shop, 1, {"capital_charge_rate": 1}, {"true_up_month": month})
    assert summary["sizes"]["pv"] == pytest.approx(used_days / 183, rel=1e-4)
    cost = used_days / 183 + 2.4 * (365 - used_days)
    assert summary["total_annual_cost"] == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize(("rise", "area_m2"), [(0, 275 / 183), (0.5, 3)])
def test_a_trend_raises_the_price_its_blocks_and_the_true_up(shop, rise, area_m2):
    """A spare m² earns 87.84 in the first of two years, so it pays its 200 only with the trend."""
    design = {"interest_rate": 0, "lifetime_years": 2, "escalation": {"grid": rise}}
    terms = {"true_up_price": 0.02, "blocks": [{"above_kwh": 0, "cost_above": 0.05}]}
    summary = sunny_summer(shop, 200, design, terms)
    assert summary["sizes"]["pv"] == pytest.approx(area_m2, rel=1e-4)
    saving = 24 * (0.15 * 275 + 0.02 * (183 * area_m2 - 275))
    assert summary["reference"]["annual_saving"] == pytest.approx(saving, rel=1e-4)
    for figures in (summary["finance"], summary["reference"]):
        gain = (2 + rise) * saving - 200 * area_m2
        assert figures["net_present_value"] == pytest.approx(gain, rel=1e-4)
