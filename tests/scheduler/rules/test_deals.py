"""The last resort and the shifted plan, on sites with positions and sold reserves."""

import random

import numpy as np
import pytest

from hubsched.control.carry_on import carried_on
from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs.load import load_inputs
from hubsched_model.audit import audit_plan
from hubsched_model.problem import Period
from hubsched_model.trading import uncommitted, with_columns
from random_sites import SEEDS, contract_site
from sites import battery, engine, grid, load, site

MARKET = {"price": "buy", "position_kw": "sold", "short_price": "short", "long_price": "long"}
UP = {"network": "grid", "direction": "up", "price_per_kw_hour": 0.01, "sold_kw": "held"}


def trading(**sections):
    networks = grid(sell_price="buy", market=MARKET)
    return site(**{"networks": networks, "machines": {"engine": engine()}, "loads": {}} | sections)


def loaded(shop, values, columns, minutes=60):
    inputs = load_inputs(shop.site(values), [shop.data(columns, minutes=minutes)])
    site_file = inputs.site_file
    return site_file.site, site_file.initial_state, site_file.completed(inputs.series)


def by_rules(shop, values, **columns):
    steps = max(np.size(column) for column in columns.values())
    columns = {"buy": 0.05, "short": 0.2, "long": 0.0} | columns
    columns = {name: c if isinstance(c, list) else [c] * steps for name, c in columns.items()}
    schedule = dispatch_by_rules(*loaded(shop, values, columns)).schedule
    return {name: column.round(6).tolist() for name, column in schedule.columns.items()}


def heated(machine, **sections):
    boiler = {"input": "gas", "size_kw": 1000, "outputs": {"heat": {"per_input": 0.8}}}
    loads = {"town": {"good": "heat", "demand_kw": "load"}}
    machines = {"engine": machine, "boiler": boiler}
    return trading(goods=["power", "heat"], loads=loads, machines=machines, **sections)


CHP = engine(outputs={"power": {"per_input": 0.4}, "heat": {"per_input": 0.4}})


def test_a_sale_is_delivered_where_the_engine_is_cheaper_than_falling_short(shop):
    values = trading(storages={"battery": battery()})
    rows = by_rules(shop, values, sold=[80, 80, 150, 10, ""], short=[0.2, 0.09, 0.2, 0.2, 0.2])
    assert rows["grid.export_kw"] == [80, 0, 100, 0, 0]
    assert rows["grid.short_kw"] == [0, 80, 50, 10, 0]


def test_the_cheaper_engine_delivers_first_and_one_that_is_too_dear_does_not(shop):
    dear = engine(running_cost_per_hour=5, min_load=0)
    values = trading(machines={"dear": dear, "engine": engine()})
    rows = by_rules(shop, values, sold=[100, 200, 200], short=[0.2, 0.2, 0.12])
    assert (rows["engine.power_kw"], rows["dear.power_kw"]) == ([100] * 3, [0, 100, 0])


def test_a_purchase_is_taken_where_selling_it_back_earns_less_than_the_engines_cost(shop):
    values = trading(loads=load(), machines={"engine": engine(), "twin": engine()})
    rows = by_rules(shop, values, buy=0.15, load=100, sold=[-100, -100, -30], long=[0, 0.12, 0])
    assert rows["grid.import_kw"] == [100, 0, 30]


def test_an_electric_boiler_takes_what_was_bought_and_no_more(shop):
    electric = {"input": "power", "size_kw": 200, "outputs": {"heat": {"per_input": 1}}}
    rows = by_rules(shop, heated(electric), buy=0.08, load=150, sold=[-100, -200, 0])
    assert rows["engine.input_kw"] == [100, 150, 0]
    assert rows["heat.surplus_kw"] == [0, 0, 0]


def test_cogeneration_delivers_only_as_far_as_its_heat_is_used(shop):
    rows = by_rules(shop, heated(CHP), buy=0.01, short=1, sold=100, load=[300, 70, 20])
    assert rows["grid.export_kw"] == [100, 70, 0]
    assert rows["heat.surplus_kw"] == [0, 0, 0]


def test_no_start_for_a_sale_leaves_a_surplus_in_its_minimum_time(shop):
    rows = by_rules(shop, heated(CHP | {"min_up": "2h"}), buy=0.01, sold=100, load=[300, 0])
    assert rows["engine.on"] == [0, 0]


def test_sunshine_fills_a_sale_before_a_battery_and_is_not_given_away_at_a_loss(shop):
    pv = {"good": "power", "area_m2": 1000, "yield_kw_per_m2": 0.3}
    values = trading(machines={}, renewables={"pv": pv}, storages={"battery": battery()})
    rows = by_rules(shop, values, buy=[0.05, -0.05], long=-0.1, sold=[280, 100])
    assert (rows["grid.export_kw"], rows["battery.charge_kw"]) == ([280, 100], [20, 50])


@pytest.mark.parametrize(
    ("direction", "made_kw"), [("up", [80, 50]), ("down", [100, 70]), ("both", [80, 70])]
)
def test_an_engine_makes_room_for_a_sold_reserve(shop, direction, made_kw):
    reserves = {"afrr": UP | {"direction": direction}}
    values = site(machines={"engine": engine()}, reserves=reserves)
    rows = by_rules(shop, values, buy=[0.3, 0.01], held=20)
    assert (rows["engine.power_kw"], rows["afrr.offered_kw"]) == (made_kw, [20, 20])


def test_a_sold_reserve_yields_to_demand(shop):
    values = site(networks=grid(max_import_kw=0), machines={"engine": engine()})
    rows = by_rules(shop, values | {"reserves": {"afrr": UP}}, held=20)
    assert (rows["afrr.lacking_kw"], rows["power.unserved_kw"]) == ([20], [0])


@pytest.mark.parametrize("seed", SEEDS)
def test_random_deals_pass_the_audit_and_cost_no_demand(shop, seed):
    rng, (values, columns, minutes) = random.Random(seed), contract_site(seed, steps=8)
    network = values["networks"]["grid"]
    network["market"] = MARKET | {"short_price": 0.5, "long_price": -0.05}
    direction = rng.choice(["up", "down", "both"])
    values["reserves"] = {"afrr": UP | {"direction": direction, "block": "4h"}}
    for name, least_kw in (("sold", -150), ("held", 0)):
        columns[name] = [rng.choice(["", rng.uniform(least_kw, 150)]) for _ in columns["buy"]]
    plant, state, data = loaded(shop, values, columns, minutes)
    plan = dispatch_by_rules(plant, state, data)
    assert audit_plan(plant, Period(data, state), plan) == []
    free = dispatch_by_rules(plant, state, uncommitted(plant, data))
    assert plan.unserved_kwh(plant) <= free.unserved_kwh(plant) + 1e-3


def test_a_shifted_plan_keeps_its_flows_and_states_what_new_deals_lack(shop):
    columns = {"buy": 0.05, "short": 0.2, "long": 0, "sold": 70, "held": 20}
    values = trading(reserves={"afrr": UP})
    plant, state, data = loaded(shop, values, {name: [v] * 2 for name, v in columns.items()})
    earlier = dispatch_by_rules(plant, state, data)
    position, sold = plant.markets[0][1].position_kw, plant.reserves[0].sold_kw
    news = {position: np.array([100, np.nan]), sold: np.array([np.nan, 45])}
    plan = carried_on(plant, earlier, with_columns(data, news), state, 2)
    assert plan.schedule["grid.short_kw"] == pytest.approx([30, 0])
    assert plan.schedule["afrr.offered_kw"] == pytest.approx([20, 30])
    assert plan.schedule["afrr.lacking_kw"] == pytest.approx([0, 15])
    assert plan.step_cost == pytest.approx([3.5 + 30 * 0.15 - 0.2, 3.5 - 0.3])
