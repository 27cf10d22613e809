"""The daemon tracks the plant's state, and plans from there."""

from datetime import UTC, datetime, timedelta

import pytest

from sites import START, battery, engine, faults_of, grid, load, schedule, site

DEAR, CHEAP = 0.3, 0.01
FOUR_HOURS = schedule(horizon="4h")
RUNNING = {"running": True}


def with_engine(service=None, **keys):
    return site(machines={"engine": engine(**keys)}, schedule=FOUR_HOURS, service=service or {})


def with_battery(**keys):
    return site(storages={"battery": battery(end_soc=0, **keys)}, schedule=FOUR_HOURS)


@pytest.fixture
def draining(desk):
    """Empties its 100 kWh in the first two hours."""
    return desk(with_battery(), {"buy": [0.9, 0.8, 0.1, 0.1, 0.1, 0.1]}).cycle()


def test_without_measurements_the_level_follows_the_plan_across_every_seam(desk):
    values = with_battery(loss_per_hour=0.02, charge_efficiency=0.9, discharge_efficiency=0.9)
    hub = desk(values, {"buy": [0.1, 0.9, 0.2, 0.8] * 3})
    for hour in range(6):
        planned_kwh = hub.at(hour, seconds=hour).cycle().planned("battery.soc_kwh")[0]
        hub.at(hour, minutes=17).state("battery.soc_kwh")
        assert hub.at(hour + 1).state("battery.soc_kwh") == pytest.approx(planned_kwh, abs=1e-5)


def test_the_state_follows_the_plan_across_downtime_and_then_stands(desk):
    values = with_battery() | {"machines": {"engine": engine(min_up="9h", start_cost=1)}}
    hub = desk(values, {"buy": [0.9, 0.8, 0.3, 0.3] + [CHEAP] * 20}).cycle()
    levels_kwh = hub.planned("battery.soc_kwh")
    hub.at(1, minutes=30).restart()
    assert hub.state("battery.soc_kwh") == pytest.approx((levels_kwh[0] + levels_kwh[1]) / 2)
    hub.at(7).restart()
    assert hub.view("health_view") == {"ok": False, "reason": "The last plan has run out."}
    assert hub.state("battery.soc_kwh") == pytest.approx(levels_kwh[-1])
    assert hub.cycle().planned("engine.on") == [1, 1, 0, 0]


def test_planning_again_within_a_step_does_not_count_its_energy_twice(draining):
    draining.at(minutes=30).measure({"battery.soc_kwh": 75})
    assert draining.triggers == []
    assert draining.cycle().planned("battery.soc_kwh")[:2] == [50, 0]


@pytest.mark.parametrize(("level", "discharge_kw"), [(20, 40), (0, 0)])
def test_a_level_that_departs_wins_and_calls_for_a_cycle(draining, level, discharge_kw):
    draining.at(minutes=30).measure({"battery.soc_kwh": level})
    assert (draining.triggers, draining.state("battery.soc_kwh")) == (["departure"], level)
    assert draining.cycle().setpoint("battery.discharge_kw") == discharge_kw


def test_many_small_differences_add_up_to_a_departure(draining):
    for minute in range(1, 13):
        draining.at(minutes=minute).measure({"battery.soc_kwh": 100})
    assert draining.triggers == []
    draining.at(minutes=13).measure({"battery.soc_kwh": 100})
    assert draining.triggers == ["departure"]


@pytest.mark.parametrize(("level", "first_two"), [(270, [220, 170]), (-8, [-8, -8])])
def test_a_level_outside_its_limits_is_planned_from_as_it_is(draining, level, first_two):
    draining.measure({"battery.soc_kwh": level})
    assert draining.cycle().planned("battery.soc_kwh")[:2] == first_two
    assert draining.view("plan_view")["source"] == "optimal"
    assert f"holds {level} kWh" in draining.alarms("level")[0]


def test_a_target_out_of_reach_gives_a_plan_and_names_the_shortfall(desk):
    values = site(storages={"battery": battery(end_soc=1, max_charge_kw=10)}, schedule=FOUR_HOURS)
    assert desk(values, {"buy": [1] * 4}).cycle().alarms("end_soc") == [
        "battery ends 60 kWh below its end_soc, which is out of reach with the demand."
    ]


def test_a_late_measurement_is_moved_on_and_an_outdated_one_only_recorded(draining):
    def stamp(minutes):
        return (START + timedelta(minutes=minutes)).isoformat()

    draining.at(minutes=42).measure({"battery.soc_kwh": 70}, time=stamp(30))
    assert draining.state("battery.soc_kwh") == 60
    assert draining.measure({"battery.soc_kwh": 5}, time=stamp(29)).too_old == ["battery.soc_kwh"]
    assert draining.state("battery.soc_kwh") == 60


def test_a_trip_binds_the_minimum_down_time_from_the_moment_that_it_happened(desk):
    hub = desk(with_engine(min_down="2h", initial=RUNNING), {"buy": [DEAR] * 9}).cycle()
    hub.at(minutes=20).measure({"engine.on": 0})
    assert (hub.triggers, hub.setpoint("engine.on")) == (["departure"], 0)
    assert hub.cycle().planned("engine.on") == [0, 0, 0, 1]
    assert "engine stopped or did not start" in hub.alarms("failed")[0]
    assert hub.at(2).cycle().planned("engine.on") == [0, 1, 1, 1]
    assert (hub.at(3).cycle().setpoint("engine.on"), hub.alarms("failed")) == (1, [])


def test_a_trip_is_not_undone_by_the_plan_from_before_it(desk):
    hub = desk(with_engine(min_down="2h", initial=RUNNING), {"buy": [DEAR] * 9}).cycle()
    hub.at(minutes=59).measure({"engine.input_kw": 0})
    assert (hub.at(1, minutes=30).setpoint("engine.on"), hub.state("engine.on")) == (0, 0)


def test_a_machine_gets_time_to_start_and_its_minimum_time_counts_from_the_step(desk):
    hub = desk(with_engine({"control": True}, min_up="2h", min_down="3h"), {"buy": [DEAR] * 9})
    hub.measure({"engine.on": 0})
    hub.cycle().at(seconds=30).measure({"engine.on": 0})
    assert (hub.triggers, hub.state("engine.on"), hub.setpoint("engine.on")) == ([], 0, 1)
    hub.at(minutes=2).measure({"engine.on": 1})
    hub.send({"buy": [CHEAP] * 9})
    assert hub.at(1).cycle().planned("engine.on") == [1, 0, 0, 0]


@pytest.mark.parametrize(("control", "statuses"), [(True, [0, 1, 1, 1]), (False, [1, 1, 1, 1])])
def test_a_machine_that_does_not_start_is_replaced_only_when_in_control(desk, control, statuses):
    hub = desk(with_engine({"control": control}), {"buy": [DEAR] * 9})
    hub.measure({"engine.on": 0})
    hub.cycle().at(minutes=6).measure({"engine.on": 0})
    assert hub.triggers == ["departure"] * control
    assert hub.cycle().planned("engine.on") == statuses
    hub.at(minutes=7).measure({"engine.on": 0, "engine.input_kw": 0})
    assert (hub.triggers, len(hub.alarms("failed" if control else "departure"))) == ([], 1)


def test_a_cycle_within_a_step_keeps_the_start_limit_the_ramp_and_the_minimum_time(desk):
    values = with_engine(min_up="3h", start_max_input_kw=130, ramp_up_kw_per_hour=50)
    hub = desk(values, {"buy": [DEAR] * 9})
    for hour, input_kw in ((0, 130), (1, 180)):
        for minute in (0, 10, 20):
            assert hub.at(hour, minutes=minute).cycle().setpoint("engine.input_kw") == input_kw
    hub.send({"buy": [CHEAP] * 9})
    assert hub.cycle().planned("engine.on") == [1, 1, 0, 0]


def test_a_start_within_a_step_gets_its_whole_minimum_time(desk):
    hub = desk(with_engine(min_up="2h"), {"buy": [DEAR] * 9}).at(minutes=40).cycle()
    hub.send({"buy": [CHEAP] * 9})
    assert hub.cycle().planned("engine.on") == [1, 1, 1, 0]


def test_a_measured_input_anchors_the_ramp_even_outside_the_load_range(desk):
    values = with_engine(ramp_up_kw_per_hour=10, start_cost=99, initial=RUNNING)
    hub = desk(values, {"buy": [DEAR] * 9}).cycle()
    hub.at(minutes=10).measure({"engine.on": 1, "engine.input_kw": 60})
    assert hub.triggers == ["departure"]
    assert hub.cycle().planned("engine.input_kw") == [135, 145, 155, 165]
    hub.at(minutes=20).measure({"engine.on": 1, "engine.input_kw": 61})
    assert hub.triggers == []


def test_equal_plans_do_not_flip_the_units(desk):
    values = site(machines={"a": engine(), "b": engine()}, schedule=FOUR_HOURS)
    for machine in values["machines"].values():
        machine["running_cost_per_hour"] = 1
    hub = desk(values, {"buy": [DEAR] * 12})
    first = hub.cycle().planned("a.on")
    assert [hub.at(hour).cycle().setpoint("a.on") for hour in range(4)] == first


def test_the_last_setpoints_stand_until_the_next_plan_or_the_end_of_the_handover(desk):
    hub = desk(with_engine(), {"buy": [CHEAP] + [DEAR] * 8}).cycle()
    held = hub.at(1, seconds=30).view("setpoints_view")
    assert (held["values"]["engine.on"], held["valid_until"]) == (0, "2026-01-05T01:02:12+00:00")
    assert hub.view("plan_view")["steps"][0]["time"] == "2026-01-05T01:00:00+00:00"
    assert hub.at(1, seconds=67).setpoint("engine.on") == 1


def test_overrides_bind_in_every_step_that_they_touch_and_survive_a_restart(desk):
    hub = desk(with_engine(min_up="9h", initial=RUNNING | {"for": "1h"}), {"buy": [DEAR] * 9})
    number = hub.override("unavailable", start="2026-01-05T01:50", end="2026-01-05T03:00")
    assert hub.triggers == ["override"]
    hub.restart()
    assert hub.cycle().planned("engine.on") == [1, 0, 0, 1]
    assert "contradicts override 1" in faults_of(hub.override, "must_run")[0].problem
    assert hub.controller.remove_override(number)
    assert hub.cycle().planned("engine.on") == [1, 1, 1, 1]


def test_must_run_waits_for_the_minimum_down_time(desk):
    values = with_engine(min_down="2h", initial={"running": False, "for": "1h"})
    hub = desk(values, {"buy": [CHEAP] * 9})
    hub.override("must_run", end="2026-01-05T02:30")
    assert hub.cycle().planned("engine.on") == [0, 1, 1, 0]


def test_a_measured_demand_replaces_the_forecast_of_its_step(desk):
    values = site(loads=load(), networks=grid(buy_price=1), schedule=FOUR_HOURS)
    hub = desk(values, {"load": [100] * 9}).cycle()
    hub.at(minutes=5).measure({"load": 0})
    assert hub.triggers == ["departure"]
    assert hub.cycle().planned("grid.import_kw") == [0, 100, 100, 100]


@pytest.mark.parametrize("hours", [-5.5, 3, 87_600])
def test_setting_the_clock_changes_no_age_and_no_level(desk, hours):
    values = with_battery() | {"machines": {"engine": engine(min_up="3h")}}
    hub = desk(values, {"buy": [0.9, 0.8] + [CHEAP] * 4}).cycle().at(minutes=30)
    before = hub.view("setpoints_view")["values"], hub.state("battery.soc_kwh")
    hub.set_clock(hours=hours)
    assert (hub.view("setpoints_view")["values"], hub.state("battery.soc_kwh")) == before
    assert hub.triggers == ["clock set"]
    hub.controller.save()
    hub.restart()
    assert hub.view("setpoints_view")["values"] == before[0]
    first = datetime.fromisoformat(hub.cycle().view("plan_view")["steps"][0]["time"])
    assert first <= hub.clock.time < first + timedelta(hours=1)
    assert hub.planned("engine.on")[:3] == [1, 1, 1]


@pytest.mark.parametrize(
    ("zone", "start", "times"),
    [
        ("Europe/Berlin", (2026, 3, 29, 0), ["01:00:00+01:00", "03:00:00+02:00", "04:00:00+02:00"]),
        (
            "Europe/Berlin",
            (2026, 10, 25, 0),
            ["02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00"],
        ),
        (
            "Asia/Kolkata",
            (2026, 6, 1, 0, 30),
            ["06:00:00+05:30", "07:00:00+05:30", "08:00:00+05:30"],
        ),
    ],
)
def test_steps_stay_on_the_clock_of_the_site_through_its_changes(desk, zone, start, times):
    values = site(timezone=zone, schedule=schedule(horizon="3h"))
    hub = desk(values, {"buy": [1, 2, 3]}, start=datetime(*start, tzinfo=UTC))
    plan = hub.at(minutes=59, seconds=59).cycle().view("plan_view")
    assert [step["time"][11:] for step in plan["steps"]] == times
    assert plan["operating_cost"] == 600


def test_an_override_that_has_begun_stands_when_the_clock_is_set_back(desk):
    hub = desk(with_engine(), {"buy": [DEAR] * 9}).at(5)
    hub.override("unavailable")
    hub.set_clock(hours=-3)
    assert hub.cycle().planned("engine.on") == [0, 0, 0, 0]
    hub.at(0).restart()
    assert hub.cycle().planned("engine.on") == [0, 0, 0, 0]
