"""The rule-based dispatch and the shifted plan: what is left when the solver fails."""

import random
from datetime import timedelta

import pytest

from hubsched.control.carry_on import MisfitError, carried_on
from hubsched.control.memory import Memory
from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.control.policies.mpc import Mpc
from hubsched.control.window import Window
from hubsched.inputs.load import load_inputs
from hubsched_model.audit import audit_plan
from hubsched_model.problem import Limits, Period
from hubsched_model.state import MachineState, State
from random_sites import SEEDS, random_site
from sites import battery, engine, grid, load, site


def loaded(shop, values, columns, minutes=60):
    inputs = load_inputs(shop.site(values), [shop.data(columns, minutes=minutes)])
    return inputs.site_file.site, inputs.site_file.initial_state, inputs.series


def by_rules(shop, values, columns):
    schedule = dispatch_by_rules(*loaded(shop, values, columns)).schedule
    return {name: column.round(6).tolist() for name, column in schedule.columns.items()}


@pytest.mark.parametrize("seed", SEEDS)
def test_rules_and_solver_pass_the_audit_from_awkward_states(shop, seed):
    rng = random.Random(seed)
    values, columns, minutes = random_site(seed, steps=8, machines=3, end_socs=[None])
    values["networks"]["grid"].pop("max_import_kw", None)
    columns["must"] = [int(rng.random() < 0.4) for _ in columns["buy"]]
    values["machines"]["unit0"]["must_run"] = "must"
    for storage in values["storages"].values():
        storage["initial_kwh"] = rng.choice([-0.2, 0.5, 1.3]) * storage["size_kwh"]
    plant, state, window = loaded(shop, values, columns, minutes)
    for plan in (
        dispatch_by_rules(plant, state, window),
        Mpc(plant, Limits(0.01, 60))(Window(state, window), Memory())[0],
    ):
        assert audit_plan(plant, Period(window, state), plan) == []
    assert dispatch_by_rules(plant, state, window).energy_kwh("power.unserved_kw") < 1e-6


def test_the_cheaper_source_comes_first_within_its_limits(shop):
    machine = engine(start_max_input_kw=150, ramp_up_kw_per_hour=50, min_up="4h")
    rows = by_rules(shop, site(machines={"engine": machine}), {"buy": [0.3, 0.3, 0.3, 0.01, 0.01]})
    assert rows["engine.input_kw"] == [150, 200, 250, 125, 0]
    assert rows["grid.import_kw"] == [40, 20, 0, 50, 100]


def test_a_storage_covers_the_peak_and_is_refilled(shop):
    values = site(loads=load(), networks=grid(max_import_kw=100), storages={"battery": battery()})
    rows = by_rules(shop, values, {"buy": [1] * 4, "load": [140, 170, 40, 40]})
    assert rows["battery.soc_kwh"] == [60, 10, 60, 100]
    assert rows["power.unserved_kw"] == [0, 20, 0, 0]


def test_a_chain_of_machines_is_fed_from_its_end(shop):
    def machine(source, good, per_input):
        return {"input": source, "size_kw": 1000, "outputs": {good: {"per_input": per_input}}}

    values = site(
        goods=["heat", "cold"],
        loads={good: {"good": good, "demand_kw": "load"} for good in ("heat", "cold")},
        networks={},
        machines={"boiler": machine("gas", "heat", 0.9), "chiller": machine("heat", "cold", 0.5)},
    )
    rows = by_rules(shop, values, {"load": [90]})
    assert (rows["chiller.input_kw"], rows["boiler.input_kw"]) == ([180], [300])


def test_power_is_curtailed_and_not_sold_at_a_negative_price(shop):
    pv = {"good": "power", "area_m2": 1000, "yield_kw_per_m2": 0.3}
    values = site(networks=grid(sell_price="buy"), renewables={"pv": pv})
    assert by_rules(shop, values, {"buy": [0.1, -0.1]})["grid.export_kw"] == [200, 0]


def test_a_machine_that_may_not_stop_and_has_no_input_is_named(shop):
    pump = engine(input="power", outputs={"heat": {"per_input": 3}}, must_run=1)
    values = site(goods=["power", "heat"], networks=grid(max_import_kw=10), machines={"pump": pump})
    plan = dispatch_by_rules(*loaded(shop, values, {"buy": [1]}))
    assert (plan.stalled("pump").tolist(), plan.schedule["pump.on"].tolist()) == ([True], [0])


def test_a_machine_stays_on_if_it_could_not_rest_before_it_must_run(shop):
    machine = engine(min_down="3h", must_run="must", initial={"running": True})
    columns = {"buy": [0.01] * 5, "must": [0, 0, 1, 0, 0]}
    rows = by_rules(shop, site(machines={"engine": machine}), columns)
    assert rows["engine.on"] == [1, 1, 1, 0, 0]


@pytest.fixture
def earlier(shop):
    """Runs the engine throughout, and empties the battery in the last two of four hours."""
    values = site(machines={"engine": engine(size_kw=125, min_down="2h")})
    values["storages"] = {"battery": battery(end_soc=0, max_charge_kw=0)}
    plant, state, window = loaded(shop, values, {"buy": [0.2, 0.2, 0.9, 0.9]})
    plan = Mpc(plant, Limits(0, 60))(Window(state, window), Memory())[0]

    def from_second_hour(level_kwh, machine):
        later = State({"engine": machine}, {"battery": level_kwh})
        return carried_on(plant, plan, window.part(1, 3), later, 1).schedule

    return from_second_hour


def test_a_shifted_plan_starts_from_the_true_level_and_ends_where_it_stops_fitting(earlier):
    running = MachineState(True, None, 125)
    assert earlier(120, running)["battery.soc_kwh"].tolist() == pytest.approx([120, 70, 20])
    assert earlier(70, running)["battery.soc_kwh"].tolist() == pytest.approx([70, 20])


def test_a_shifted_plan_does_not_restart_a_machine_that_has_tripped(earlier):
    with pytest.raises(MisfitError, match="engine starts within min_down"):
        earlier(100, MachineState(False, timedelta(minutes=5)))
