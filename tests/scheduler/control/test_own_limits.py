"""A site's own limits, on cases that are solved on paper."""

import re
from pathlib import Path

import pytest
import yaml

from books import booked, lines, operate, works
from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs.load import load_inputs
from sites import battery, candidate, engine, faults_of, grid, load, schedule, site

PAGE = Path(__file__).parents[3] / "docs/how-to/own-limits.md"
RATE = {"capital_charge_rate": 0.1}


def limit(terms, **keys):
    return {"terms": {terms: 1} if isinstance(terms, str) else terms} | keys


def limited(unit=None, **limits):
    return site(machines={"engine": unit or engine()}, limits=limits)


def told(result, kind):
    return [own["text"] for own in result.summary["findings"] if own["kind"] == kind]


def test_the_manuals_example(shop):
    keys = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1])
    result = shop.plan(limited() | keys, {"buy": [0.3] * 8})
    # Six hours of imports at 30 and 20 kW of excess at 0.05, and two of the engine at 10.
    assert result.summary["operating_cost"] == pytest.approx(6 * 31 + 2 * 10)
    assert list(result.schedule["connection.excess"]) == [20] * 6 + [0] * 2
    assert result.summary["warnings"] == []


@pytest.mark.parametrize(("price", "cost"), [(0.02, 5 + 0.8), (0.5, 3 + 4)])
def test_an_excess_is_bought_only_where_it_pays(shop, price, cost):
    cap = limit("grid.import_kw", max=60, excess_cost=price)
    summary = shop.plan(limited(engine(min_load=0), cap=cap), {"buy": [0.05]}).summary
    assert summary["operating_cost"] == pytest.approx(cost)


def test_a_bound_follows_a_column(shop):
    values = limited(engine(min_load=0), cap=limit("engine.power_kw", equals="wanted"))
    result = shop.plan(values, {"buy": [0, 1], "wanted": [30, 70]})
    assert list(result.schedule["engine.power_kw"]) == pytest.approx([30, 70])


def test_opposite_flows_cannot_meet_a_limit_by_cancelling(shop):
    values = limited(engine(min_load=0), floor=limit("grid.import_kw", min=30))
    values["networks"] = grid(sell_price=0)
    assert shop.plan(values, {"buy": [1]}).summary["operating_cost"] == pytest.approx(30 + 7)


def test_demand_goes_unserved_first_and_names_the_limits(shop):
    values = limited(quiet=limit("engine.on", max=0), cap=limit("grid.import_kw", max=60))
    result = shop.plan(values, {"buy": [1]})
    assert (result.summary["unserved_kwh"], told(result, "limit")) == (40, [])
    assert told(result, "shortfall")[0].endswith(
        "engine is held back by the limit quiet; and grid is held back by the limit cap."
    )


def test_a_must_run_step_yields_to_a_limit(shop):
    values = limited(engine(must_run=1), quiet=limit("engine.on", max=0))
    result = shop.plan(values, {"buy": [1]})
    assert "the limit quiet stops it" in told(result, "must_run")[0]
    assert result.schedule["engine.on"].max() == 0


def test_a_limit_yields_to_a_minimum_time_and_no_longer(shop):
    held = engine(min_up="3h", initial={"running": True, "for": "1h"})
    result = shop.plan(limited(held, quiet=limit("engine.on", max=0)), {"buy": [1] * 4})
    assert list(result.schedule["engine.on"]) == [1, 1, 0, 0]
    assert told(result, "limit") == [
        "The limit quiet is broken by up to 1: from 2026-01-05T00:00:00+00:00 to "
        "2026-01-05T02:00:00+00:00."
    ]


def test_two_limits_that_conflict_name_each_other(shop):
    values = limited(quiet=limit("engine.on", max=0), warm=limit("engine.power_kw", min=60))
    (text,) = told(shop.plan(values, {"buy": [1]}), "limit")
    assert ("quiet" in text, "warm" in text, "may conflict" in text) == (True, True, True)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (limit("engin.on", max=1), "engine.on"),
        (limit("power.unserved_kw", max=1), "follows from the plan"),
        (limit("engine.on"), "either a range or equals"),
        (limit("engine.on", max=1, equals=1), "either a range or equals"),
        (limit({"engine.on": 0}, max=1), "coefficient of 0"),
        (limit("engine.on", min="buy", max=1), "above max at 2026-01-05T01:00"),
    ],
)
def test_a_faulty_limit_is_refused(shop, entry, words):
    (fault,) = faults_of(shop.plan, limited(own=entry), {"buy": [1, 2]})
    assert words in f"{fault.problem} {fault.remedy}"


def test_the_plant_meets_a_forecast_error_within_the_limit(shop):
    values = limited(engine(min_load=0), cap=limit("grid.import_kw", max=60)) | {"loads": load()}
    result = shop.replay(values, {"buy": [0.01] * 3, "load": [50, 90, 120]}, forecast="naive")
    assert list(result.schedule["grid.import_kw"]) == pytest.approx([50, 60, 60])
    assert result.summary["unserved_kwh"] == 0


def test_a_comparison_says_where_the_rules_broke_a_limit(shop):
    quiet = limit("engine.on", max=0, during=[{"hours": "01:00-02:00"}])
    result = shop.replay(limited(engine(min_up="2h"), quiet=quiet), {"buy": [1] * 3}, compare=True)
    assert told(result, "unfair_reference")[0].startswith("The rules break the limit quiet")
    assert result.summary["lower_bound"] <= result.summary["comparison"]["rules"]["adjusted_cost"]
    assert result.summary["operating_cost"] == pytest.approx(210)


def test_the_merit_order_keeps_a_cap(shop):
    values = limited(engine(min_load=0), cap=limit("grid.import_kw", max=60))
    inputs = load_inputs(shop.site(values), [shop.data({"buy": [0.01]})])
    site_file = inputs.site_file
    row = dispatch_by_rules(site_file.site, site_file.initial_state, inputs.series).schedule.row(0)
    assert (row["grid.import_kw"], row["engine.power_kw"]) == pytest.approx((60, 40))


def test_the_daemon_keeps_a_plan_and_raises_an_alarm(desk):
    hub = desk(works(limits={"hot": limit("engine.power_kw", min=130)}), {"buy": [1] * 8}).cycle()
    assert hub.setpoint("engine.power_kw") == pytest.approx(100, abs=1e-3)
    assert hub.alarms("limit")[0].startswith("The limit hot is broken by up to 30: from ")


def test_the_account_books_a_measured_excess(desk):
    cap = limit("grid.import_kw", max=60, excess_cost=0.01)
    hub = desk(works(limits={"cap": cap}), {"buy": [0.01] * 8})
    view = booked(operate(hub, [[{"engine.on": 0, "grid.import_kw": 90}] * 4]))
    assert lines(view["today"])["Outside the limit cap"] == pytest.approx((30, 0.3))


def test_a_design_builds_what_a_limit_needs_and_counts_the_rest_as_nothing(shop):
    machines = {"cheap": candidate(0, 250, min_load=0), "dear": candidate(0, 250, 1e4, min_load=0)}
    share = limit({"cheap.power_kw": 1, "dear.power_kw": 1}, min=40)
    values = site(machines=machines, limits={"own": share}, design=RATE)
    summary = shop.design(values, {"buy": [0.01] * 2}, full=True, out=shop.folder / "o").summary
    assert summary["sizes"] == pytest.approx({"cheap": 100})
    plant = yaml.safe_load((shop.folder / "o/plant.yaml").read_text("utf-8"))
    assert plant["limits"]["own"]["terms"] == {"cheap.power_kw": 1}


def test_a_design_that_cannot_keep_a_limit_names_it(shop):
    values = limited(candidate(0, 100, min_load=0), hot=limit("engine.power_kw", min=70))
    result = shop.design(values | {"design": RATE}, {"buy": [0.01] * 2}, full=True)
    assert told(result, "limit")[0].startswith("The limit hot is broken by up to 30")


def test_a_level_is_limited_on_every_day_that_a_typical_day_stands_for(shop):
    tank = battery(size_kwh=5000, initial_soc=0)
    values = site(storages={"tank": tank}, limits={"low": limit("tank.soc_kwh", max=600)})
    values["schedule"] = schedule("6h")
    buy = [0.1] * 20 + [0.9] * 20
    result = shop.design(values, {"buy": buy}, typical_days=2, minutes=360)
    # It can move 600 kWh from the cheap days to the dear ones, and no more.
    cost = (100 * 120 * (0.1 + 0.9) - 600 * 0.8) * 36.5
    assert result.summary["total_annual_cost"] == pytest.approx(cost)
