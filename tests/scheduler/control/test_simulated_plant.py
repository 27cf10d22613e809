"""The order in which the simulated plant absorbs what a forecast got wrong."""

from datetime import timedelta

import pytest

import hubsched
from sites import START, battery, engine, faults_of, grid, load, schedule, site


def surprised(shop, values, loads_kw, buy=0.01):
    """One plan for a load of 100 kW, and what then happens."""
    values = values | {"schedule": schedule(horizon="4h", every="4h")}
    history = shop.data(
        {"buy": [buy] * 24, "load": [100] * 24}, "h.csv", start=START - timedelta(1)
    )
    actual = {"buy": [buy] * len(loads_kw), "load": loads_kw}
    rows = shop.replay(values, actual, forecast="naive", history=history).schedule
    return {name: rows[name].round(6).tolist() for name in rows}


def powered(**keys):
    store = battery(max_discharge_kw=30, max_charge_kw=0, discharge_efficiency=0.9)
    return site(
        loads=load(), networks=grid(**keys), machines={"engine": engine()}, storages={"b": store}
    )


def test_the_grid_balances_electricity_then_the_battery_then_an_emergency_start(shop):
    rows = surprised(shop, powered(max_import_kw=150), [120, 170, 260])
    assert rows["grid.import_kw"] == [120, 150, 150]
    assert rows["b.discharge_kw"] == [0, 20, 30]
    assert rows["engine.power_kw"] == [0, 0, 80]


def test_the_battery_guards_a_paid_peak_as_far_as_it_can(shop):
    values = powered(demand_charge_per_kw_month=9, initial_month_peak_kw=130)
    rows = surprised(shop, values, [120, 150, 180, 145])
    assert rows["grid.import_kw"] == [120, 130, 150, 145]


def test_a_battery_that_holds_the_grid_at_zero_follows_the_load(shop):
    store = battery(size_kwh=1000, max_discharge_kw=130, end_soc=0)
    rows = surprised(shop, site(loads=load(), storages={"b": store}), [120, 80, 150])
    assert (rows["b.discharge_kw"], rows["grid.import_kw"]) == ([120, 80, 130], [0, 0, 20])


def test_a_battery_that_charges_at_the_grids_limit_takes_what_the_load_leaves(shop):
    store = battery(size_kwh=1000, initial_soc=0, end_soc=0.06)
    values = site(loads=load(), networks=grid(max_import_kw=120), storages={"b": store})
    rows = surprised(shop, values, [90, 110, 100])
    assert (rows["b.charge_kw"], rows["grid.import_kw"]) == ([30, 10, 20], [120] * 3)


def test_the_site_file_may_say_what_balances(shop):
    rows = surprised(shop, powered() | {"balancing": {"power": ["b"]}}, [120, 170])
    assert (rows["b.discharge_kw"], rows["grid.import_kw"]) == ([20, 30], [100, 140])


def heated():
    """A boiler of 40 to 200 kW, which is cheaper than the district's heat."""
    heat = {"per_input": 1, "can_dissipate": True}
    return site(
        goods=["heat"],
        loads={"site": {"good": "heat", "demand_kw": "load"}},
        networks={"district": {"good": "heat", "buy_price": "buy", "max_import_kw": 5}},
        machines={"boiler": engine(size_kw=200, min_load=0.2, outputs={"heat": heat})},
        storages={"tank": battery(good="heat", max_charge_kw=20, charge_efficiency=0.9)},
    )


def test_a_tank_balances_heat_then_the_boiler_and_dumping_comes_last(shop):
    rows = surprised(shop, heated(), [110, 85, 50, 10], buy=1)
    assert (rows["tank.discharge_kw"], rows["district.import_kw"]) == ([10, 0, 0, 0], [0] * 4)
    assert rows["tank.charge_kw"] == [0, 15, 20, 20]
    assert rows["boiler.input_kw"] == [100, 100, 70, 40]
    assert rows["boiler.heat_dissipated_kw"] == [0, 0, 0, 10]


def test_a_named_machine_comes_before_the_tank(shop):
    rows = surprised(shop, heated() | {"balancing": {"heat": ["boiler"]}}, [110, 85], buy=1)
    assert rows["boiler.input_kw"] == [110, 85]


def test_heat_that_is_being_dumped_is_used_before_the_tank_is_drained(shop):
    values = heated()
    values["machines"]["boiler"] |= {"min_load": 0.8, "must_run": 1}
    rows = surprised(shop, values, [130], buy=1)
    assert (rows["boiler.heat_dissipated_kw"], rows["tank.charge_kw"]) == ([10], [20])


@pytest.mark.parametrize(
    ("balancing", "cause"),
    [
        ({"heat": ["tnak"]}, "'tnak' is no network, storage or machine"),
        ({"heat": ["tank", "tank"]}, "repeats 'tank'"),
        ({"heat": "tank"}, "not a list"),
        ({"steam": ["tank"]}, "steam"),
    ],
)
def test_a_faulty_balancing_is_refused(shop, balancing, cause):
    (fault,) = faults_of(hubsched.check_inputs, shop.site(heated() | {"balancing": balancing}))
    assert cause in fault.problem


def test_a_designed_plant_names_only_what_was_built(shop):
    spare = battery(size_kwh={"min": 1, "max": 2}, investment={"points": [[1, 9e6], [2, 9e6]]})
    values = site(storages={"b": spare}, balancing={"power": ["b", "grid"]})
    values["design"] = {"capital_charge_rate": 0.1}
    shop.design(values, {"buy": [0.1]}, out=shop.folder / "out")
    assert hubsched.check_inputs(shop.folder / "out" / "plant.yaml") == []
