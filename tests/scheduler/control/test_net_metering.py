"""Net metering on paper, in each command, and on random sites."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

import hubsched
from books import booked, lines, operate
from hubsched.inputs.load import load_inputs
from hubsched.inputs.site_file.state_codec import into_document
from hubsched_model import Boundary, Period, State
from hubsched_model.charges import first_credits_kwh
from hubsched_model.counters import net_meters
from net_metered import DAY_MINUTES, EVENING, PERIODS, PV, TIMED, day, flows, netted, totals
from random_sites import SEEDS, random_site, with_net_metering
from sites import battery, engine, faults_of, grid, site

# The steps are 31 January, all February and 1 March.
THREE_MONTHS = flows([-2400, *[24] * 28, 2400])
BLOCK = {"above_kwh": 0, "cost_above": 1}
ON_HOLIDAYS = {"rates": [{"days": "holidays", "value": 0.05}], "otherwise": 0.1}
QUARTER = [{"hours": "16:15-24:00"}]
LATE = {"rates": [QUARTER[0] | {"value": 0.3}], "otherwise": 0.1}
SEASONAL = {"rates": [{"season": "mar", "value": 0.5}], "otherwise": 0.1}


@pytest.mark.parametrize("command", ["plan", "replay"])
@pytest.mark.parametrize(
    ("keys", "bills", "left_kwh"),
    [
        ({}, [0, 0, 67.2], -672),
        ({"price": SEASONAL}, [0, 0, 336], -672),
        ({"true_up_month": "feb", "true_up_price": 0.03}, [0, -51.84, 240], -2400),
        ({"true_up_month": "jan"}, [0, 67.2, 240], -2400),
        ({"initial_credit_kwh": 1000}, [0, 0, 0], 328),
        ({"initial_credit_kwh": -3000}, [-240, 67.2, 240], -2400),
        ({"blocks": [{"above_kwh": 600, "cost_above": -0.05}]}, [0, 0, 63.6], -672),
        ({"blocks": [{"above_kwh": 0, "cost_above": 1, "billed_in": "feb"}]}, [0, 0, 67.2], -672),
    ],
)
def test_a_surplus_rolls_over_until_the_true_up(shop, command, keys, bills, left_kwh):
    values = netted(horizon="30d" if command == "plan" else "2d", **keys)
    run = getattr(shop, command)(values, THREE_MONTHS, minutes=DAY_MINUTES, first=day(1, 31))
    assert totals(run.summary) == pytest.approx(bills, abs=1e-5)
    assert run.summary["credits_left_kwh"] == {"grid.credit_kwh": pytest.approx(left_kwh)}


@pytest.mark.parametrize(("heirs", "february"), [({}, 60), ({"feb": "rest"}, 0)])
def test_each_period_keeps_its_own_credit(shop, heirs, february):
    periods = PERIODS | {"peak": {"during": EVENING, "rolls_into": heirs}}
    values = netted(TIMED, "12h", periods=periods)
    run = shop.replay(values, flows([120, -1200, 600, 0], 12), minutes=720, first=day(1, 31))
    assert totals(run.summary) == pytest.approx([12, february], abs=1e-5)


@pytest.mark.parametrize(("whole", "paid"), [({}, 0.03 * 380), ({"initial_credit_kwh": 0}, 0)])
def test_the_true_up_pays_for_the_periods_initial_credits(shop, whole, paid):
    periods = PERIODS | {"peak": {"during": EVENING, "initial_credit_kwh": 500}}
    values = netted(TIMED, "12h", periods=periods, true_up_price=0.03, **whole)
    run = shop.plan(values, flows([0, 120], 12), minutes=720, first=day(12, 31))
    assert totals(run.summary) == pytest.approx([-paid], abs=1e-5)


def test_a_month_cannot_buy_cheap_credits_for_a_dear_one(shop):
    """The engine's 0.2 a kWh would pay only after January's 2,400 kWh had been covered."""
    top = {"machines": {"engine": engine(min_load=0)}, "fuels": {"gas": {"price": 0.08}}}
    dear = {"rates": [{"season": "feb", "value": 0.5}], "otherwise": 0.1}
    columns = flows([2400, 4800])
    run = shop.plan(netted(dear, top=top), columns, minutes=DAY_MINUTES, first=day(1, 31))
    assert run.summary["operating_cost"] == pytest.approx(240 + 480 + 1200)


@pytest.mark.parametrize(("later_kwh", "made_kwh"), [(9600, 2400), (-240, 0)])
def test_an_engine_runs_for_credits_only_if_they_will_be_used(shop, later_kwh, made_kwh):
    """It makes a kWh for 0.1. The first window sees only a surplus."""
    values = netted(0.3, horizon="1d", top={"machines": {"engine": engine(min_load=0)}})
    columns = flows([-240] * 2 + [later_kwh] * 5)
    rows = shop.replay(values, columns, minutes=DAY_MINUTES, first=day(1, 30)).schedule
    assert 24 * rows["engine.power_kw"].iloc[0] == pytest.approx(made_kwh)


def test_an_estimate_knows_that_a_dear_month_will_use_the_credit(shop):
    """The engine's 0.2 a kWh is above January's price, and below February's."""
    top = {"machines": {"engine": engine(min_load=0)}, "fuels": {"gas": {"price": 0.08}}}
    dear = {"rates": [{"season": "feb", "value": 0.5}], "otherwise": 0.1}
    values, columns = netted(dear, horizon="1d", top=top), flows([-240] * 2 + [9600] * 2)
    rows = shop.replay(values, columns, minutes=DAY_MINUTES, first=day(1, 30)).schedule
    assert rows["engine.power_kw"].iloc[0] == pytest.approx(100)


@pytest.mark.parametrize(("credit_kwh", "is_cycled"), [(0, True), (1e6, False)])
def test_a_battery_does_not_serve_a_period_whose_credit_will_lapse(shop, credit_kwh, is_cycled):
    periods = PERIODS | {"peak": {"during": EVENING, "initial_credit_kwh": credit_kwh}}
    top = {"storages": {"battery": battery(charge_efficiency=0.9, initial_soc=0)}}
    values = netted(TIMED, "12h", "1d", top, periods=periods)
    run = shop.replay(values, flows([1200] * 12, 12), minutes=720, compare=True)
    assert (run.schedule["battery.discharge_kw"].iloc[1::2].sum() > 1) == is_cycled
    costs = [own["adjusted_cost"] for own in run.summary["comparison"].values()]
    assert run.summary["lower_bound"] == pytest.approx(min(costs), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "month"), [({"typical_days": 2}, "dec"), ({"full": True}, "sep")]
)
def test_an_array_is_sized_for_the_credits_that_are_used(shop, options, month):
    """A m² makes 183·24 kWh from April to September, for 0.05 each. The load is 1 kW.

    By December, credits can have served the last 275 days. By September, only the sunny ones.
    """
    array = PV | {"area_m2": {"max": 10}, "investment_per_m2": 0.05 * 183 * 24}
    top = {"renewables": {"pv": array}, "design": {"capital_charge_rate": 1}}
    values = netted(top=top, true_up_month=month, true_up_price=0.02)
    columns = {"load": [1] * 365, "sun": [0] * 90 + [1] * 183 + [0] * 92}
    days = 275 if month == "dec" else 183
    result = shop.design(values, columns, minutes=DAY_MINUTES, first=day(1, 1), **options)
    assert result.summary["sizes"]["pv"] == pytest.approx(days / 183, rel=1e-4)
    cost = 24 * (0.05 * days + 0.1 * (365 - days))
    assert result.summary["total_annual_cost"] == pytest.approx(cost, rel=1e-4)


def test_a_designs_weeks_begin_with_the_credit_of_the_year_before(shop):
    values = netted(true_up_month="jan")
    data = shop.data(flows([24] * 31 + [-24] * 28), minutes=DAY_MINUTES, start=day(1, 1))
    site_file = (inputs := load_inputs(shop.site(values), [data])).site_file
    period, (meter,) = Period(inputs.series, Boundary.CLOSED), net_meters(site_file.site)
    columns = {"grid.import_kw": inputs.series["load"], "grid.export_kw": inputs.series["sun"]}
    plan = SimpleNamespace(schedule=replace(inputs.series, columns=columns))
    year = SimpleNamespace(periods=[period], plans=[plan])
    assert first_credits_kwh(meter, year) == {"grid.credit_kwh": 28 * 24}


def test_the_daemon_carries_a_credit_over_a_restart_and_books_it(desk):
    values = netted(step="1h", horizon="2h", true_up_price=0.02, initial_credit_kwh=-30)
    start = datetime(2026, 1, 31, 22, tzinfo=UTC)
    hub = desk(values, flows([-100, 20, 10, 90, 0, 0], 1), start=start)
    sold, bought = {"grid.export_kw": 100, "grid.import_kw": 0}, {"grid.export_kw": 0}
    operate(hub, [sold, bought | {"grid.import_kw": 20}]).restart()
    assert hub.cycle().state("grid.credit_kwh") == pytest.approx(50)
    operate(hub, [bought | {"grid.import_kw": kw} for kw in (10, 90)], first=2)
    assert hub.cycle().state("grid.credit_kwh") == pytest.approx(-50)
    month = booked(hub)["month"]
    assert (month["measured"], lines(month)["Net metering of grid"][1]) == pytest.approx((5, -5))
    hub.measure({"grid.credit_kwh": -7})
    assert hub.cycle().state("grid.credit_kwh") == -7


def test_a_state_is_written_as_initial_credits(shop):
    values = netted(TIMED, "1h", periods=PERIODS)
    credits = {"grid.credit_kwh": 3.0, "grid.peak_credit_kwh": -5.0, "grid.rest_credit_kwh": 8.0}
    into_document(State({}, {}, credits), values)
    inputs = load_inputs(shop.site(values), [shop.data(flows([1, 1]))])
    assert inputs.site_file.initial_state.counters == credits


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (netted("sun"), "is a column"),
        (netted(TIMED, "1h"), "is both 0.1 and 0.3 within one month"),
        (netted(LATE, "10min", periods={"late": {"during": QUARTER}, "rest": {}}), "0.2 and 0.3"),
        (netted(periods={"all": {"rolls_into": {"oct": "all", "october": "all"}}}), "twice"),
        (netted(-0.1), "is below 0"),
        (netted(true_up_month="never"), "is no month"),
        (netted(periods={"peak": {}, "rest": {}}), "2 periods without `during`"),
        (netted(periods={"all": {"rolls_into": {"may": "other"}}}), "which is no period"),
        (netted(periods=PERIODS, credit_value=0.1), "one credit_value"),
        (netted(periods=PERIODS, initial_credit_kwh=5), "one initial_credit_kwh"),
        (netted(blocks=[BLOCK | {"billed_in": "20 jun - 30 jun"}]), "a part of a month"),
        (netted(ON_HOLIDAYS, top={"holidays": ["2026-07-03"]}), "one month, as in 2026-07"),
        (site(networks=grid(buy_price=1, sell_price=1, net_metering={})), "and sell_price"),
        (site(networks=grid(buy_price=1, net_metering=None)), "empty net_metering"),
    ],
)
def test_what_cannot_be_billed_is_refused(shop, values, words):
    (fault,) = faults_of(hubsched.check_inputs, shop.site(values))
    assert words in str(fault)


def test_the_manuals_example_costs_what_it_says(shop):
    page = (Path(__file__).parents[3] / "docs/how-to/net-metering.md").read_text(encoding="utf-8")
    keys = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    loads = {"site": {"good": "electricity", "demand_kw": "load"}}
    run = shop.plan(site(goods=["electricity"], loads=loads, **keys), {"load": [100] * 24})
    assert f"**{run.summary['operating_cost']:g}**" in page


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_on_a_random_site_the_model_pays_what_the_audit_bills(shop, seed):
    """The bound is the model's own cost, and the adjusted costs are the audit's."""
    values, columns, minutes, first = with_net_metering(
        seed, random_site(seed, steps=6, machines=1)
    )
    values["unserved_penalty_per_kwh"] = 50
    options = {"minutes": minutes, "first": first}
    summary = shop.replay(values, columns, compare=True, **options).summary
    if not summary["unserved_kwh"] + summary["surplus_kwh"]:
        assert summary["lower_bound"] <= summary["comparison"]["perfect"]["adjusted_cost"] + 1e-3
    values, columns, *_ = with_net_metering(
        seed, random_site(seed, steps=6, machines=1, candidates=True)
    )
    assert shop.design(values, columns, full=True, gap=0.01, **options).summary["gap"] <= 0.011
