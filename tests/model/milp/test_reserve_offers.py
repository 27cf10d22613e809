"""Reserves, with offers that were worked out on paper. The engine makes 50 to 100 kW for 0.1."""

from datetime import UTC, datetime

import numpy as np
import pytest

from hubsched.inputs.load import load_inputs
from hubsched_model import Limits, Period
from hubsched_model.optimise import operate
from hubsched_model.pricing import priced
from sites import battery, engine, grid, hedge, load, planned_with, reserve, schedule, site

SELLING = grid(sell_price=0)
DISSIPATING = {"power": {"per_input": 0.4, "can_dissipate": True}}
CURVED = {"power": {"curve": [[0, 0], [0.5, 0.15], [1, 0.4]]}}
OWN_USE = {"good": "power", "per_input": 0.04}


def offers_kw(shop, own, columns, options=None, **sections):
    values = site(**{"reserves": {"own": own}, "networks": SELLING} | sections)
    return shop.plan(values, columns, **options or {}).schedule["own.offered_kw"].tolist()


def stored(**keys):
    return {"battery": battery(end_soc=0) | keys}


@pytest.mark.parametrize(
    ("keys", "direction", "kw"),
    [
        ({}, "up", 28),
        ({}, "down", 22),
        ({}, "both", 22),
        ({"capacity_fraction": 0.8}, "up", 8),
        ({"outputs": DISSIPATING}, "down", 72),
        ({"outputs": CURVED}, "down", 72 - 37.5),
        # It nets 0.36 of an input of 200 kW, which may lie between 125 and 250.
        ({"auxiliary": OWN_USE}, "up", 0.36 * 50),
        ({"auxiliary": OWN_USE}, "down", 0.36 * 75),
        ({"available": 0}, "up", 0),
    ],
)
def test_a_running_machine_offers_the_rest_of_its_range(shop, keys, direction, kw):
    own, machines = reserve(direction, price_per_kw_hour=0.01), {"engine": engine(**keys)}
    found_kw = offers_kw(shop, own, {"buy": [1]}, loads=load(72), machines=machines)
    assert found_kw == pytest.approx([kw])


@pytest.mark.parametrize(("direction", "kw"), [("up", 60 - 20), ("down", 80 - 60), ("both", 20)])
def test_a_consumer_offers_up_by_taking_less(shop, direction, kw):
    boiler = engine(input="power", size_kw=80, min_load=0.25, outputs={"heat": {"per_input": 1}})
    heated = {"goods": ["power", "heat"], "loads": {"site": {"good": "heat", "demand_kw": 60}}}
    machines = {"boiler": boiler}
    assert offers_kw(shop, reserve(direction), {"buy": [0.1]}, machines=machines, **heated) == [kw]


def test_no_kw_is_promised_twice(shop):
    """Of 40 kW in hand, 15 are sold and 10 are spare capacity."""
    values = site(loads=load(60), networks=SELLING, machines={"engine": engine()})
    values["reserves"] = {"open": reserve("up"), "sold": reserve("up", sold_kw=15)}
    result = shop.plan(values | {"spare_kw": {"power": 10}}, {"buy": [1]})
    row = result.schedule.iloc[0]
    assert row[["open.offered_kw", "sold.offered_kw", "power.spare_short_kw"]].tolist() == [
        15,
        15,
        0,
    ]
    figures = result.summary["reserve_revenue"], result.summary["operating_cost"]
    assert figures == pytest.approx((30 * 0.05, 6 - 30 * 0.05))


@pytest.mark.parametrize(("sold_kw", "on"), [(0, 0), (50, 1)])
def test_a_hedge_cannot_count_on_what_is_sold(shop, sold_kw, on):
    """The grid has 10 kW of the 30 that are wanted, so the battery or the engine must add some."""
    values = site(
        networks=grid(max_import_kw=110), machines={"engine": engine()}, storages=stored()
    )
    values["reserves"] = {"own": reserve("up", sold_kw=sold_kw, units=["battery"])}
    rows = planned_with(shop, values, {"buy": [0.05]}, hedge("headroom", [[0, 30]], [[1]]))
    assert rows["engine.on"].tolist() == [on]


@pytest.mark.parametrize(
    ("direction", "sustain", "keys", "kw"),
    [
        ("up", "2h", {"max_charge_kw": 0, "discharge_efficiency": 0.8}, 60 * 0.8 / 2),
        ("up", "2h", {"max_charge_kw": 0, "min_soc": 0.1, "end_soc": 0.1}, 40 / 2),
        ("up", "15min", {"max_charge_kw": 0}, 50),
        ("up", "15min", {"max_charge_kw": 0, "max_discharge_kw_per_kwh": 0.1}, 20),
        ("down", "5h", {"max_discharge_kw": 0, "charge_efficiency": 0.7}, 140 / 0.7 / 5),
        # With no limit on its power or on the network, its energy still bounds the offer.
        ("up", "30min", {"max_charge_kw": 0, "max_discharge_kw": None}, 60 / 0.5),
        ("down", "30min", {"max_charge_kw": None, "max_discharge_kw": 0}, 140 / 0.5),
        # At the hour's start it can only stop charging, though it ends with 50 kWh.
        ("up", "15min", {"initial_soc": 0}, 50),
        # It is overfull, and has room for 30 kWh once it has given 50.
        ("down", "1h", {"initial_kwh": 220}, 30),
    ],
)
def test_a_storage_offers_what_it_can_sustain(shop, direction, sustain, keys, kw):
    """It holds 60 of 200 kWh."""
    own, storages = reserve(direction, sustain=sustain), stored(**{"initial_soc": 0.3} | keys)
    assert offers_kw(shop, own, {"buy": [0.001]}, storages=storages) == pytest.approx([kw])


@pytest.mark.parametrize(
    ("direction", "limits", "idle", "kw"),
    [
        ("down", {"max_import_kw": 35}, "max_discharge_kw", 35 - 20),
        ("up", {"sell_price": 0, "max_export_kw": 10}, "max_charge_kw", 20 + 10),
        ("up", {}, "max_charge_kw", 20),
    ],
)
def test_the_network_must_have_room_for_a_call(shop, direction, limits, idle, kw):
    sections = {"loads": load(20), "networks": grid(**limits), "storages": stored(**{idle: 0})}
    assert offers_kw(shop, reserve(direction), {"buy": [0.001]}, **sections) == [kw]


@pytest.mark.parametrize(
    ("first", "minutes", "block", "lengths"),
    [
        (datetime(2026, 3, 28, 23, tzinfo=UTC), 60, "4h", [3, 4, 4, 4, 4, 4]),
        (datetime(2026, 10, 24, 22, tzinfo=UTC), 60, "4h", [5, 4, 4, 4, 4, 4]),
        (datetime(2026, 10, 24, 22, tzinfo=UTC), 60, "24h", [25, 2]),
        (datetime(2026, 10, 24, 23, 30, tzinfo=UTC), 15, "1h", [2, 4, 4, 4]),
    ],
    ids=["23 hours", "25 hours", "a whole day", "the repeated hour"],
)
def test_blocks_follow_the_local_clock(shop, first, minutes, block, lengths):
    """The limit rises by 1 kW in each step, so a block's first step sets its offer."""
    limits_kw = 10 + np.arange(sum(lengths))
    found_kw = offers_kw(
        shop,
        reserve("up", block=block),
        {"buy": [0.001] * limits_kw.size, "plug": limits_kw},
        {"first": first, "minutes": minutes},
        timezone="Europe/Berlin",
        schedule=schedule(f"{minutes}min", f"{minutes * limits_kw.size}min"),
        storages=stored(max_charge_kw=0, max_discharge_kw="plug"),
    )
    assert found_kw == np.repeat(10 + np.cumsum([0, *lengths[:-1]]), lengths).tolist()


@pytest.mark.parametrize("penalty", [None, 0.15])
def test_a_sold_reserve_yields_to_demand_with_a_warning(shop, penalty):
    """At 0.15, shedding would pay: it saves 0.1 of fuel, and keeps 0.1 of revenue."""
    values = site(loads=load(90), machines={"engine": engine()}, unserved_penalty_per_kwh=penalty)
    values["networks"] = grid(sell_price=0, max_import_kw=0)
    values["reserves"] = {"own": reserve("up", sold_kw=30, price_per_kw_hour=0.1)}
    result = shop.plan(values, {"buy": [1]})
    row = result.schedule.iloc[0][["own.offered_kw", "own.lacking_kw", "power.unserved_kw"]]
    assert row.tolist() == pytest.approx([10, 20, 0], abs=1e-6)
    assert result.summary["reserve_revenue"] == pytest.approx(1)
    assert "own is owed and cannot be held" in "".join(result.summary["warnings"])


@pytest.mark.parametrize("penalty", [None, 0.15])
def test_a_sold_reserve_does_not_yield_to_a_profit(shop, penalty):
    sections = {"loads": load(0), "networks": grid(sell_price=0.9), "machines": {"a": engine()}}
    sections["unserved_penalty_per_kwh"] = penalty
    assert offers_kw(shop, reserve("up", sold_kw=30), {"buy": [1]}, **sections) == [30]


def test_a_plan_that_is_priced_again_keeps_its_shares(shop):
    """If the first reserve took the first engine, the second would have nothing."""
    values = site(networks=SELLING, machines={name: engine(must_run=1) for name in "ab"})
    values["reserves"] = {"any": reserve("up", sold_kw=50), "own": reserve("up", sold_kw=50)}
    values["reserves"]["own"]["units"] = ["a"]
    inputs = load_inputs(shop.site(values), [shop.data({"buy": [1]})])
    site_file = inputs.site_file
    plant, state, data = site_file.site, site_file.initial_state, site_file.completed(inputs.series)
    plan = operate(plant, Period(data, state), Limits(0, 60))
    assert priced(plant, state, data, plan.schedule).lacking_reserve_kwh(plant) == 0
