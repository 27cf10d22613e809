"""A status holds for its step, and a plan changes only where that pays."""

import random

import pytest

from hubsched.service.planning.solver import Answer
from sites import battery, engine, load, schedule, site

DEAR, CHEAP = 0.3, 0.01
CONTROL = {"control": True}


def works(service=CONTROL, **machines):
    machines = machines or {"engine": engine()}
    return site(machines=machines, schedule=schedule(horizon="4h"), service=service)


def island(**keys):
    """A boiler and a tank serve 100 kW, and nothing can be bought."""
    tank = battery(size_kwh=1000, max_charge_kw=500, max_discharge_kw=500, initial_soc=0.14)
    tank["loss_per_hour"] = 0.01
    boiler = engine(size_kw=500, running_cost_per_hour=5)
    return works(engine=boiler) | {"storages": {"tank": tank}, "networks": {}} | keys


class Broken:
    def solve(self, *_):
        return Answer(None, "the solver failed")


@pytest.mark.parametrize("control", [True, False])
@pytest.mark.parametrize(("before", "after", "status"), [(DEAR, CHEAP, 1), (CHEAP, DEAR, 0)])
def test_new_prices_change_a_status_only_with_the_next_step(desk, control, before, after, status):
    hub = desk(works({"control": control}), {"buy": [before] * 9}).cycle().at(1).cycle()
    hub.at(1, minutes=20).send({"buy": [after] * 9})
    assert hub.cycle().planned("engine.on") == [status] + [1 - status] * 3
    hub.restart()
    assert hub.cycle().setpoint("engine.on") == status
    assert hub.at(2).cycle().setpoint("engine.on") == 1 - status


def test_a_small_jump_of_the_clock_releases_nothing(desk):
    hub = desk(works(), {"buy": [DEAR] * 9}).cycle().at(1).cycle().at(1, minutes=20)
    hub.send({"buy": [CHEAP] * 9})
    hub.set_clock(seconds=2)
    assert hub.cycle().planned("engine.on") == [1, 0, 0, 0]


def test_a_start_late_in_a_step_is_planned_through_the_next_one(desk):
    values = works() | {"schedule": schedule(horizon="8h", every="4h")}
    hub = desk(values, {"buy": [DEAR] + [CHEAP] * 9}).at(minutes=58).cycle()
    assert hub.triggers == ["hold"]
    assert (hub.cycle().planned("engine.on")[:3], hub.triggers) == ([1, 1, 0], [])


def test_the_rules_keep_a_status_too(desk):
    hub = desk(works(), {"buy": [DEAR] * 9})
    hub.solver = Broken()
    hub.cycle().at(minutes=20).send({"buy": [CHEAP] * 9})
    # A new unit keeps the previous plan from standing in.
    hub.connect(works() | {"storages": {"battery": battery()}}).cycle()
    assert hub.view("plan_view")["source_kind"] == "rules"
    assert hub.planned("engine.on") == [1, 0, 0, 0]


def test_a_machine_that_idles_for_free_keeps_its_status_too(desk):
    hub = desk(works(engine=engine(min_load=0)), {"buy": [DEAR] * 9}).cycle()
    hub.at(minutes=20).send({"buy": [CHEAP] * 9})
    assert (hub.cycle().setpoint("engine.on"), hub.setpoint("engine.input_kw")) == (1, 0)


@pytest.mark.parametrize("first_kwh", [60, 140])
def test_a_jumping_gauge_switches_a_boiler_once_at_most(desk, first_kwh):
    hub, statuses = desk(island(), None).cycle(), []
    for number in range(11):
        hub.at(seconds=4 * number).measure(
            {"tank.soc_kwh": (first_kwh, 200 - first_kwh)[number % 2]}
        )
        statuses.append(hub.cycle().setpoint("engine.on"))
    assert statuses == sorted(statuses)
    assert 85 < hub.controller.snapshot().tracker.storages["tank"].level_kwh < 115


@pytest.mark.parametrize("penalty", [{}, {"unserved_penalty_per_kwh": 10}])
def test_a_real_shortfall_starts_a_machine_which_then_runs_for_a_whole_step(desk, penalty):
    hub = desk(island(**penalty), None).cycle()
    assert hub.setpoint("engine.on") == 0
    hub.at(minutes=30).measure({"tank.soc_kwh": 5})
    assert (hub.cycle().setpoint("engine.on"), hub.alarms("unserved")) == (1, [])
    hub.at(minutes=59).measure({"tank.soc_kwh": 900})
    assert hub.at(1).cycle().planned("engine.on")[:2] == [1, 0]


def test_a_level_that_lasts_for_the_rest_of_the_step_is_no_shortfall(desk):
    hub = desk(island(), None).cycle()
    hub.at(minutes=50).measure({"tank.soc_kwh": 150})
    hub.cycle().at(minutes=54).measure({"tank.soc_kwh": 11})
    assert hub.triggers == ["departure"]
    assert hub.cycle().planned("engine.on")[:2] == [0, 1]


@pytest.mark.parametrize("event", ["trip", "override", "fault signal"])
def test_another_machine_steps_in_at_once_for_one_that_is_lost(desk, event):
    values = works(engine=engine(available="is_sound"), spare=engine(running_cost_per_hour=1))
    hub = desk(values, {"buy": [DEAR] * 9, "is_sound": [1] * 9}).cycle().at(minutes=20)
    assert (hub.setpoint("engine.on"), hub.setpoint("spare.on")) == (1, 0)
    if event == "override":
        hub.override("unavailable")
    else:
        hub.measure({"engine.on" if event == "trip" else "is_sound": 0})
    assert (hub.cycle().setpoint("engine.on"), hub.setpoint("spare.on")) == (0, 1)


def test_an_override_cuts_no_other_run_short_and_holds_nothing_once_it_is_removed(desk):
    values = works(engine=engine(running_cost_per_hour=1), spare=engine(initial={"running": True}))
    hub = desk(values | {"loads": load()}, {"buy": [DEAR] * 9, "load": [200] * 9}).cycle()
    hub.at(minutes=10).send({"buy": [0.109] * 9})
    number = hub.override("unavailable", machine="spare")
    assert (hub.cycle().setpoint("engine.on"), hub.setpoint("spare.on")) == (1, 0)
    hub.at(minutes=20).controller.remove_override(number)
    assert (hub.cycle().setpoint("engine.on"), hub.setpoint("spare.on")) == (1, 1)


@pytest.mark.parametrize(("demand_kw", "input_kw"), [(100, 150), (20, 50)])
def test_an_ordered_load_binds_as_far_as_its_output_has_a_use(desk, demand_kw, input_kw):
    values = works(engine=engine(min_load=0)) | {"loads": load()}
    hub = desk(values, {"buy": [CHEAP, DEAR] + [CHEAP] * 7, "load": [demand_kw] * 9}).cycle()
    hub.override("must_run", input_kw=150, end="2026-01-05T02:30")
    hub.restart()
    assert hub.cycle().planned("engine.input_kw") == [input_kw] * 3 + [0]


def test_an_earlier_order_counts_when_it_is_given_again(desk):
    hub = desk(works(), {"buy": [CHEAP] * 9})
    numbers = [hub.override("must_run", input_kw=kw) for kw in (150, 200, 150, 150)]
    assert (numbers, hub.cycle().setpoint("engine.input_kw")) == ([1, 2, 3, 3], 150)


def test_noise_is_filtered_and_a_true_jump_is_believed(desk):
    values = site(storages={"tank": battery(size_kwh=10_000, max_charge_kw=500)})
    hub, rng, misses_kwh = desk(values, {"buy": [1] * 30}).cycle(), random.Random(0), []

    def level_kwh():
        return hub.controller.snapshot().tracker.storages["tank"].level_kwh

    # The meters show a charge that the plan does not have.
    for minute in range(200):
        flows = {"tank.charge_kw": 480, "tank.discharge_kw": 0}
        hub.at(minutes=minute).measure(flows | {"tank.soc_kwh": rng.gauss(3000 + 8 * minute, 100)})
        misses_kwh.append(abs(level_kwh() - 3000 - 8 * minute))
    assert max(misses_kwh[100:]) < 40
    assert hub.alarms("drift") == []
    hub.measure({"tank.soc_kwh": 2000})
    assert level_kwh() == 2000
