"""A plan's balancing rule, and how the simulated plant follows it."""

from datetime import timedelta

import pytest

import hubsched
from hubsched.links.signals import Signal
from hubsched.service.signals import commanded
from hubsched_model.rule import rule_columns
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


def test_an_engine_follows_the_load_where_it_is_cheaper_than_buying_and_dearer_than_selling(shop):
    machines = {"engine": engine(size_kw=130 / 0.4, min_load=0.5)}
    rows = surprised(
        shop,
        site(loads=load(), networks=grid(sell_price=0.01), machines=machines),
        [120, 80, 140, 50],
        buy=1,
    )
    assert rows["engine.power_kw"] == [120, 80, 130, 65]
    assert (rows["grid.import_kw"], rows["grid.export_kw"]) == ([0, 0, 10, 0], [0, 0, 0, 15])


def test_a_battery_takes_a_surplus_that_would_be_sold_for_less_than_it_is_worth(shop):
    roof = {"roof": {"good": "power", "area_m2": 90, "yield_kw_per_m2": 1}}
    store = battery(initial_soc=0, charge_efficiency=0.9)
    values = site(loads=load(), networks=grid(sell_price=0.01), storages={"b": store})
    rows = surprised(shop, values | {"renewables": roof}, [60], buy=1)
    assert (rows["b.charge_kw"], rows["grid.export_kw"]) == ([30], [0])


def test_a_new_peak_is_not_bought_for_a_load_that_never_came(shop):
    """The plan raises the peak from 50 to 80 kW, and takes the rest from the battery."""
    store = battery(size_kwh=40, initial_soc=1, end_soc=0)
    charged = grid(demand_charge_per_kw_month=9, initial_month_peak_kw=50)
    rows = surprised(shop, site(loads=load(), networks=charged, storages={"b": store}), [70, 45])
    assert (rows["grid.import_kw"], rows["b.discharge_kw"]) == ([50, 50], [20, 0])


def test_the_site_file_may_say_what_balances(shop):
    rows = surprised(shop, powered() | {"balancing": {"power": ["b"]}}, [120, 170])
    assert (rows["b.discharge_kw"], rows["grid.import_kw"]) == ([20, 30], [100, 140])


def heated(good="heat"):
    """A boiler of 40 to 200 kW, which is cheaper than the district's heat."""
    heat = {"per_input": 1, "can_dissipate": True}
    return site(
        goods=[good],
        loads={"site": {"good": good, "demand_kw": "load"}},
        networks={"district": {"good": good, "buy_price": "buy", "max_import_kw": 5}},
        machines={"boiler": engine(size_kw=200, min_load=0.2, outputs={good: heat})},
        storages={"tank": battery(good=good, max_charge_kw=20, charge_efficiency=0.9)},
    )


@pytest.mark.parametrize("good", ["heat", "varme"])
def test_a_tank_balances_heat_then_the_boiler_and_dumping_comes_last(shop, good):
    rows = surprised(shop, heated(good), [110, 85, 50, 10], buy=1)
    assert (rows["tank.discharge_kw"], rows["district.import_kw"]) == ([10, 0, 0, 0], [0] * 4)
    assert rows["tank.charge_kw"] == [0, 15, 20, 20]
    assert rows["boiler.input_kw"] == [100, 100, 70, 40]
    assert rows[f"boiler.{good}_dissipated_kw"] == [0, 0, 0, 10]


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


def test_the_daemon_publishes_the_rule_and_keeps_it_over_a_restart(desk):
    """The full battery saves its energy for later hours, in which a kWh costs 0.3."""
    store = battery(size_kwh=80, initial_soc=1, end_soc=0, discharge_efficiency=0.9)
    charged = grid(demand_charge_per_kw_month=9, initial_month_peak_kw=130, expected_peak_kw=0)
    values = site(networks=charged, storages={"b": store}, schedule=schedule(horizon="3h"))
    daemon = desk(values, {"buy": [0.1, 0.3, 0.3]}).cycle()
    rule = daemon.view("setpoints_view")["rule"]
    assert rule.keys() == set(rule_columns(daemon.controller.setup.site))
    assert (rule["grid.import_ceiling_kw"], rule["b.value_per_kwh"]) == (130, 0.9 * 0.3)
    costs = rule["grid.import_up_cost_per_kwh"], rule["b.discharge_up_cost_per_kwh"]
    assert costs == pytest.approx((0, 0.3 - 0.1), abs=1e-4)
    assert rule["grid.ceiling_cost_per_kwh"] > 9
    daemon.restart()
    signals = {"grid.import_ceiling_kw": Signal(unit="MW"), "b.value_per_kwh": Signal()}
    written = commanded(daemon.controller.snapshot(), signals)
    assert written == pytest.approx({"grid.import_ceiling_kw": 0.13, "b.value_per_kwh": 0.27})


def test_a_designed_plant_names_only_what_was_built(shop):
    spare = battery(size_kwh={"min": 1, "max": 2}, investment={"points": [[1, 9e6], [2, 9e6]]})
    values = site(storages={"b": spare}, balancing={"power": ["b", "grid"]})
    values["design"] = {"capital_charge_rate": 0.1}
    shop.design(values, {"buy": [0.1]}, out=shop.folder / "out")
    assert hubsched.check_inputs(shop.folder / "out" / "plant.yaml") == []
