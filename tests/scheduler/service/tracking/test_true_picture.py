"""What is measured, planned and unknown stays apart, and state keeps its meaning."""

from datetime import UTC, datetime

import pytest

from hubsched.inputs.options import SolverOptions
from hubsched.service.override_checks import require_machines_kept
from hubsched.service.setup import load_setup
from sites import battery, engine, faults_of, grid, schedule, site

DEAR, CHEAP = 0.3, 0.01
RUNNING = {"running": True}


def works(service=None, **keys):
    machines = {"engine": engine(**keys)}
    return site(machines=machines, schedule=schedule(horizon="4h"), service=service or {})


def known(hub, name):
    view = hub.view("state_view")
    return view["values"][name], view["basis"][name], view["measured"].get(name)


def test_a_new_plan_leaves_a_measured_status_and_its_alarm(desk):
    hub = desk(works(), {"buy": [CHEAP] * 9})
    assert known(hub, "engine.on") == (0, "unknown", None)
    assert known(hub.cycle(), "engine.on") == (0, "planned", None)
    hub.at(minutes=10).measure({"engine.on": 1})
    for hour in (0.2, 1.1):
        assert known(hub.at(hour).cycle(), "engine.on") == (1, "measured", 1)
        assert hub.alarms("departure") == ["engine is on, and the plan has it off."]
        assert hub.controller.snapshot().tracker.running == {"engine": True}


@pytest.mark.parametrize("control", [True, False])
def test_a_machine_whose_readings_stop_is_unknown_and_does_not_turn_on(desk, control):
    hub = desk(works({"control": control}), {"buy": [CHEAP] * 3 + [DEAR] * 6}).cycle()
    hub.measure({"engine.on": 0, "engine.input_kw": 0})
    assert hub.at(3).cycle().at(3, minutes=30).setpoint("engine.on") == 1
    assert known(hub, "engine.on") == known(hub, "engine.input_kw") == (0, "unknown", None)
    assert (hub.alarms("departure"), len(hub.alarms("stale_measurement"))) == ([], 2)


@pytest.mark.parametrize("meter", ["engine.input_kw", "engine.power_kw"])
@pytest.mark.parametrize("control", [True, False])
def test_no_power_without_a_least_load_is_off_and_a_departure(desk, meter, control):
    hub = desk(works({"control": control}, min_load=0), {"buy": [DEAR] * 9}).cycle()
    hub.at(minutes=10).measure({meter: 0})
    assert known(hub.cycle(), "engine.on") == (0, "measured", 0)
    assert hub.alarms("departure") == ["engine is off, and the plan has it on."]
    assert (hub.alarms("failed"), hub.setpoint("engine.on")) == ([], 1)


def test_a_machine_that_idles_owes_no_rest(desk):
    hub = desk(works({"control": True}, min_load=0, min_down="3h"), {"buy": [DEAR] * 9}).cycle()
    hub.measure({"engine.input_kw": 250})
    hub.at(minutes=20).measure({"engine.input_kw": 0})
    assert (hub.cycle().planned("engine.on"), len(hub.alarms("departure"))) == ([1, 1, 1, 1], 1)


def test_a_level_that_the_plan_has_moved_on_is_not_called_measured(desk):
    hub = desk(site(storages={"battery": battery()}), {"buy": [CHEAP] + [DEAR] * 30}).cycle()
    hub.measure({"battery.soc_kwh": 100})
    assert known(hub, "battery.soc_kwh") == (100, "measured", 100)
    assert known(hub.at(minutes=30), "battery.soc_kwh") == (125, "planned", 100)


def test_a_status_that_reports_on_change_stands_while_the_plant_is_heard(desk):
    service = {"control": True, "on_change": ["engine.on"]}
    hub = desk(works(service), {"buy": [CHEAP] * 3 + [DEAR] * 9}).cycle()
    hub.measure({"engine.on": 0})
    for hour in (1, 2, 3):
        hub.at(hour).cycle().measure({"grid.import_kw": 100})
    assert known(hub, "engine.on") == (0, "measured", 0)
    hub.at(3, minutes=4).measure({"grid.import_kw": 100})
    assert hub.at(3, minutes=30).view("failure_views") == []
    hub.measure({"grid.import_kw": 100})
    assert [failure["cause"] for failure in hub.view("failure_views")] == ["no_start"]
    assert known(hub.at(6), "engine.on") == (0, "unknown", None)


def test_a_first_reading_gives_a_machine_its_time_to_start(desk):
    hub = desk(works({"control": True}, min_down="2h"), {"buy": [DEAR] * 9}).cycle()
    hub.at(seconds=30).measure({"engine.on": 0})
    assert (hub.cycle().setpoint("engine.on"), hub.alarms("failed")) == (1, [])


def failed_to_start(desk, **service):
    hub = desk(works({"control": True, **service}, min_down="2h"), {"buy": [DEAR] * 12})
    hub.measure({"engine.on": 0})
    hub.cycle().at(minutes=6).measure({"engine.on": 0})
    return hub.cycle()


def test_a_reset_frees_a_machine_that_did_not_start_and_it_gets_time_again(desk):
    hub = failed_to_start(desk)
    assert hub.planned("engine.on") == [0, 0, 0, 1]
    assert hub.at(minutes=20).controller.reset("engine")
    assert hub.triggers == ["reset"]
    assert hub.cycle().planned("engine.on") == [1, 1, 1, 1]
    hub.at(minutes=22).measure({"engine.on": 0})
    assert (hub.alarms("failed"), hub.controller.reset("engine")) == ([], False)


def test_a_reset_leaves_the_rest_that_a_trip_owes(desk):
    hub = desk(works(min_down="2h", initial=RUNNING), {"buy": [DEAR] * 9}).cycle()
    hub.at(minutes=20).measure({"engine.on": 0})
    assert hub.cycle().controller.reset("engine")
    assert (hub.cycle().planned("engine.on"), hub.alarms("failed")) == ([0, 0, 0, 1], [])


@pytest.mark.parametrize("needs_reset", [True, ["engine"]])
def test_a_machine_that_needs_a_reset_is_not_tried_again_even_once_acknowledged(desk, needs_reset):
    def severities():
        return [a["severity"] for a in hub.view("alarm_views") if a["kind"] == "failed"]

    hub = failed_to_start(desk, needs_reset=needs_reset)
    assert severities() == ["critical"]
    assert hub.controller.acknowledge("engine")
    hub.at(5).restart()
    assert (hub.cycle().planned("engine.on"), severities()) == ([0, 0, 0, 0], ["warning"])
    hub.controller.reset("engine")
    assert (hub.cycle().setpoint("engine.on"), severities()) == (1, [])


@pytest.mark.parametrize("key", ["needs_reset", "on_change"])
@pytest.mark.parametrize("value", [["engin"], "engine", 1])
def test_the_names_under_service_are_checked(shop, key, value):
    (fault,) = faults_of(load_setup, shop.site(works({key: value})), SolverOptions())
    assert f"service.{key}" in str(fault)


def with_budget(**keys):
    permit = {"of": "gas", "period": "month", "max": 30_000} | keys
    return works() | {"budgets": {"permit": permit}, "networks": grid(demand_charge_per_kw_month=1)}


def used_up(desk):
    start = datetime(2026, 1, 31, 22, tzinfo=UTC)
    hub = desk(with_budget(pace_price=0), {"buy": [DEAR] * 9}, start=start).at(1, minutes=31)
    hub.cycle().measure({"permit.used": 30_000, "grid.month_peak_kw": 400})
    return hub


def test_counters_roll_over_when_the_clock_is_set_into_the_next_month(desk):
    hub = used_up(desk)
    hub.set_clock(minutes=34)
    assert (hub.state("permit.used"), hub.state("grid.month_peak_kw")) == (0, 0)
    assert hub.cycle().planned("engine.on") == [1, 1, 1, 1]


@pytest.mark.parametrize("days", [1, 3650])
def test_counters_come_back_when_a_wrong_clock_is_set_right(desk, days):
    hub = used_up(desk)
    hub.set_clock(days=days)
    assert hub.state("permit.used") == 0
    hub.controller.save()
    hub.restart()
    hub.set_clock(days=-days)
    assert (hub.state("permit.used"), hub.state("grid.month_peak_kw")) == (30_000, 400)


@pytest.mark.parametrize("how", ["reload", "restart"])
@pytest.mark.parametrize(
    ("change", "used"),
    [({"of": "engine.on", "period": "year"}, 0), ({"period": "day"}, 0), ({"max": 5}, 30_000)],
)
def test_a_count_is_kept_only_while_it_means_the_same(desk, shop, how, change, used):
    hub = used_up(desk)
    if how == "reload":
        hub.connect(with_budget(**change))
    else:
        shop.site(with_budget(**change))
        hub.restart()
    assert (hub.state("permit.used"), hub.state("grid.month_peak_kw")) == (used, 400)
    named = [text.partition(",")[0] for text in hub.alarms("state")]
    assert named == ([] if used else ["permit.used was gas per month"])


def test_a_level_is_not_kept_for_another_good(desk):
    hub = desk(site(storages={"store": battery()}), {"buy": [1] * 30})
    hub.measure({"store.soc_kwh": 10})
    heated = {"engine": engine(outputs={"heat": {"per_input": 0.9}})}
    hub.connect(
        site(goods=["power", "heat"], storages={"store": battery(good="heat")}, machines=heated)
    )
    assert known(hub, "store.soc_kwh") == (100, "unknown", None)
    assert "was a storage of power, and is a storage of heat" in hub.alarms("state")[0]


def test_renaming_a_machine_that_is_out_is_refused_or_raises_an_alarm(desk, shop):
    hub = desk(works(), {"buy": [DEAR] * 9})
    hub.override("unavailable")
    renamed = load_setup(shop.site(site(machines={"motor": engine()})), hub.solving)
    (fault,) = faults_of(require_machines_kept, hub.controller.snapshot(), renamed)
    assert "override 1 stands" in fault.problem
    hub.restart()
    assert "engine has an override, but is not in the site file" in hub.alarms("override")[0]


def test_a_failure_that_is_lost_with_a_name_is_critical(desk, shop):
    hub = failed_to_start(desk, needs_reset=True)
    shop.site(site(machines={"motor": engine()}))
    hub.restart()
    assert [a["severity"] for a in hub.view("alarm_views") if a["kind"] == "state"] == ["critical"]


def test_a_polled_meters_last_reading_does_not_make_a_silent_steps_peak(desk):
    hub = desk(with_budget(), {"buy": [CHEAP] * 9}).cycle()
    hub.measure({"grid.import_kw": 100})
    hub.at(minutes=57).measure({"grid.import_kw": 180})
    assert hub.at(2, minutes=5).state("grid.month_peak_kw") == 104


def test_prices_that_are_late_raise_an_alarm_until_they_come(desk):
    hub = desk(works() | {"forecast": {"published": {"buy": "13:00"}}}, {"buy": [DEAR] * 24})
    assert hub.at(13, minutes=10).alarms("late_series") == []
    assert hub.at(15, minutes=5).alarms("late_series") == [
        "buy is due at 13:00, and has come only up to Tue 00:00. A forecast stands in."
    ]
    hub.send({"buy": [DEAR] * 24}, hours=24)
    assert hub.alarms("late_series") == hub.at(30).alarms("late_series") == []


@pytest.mark.parametrize(
    ("drift_kw", "is_metered", "alarms"), [(3, True, 1), (-3, True, 1), (0, True, 0), (3, False, 0)]
)
def test_a_gauge_that_drifts_from_the_metered_flows_raises_an_alarm(
    desk, drift_kw, is_metered, alarms
):
    hub = desk(site(storages={"battery": battery()}), {"buy": [1] * 30}).cycle()
    for hour in range(16):
        charge_kw = 20 * (1 - hour % 2)
        flows = {"battery.charge_kw": charge_kw, "battery.discharge_kw": 20 - charge_kw}
        level = {"battery.soc_kwh": 120 - charge_kw + drift_kw * hour}
        hub.at(hour, minutes=1).measure(level | (flows if is_metered else {}))
    assert len(hub.alarms("drift")) == alarms


def test_a_peak_weighs_readings_by_time_and_a_silent_meter_holds(desk):
    values = with_budget(of="grid.import_kw", max=1e6) | {"service": {"on_change": True}}
    hub = desk(values, {"buy": [CHEAP] * 9}).cycle()
    hub.measure({"grid.import_kw": 300})
    for hour in (1, 2, 3):
        hub.at(hour).cycle().measure({"engine.on": 0})
    hub.at(3, minutes=59).measure({"grid.import_kw": 0})
    assert (hub.at(4, minutes=5).state("permit.used"), hub.state("grid.month_peak_kw")) == (
        1195,
        300,
    )
