"""A shiftable load that cannot get its need is told only what it can really take."""

from datetime import timedelta

import pandas as pd
import pytest

import hubsched
from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs.load import load_inputs
from hubsched.service.planning.solver import Answer
from sites import START, grid, load, schedule, site

EVENING = START + timedelta(hours=22)
NIGHT = {"buy": [0.3, 0.1, 0.2, 0.4] * 2}
CAPS = {
    "connection": {"networks": grid(max_import_kw=30)},
    "import": {"limits": {"fuse": {"terms": {"grid.import_kw": 1}, "max": 30}}},
    "load": {"limits": {"fuse": {"terms": {"vans.demand_kw": 1}, "max": 10}}},
}
LACKS_KW = [0] * 6 + [6, 34]
"""After seven hours 50 kWh are left, of which the last hour could take 44."""
capped = pytest.mark.parametrize("cap", CAPS)


def depot(top, hours="22:00-06:00", **keys):
    vans = {"good": "power", "energy_kwh": 120, "max_kw": 44, "during": [{"hours": hours}]}
    return site(**{"loads": load(20), "shiftable_loads": {"vans": vans | keys}} | top)


def column(result, name):
    return pytest.approx(list(result.schedule[name]), abs=1e-3)


def by_rules(shop, values):
    site_file = (inputs := load_inputs(shop.site(values), [shop.folder / "data.csv"])).site_file
    data = site_file.completed(inputs.series)
    return dispatch_by_rules(site_file.site, site_file.initial_state, data)


def texts(result, kind):
    return [own["text"] for own in result.summary["findings"] if own["kind"] == kind]


@capped
@pytest.mark.parametrize("command", ["plan", "replay"])
def test_the_setpoint_keeps_the_cap_and_the_rest_is_unserved(shop, cap, command):
    options = {"compare": True} if command == "replay" else {}
    result = getattr(shop, command)(depot(CAPS[cap]), NIGHT, first=EVENING, **options)
    assert column(result, "vans.demand_kw") == [10] * 8
    assert column(result, "grid.import_kw") == [30] * 8
    assert column(result, "vans.unserved_kw") == LACKS_KW
    assert (result.summary["unserved_kwh"], texts(result, "limit")) == (pytest.approx(40), [])
    (cause,) = texts(result, "shortfall")
    assert "vans lacks 40" in cause
    assert ("limit of 30 kW" if cap == "connection" else "by the limit fuse") in cause
    if options:
        rules = result.summary["comparison"]["rules"]
        assert (rules["unserved_kwh"], rules["operating_cost"]) == pytest.approx((40, 60), abs=1e-3)


@capped
@pytest.mark.parametrize("source", ["optimal", "previous", "rules"])
def test_the_daemon_and_its_fallbacks_publish_what_can_be_taken(desk, monkeypatch, cap, source):
    values = depot(CAPS[cap] | {"schedule": schedule(horizon="8h")}, "00:00-08:00")
    hub = desk(values, {"buy": [0.1] * 48})
    if source != "rules":
        hub.cycle().at(1)
    if source != "optimal":
        monkeypatch.setattr(hub.solver, "solve", lambda *_, **__: Answer(None, "it failed"))
    hub.cycle()
    assert hub.view("plan_view")["source_kind"] == source
    assert hub.planned("vans.demand_kw")[:7] == pytest.approx([10] * 7)
    assert "vans lacks 40" in hub.alarms("unserved")[0]
    assert hub.alarms("limit") == []


@capped
def test_a_scheduler_counts_what_was_taken_and_each_lack_once(cap):
    scheduler = hubsched.Scheduler(depot(CAPS[cap] | {"schedule": schedule(horizon="8h")}))
    times = pd.date_range(EVENING, periods=16, freq="h")
    prices = pd.DataFrame({"buy": 0.1}, times)
    plans = [scheduler.plan(time, series=prices) for time in times[:8]]
    assert [plan.setpoints["vans.demand_kw"] for plan in plans] == pytest.approx([10] * 8)
    assert [plan.setpoints["power.unserved_kw"] for plan in plans] == pytest.approx(LACKS_KW)
    assert plans[0].warnings[0].endswith("This affects vans.")


def test_a_count_far_above_the_need_is_refused(desk):
    values, prices = depot({}), pd.DataFrame({"buy": [0.1]}, [EVENING])
    with pytest.raises(hubsched.InputError, match="is 500, far above the need of 120 kWh"):
        hubsched.Scheduler(values).plan(EVENING, {"vans.done_kwh": 500}, prices)
    plan = hubsched.Scheduler(values).plan(EVENING, {"vans.done_kwh": 125}, prices)
    assert plan.schedule["vans.demand_kw"].iloc[:8].sum() == 0
    with pytest.raises(hubsched.InputError, match="far above the need"):
        desk(values, {"buy": [0.1] * 48}).measure({"vans.done_kwh": 500})


@pytest.mark.parametrize(
    ("keys", "fixed_kw", "taken_kwh"),
    [
        ({}, [20, 45, 60, 20], 65),
        ({"min_kw": 35}, [20] * 4, 0),
        ({"min_kw": 25, "energy_kwh": 74, "max_kw": 40}, [20, 45, 45, 20], 60),
        ({"min_kw": 30, "energy_kwh": 80, "max_kw": 40}, [15] * 4, 70),
    ],
)
def test_fixed_demand_comes_first_and_a_least_power_is_kept(shop, keys, fixed_kw, taken_kwh):
    top = {"networks": grid(max_import_kw=50), "loads": load()}
    values, columns = depot(top, "00:00-04:00", **keys), {"buy": [1, 2, 3, 4], "load": fixed_kw}
    values["shiftable_loads"]["vans"]["energy_kwh"] = need_kwh = keys.get("energy_kwh", 120)
    for result in (shop.plan(values, columns), by_rules(shop, values)):
        taken_kw, lacks_kw = (result.schedule[f"vans.{n}_kw"] for n in ("demand", "unserved"))
        assert (taken_kw.sum(), lacks_kw.sum()) == pytest.approx((taken_kwh, need_kwh - taken_kwh))
        shed_kw = result.schedule["power.unserved_kw"] - lacks_kw
        assert list(shed_kw) == pytest.approx([max(kw - 50, 0) for kw in fixed_kw], abs=1e-5)


def test_the_simulated_plant_lowers_the_load_when_the_fixed_demand_surprises(shop):
    values = depot({"networks": grid(max_import_kw=30), "loads": load()}, "00:00-04:00")
    result = shop.replay(values, {"buy": [1] * 4, "load": [20, 25, 28, 20]}, forecast="naive")
    assert column(result, "power.unserved_kw") == list(result.schedule["vans.unserved_kw"])
    assert column(result, "vans.demand_kw") == [10, 5, 2, 10]
    assert result.summary["unserved_kwh"] == pytest.approx(93, abs=1e-3)


def test_a_single_run_pauses_only_if_it_is_under_way_when_its_supply_fails(shop):
    top = {"networks": grid(max_import_kw=70), "loads": load()}
    values = depot(top, "00:00-04:00", energy_kwh=88, in_one_run=True)
    columns = {"buy": [1, 1, 2, 2], "load": [20, 60, 20, 20]}
    assert column(shop.replay(values, columns), "vans.demand_kw") == [0, 0, 44, 44]
    assert column(by_rules(shop, values), "vans.demand_kw") == [44, 0, 44, 0]
    values["shiftable_loads"]["vans"] |= {"energy_kwh": 132, "initial_done_kwh": 44}
    result = shop.replay(values, columns, compare=True)
    assert (column(result, "vans.demand_kw"), result.summary["unserved_kwh"]) == ([44, 0, 44, 0], 0)
    assert "vans pauses its run" in texts(result, "stalled")[0]


@capped
def test_a_typical_day_lacks_what_its_night_cannot_take(shop, cap):
    result = shop.design(depot(CAPS[cap]), {"buy": [0.1] * 96}, typical_days=1)
    assert result.schedule["vans.demand_kw"].max() == pytest.approx(10)
    assert list(result.schedule["vans.unserved_kw"])[4:6] == pytest.approx([6, 34])
