"""The estimates are no tidier than the plant, whose flaws the readings show."""

import pytest

from books import OFF, booked, costs, operate, works
from sites import battery, engine, grid

ON = {"engine.on": 1, "engine.input_kw": 250, "grid.import_kw": 0}


@pytest.mark.parametrize("output", [{"engine.power_kw": 95}, {}], ids=["metered", "balance"])
def test_they_bear_an_efficiency_below_the_data(desk, output):
    hub = desk(works(), {"buy": [0.3] * 4})
    view = booked(operate(hub, [ON | {"grid.import_kw": 5} | output] * 2))
    assert costs(view["today"]) == pytest.approx([23] * 3)


def test_they_bear_it_also_in_hours_in_which_the_real_machine_stands(desk):
    worn = ON | {"grid.import_kw": 5, "engine.power_kw": 95}
    off = OFF | {"engine.input_kw": 0, "engine.power_kw": 0}
    view = booked(operate(desk(works(), {"buy": [0.3] * 4}), [worn, off]))
    assert costs(view["today"]) == pytest.approx([11.5 + 30, 23, 23])


def test_they_make_the_heat_that_is_lost_on_its_way_to_a_metered_demand(desk):
    boiler = {"input": "gas", "size_kw": 300, "outputs": {"heat": {"per_input": 1}}}
    loads = {"site": {"good": "heat", "demand_kw": "heat"}}
    values = works(goods=["heat"], networks={}, machines={"boiler": boiler}, loads=loads)
    hub = desk(values, {"heat": [100] * 4})
    view = booked(operate(hub, [{"boiler.input_kw": 110, "heat": 100}]))
    assert costs(view["today"]) == pytest.approx([4.4] * 3)


def test_they_make_up_for_what_a_storage_loses_beyond_its_data(desk):
    hub = desk(works(machines={}, storages={"battery": battery()}), {"buy": [0.2] * 8})
    leaking = {"grid.import_kw": 110, "battery.net_kw": -10, "battery.soc_kwh": 100}
    view = booked(operate(hub, [leaking] * 3))
    assert costs(view["today"]) == pytest.approx([66] * 3, abs=0.05)


def test_their_starts_are_as_late_as_the_plants(desk):
    late = [OFF | {"engine.input_kw": 0}, ON, ON, ON]
    view = booked(operate(desk(works(), {"buy": [0.3] * 4}), [late, ON]))
    assert costs(view["today"]) == pytest.approx([7.5 + 7.5 + 10] * 3)


@pytest.mark.parametrize(("control", "estimate"), [(True, 60), (False, 20)])
def test_a_start_that_fails_under_control_fails_for_them_too(desk, control, estimate):
    values = works(machines={"engine": engine(min_down="1h")}, service={"control": control})
    view = booked(operate(desk(values, {"buy": [0.3] * 8}), [OFF, OFF]))
    assert costs(view["today"]) == [60, estimate, estimate]


def test_they_also_sell_what_the_meters_show_beyond_any_demand(desk):
    values = works(loads={}, networks=grid(sell_price=0.2, max_export_kw=200))
    selling = {"engine.on": 1, "engine.input_kw": 250, "grid.net_kw": -110}
    view = booked(operate(desk(values, {"buy": [0.3] * 4}), [selling]))["today"]
    assert (costs(view), view["assumed"]) == (pytest.approx([10 - 22] * 3), [])


def test_the_rules_know_no_more_of_a_worn_machine_than_the_daemon(desk):
    worn = ON | {"engine.power_kw": 80, "grid.import_kw": 20}
    view = booked(operate(desk(works(), {"buy": [0.11] * 4}), [worn] * 2))
    assert costs(view["today"]) == pytest.approx([2 * (10 + 2.2)] * 3)


def test_both_estimates_know_of_a_loss_once_the_daemon_plans_with_it(desk):
    """At 0.103 the engine pays as new, and no longer once it makes 10 % less."""
    hub = desk(works(), {"buy": [0.103] * 30})
    operate(hub, [ON | {"engine.power_kw": 90, "grid.import_kw": 10}] * 22)
    assert hub.setpoint("engine.on") == 0
    measured, *estimates = costs(booked(hub)["today"])
    assert all(measured - 5 < cost < measured - 2 for cost in estimates)
