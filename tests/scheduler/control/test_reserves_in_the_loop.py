"""Offers, activations and positions as the simulated plant meets them."""

import pytest

from markets import market_grid, trader
from sites import battery, engine, grid, load, schedule, site


def reserve(**keys):
    return {"spare": {"network": "grid", "direction": "up", "price_per_kw_hour": 0.01} | keys}


def running_site(**reserve_keys):
    """Its engine runs at its least load of 50 kW, and loses 0.02 on each kWh."""
    return trader(
        machines={"engine": engine(must_run=1)},
        networks=market_grid(position_kw="sold"),
        reserves=reserve(**reserve_keys),
        schedule=schedule(horizon="1h"),
    )


def test_an_offer_holds_until_its_block_ends_although_each_window_is_new(shop):
    columns = {"spot": [0.08, 0.5, 0.5, 0.5], "sold": [""] * 4}
    result = shop.replay(running_site(block="3h"), columns, compare=True)
    for rows in (result.schedule, result.rules):
        assert rows["spare.offered_kw"].tolist() == [50, 50, 50, 0]
        assert rows["grid.export_kw"].tolist() == [50, 50, 50, 100]
    assert result.summary["reserve_revenue"] == pytest.approx(1.5)


def test_a_call_is_delivered_and_paid_and_is_no_imbalance(shop):
    values = running_site(activation="called", activation_price=0.3)
    columns = {"spot": [0.08] * 3, "sold": [50] * 3, "called": [0, 0.4, 1]}
    result = shop.replay(values, columns, compare=True)
    for rows in (result.schedule, result.rules):
        assert rows["grid.export_kw"].tolist() == [50, 70, 100]
        assert rows["spare.activated_kw"].tolist() == [0, 20, 50]
    summary = result.summary
    assert (summary["imbalance_kwh"], summary["lower_bound"]) == (0, None)
    assert summary["activation_revenue"] == pytest.approx(70 * (0.3 - 0.08))
    assert summary["operating_cost"] == pytest.approx(150 * 0.02 - 1.5 - 70 * (0.3 - 0.1))


def test_a_call_moves_the_unit_that_holds_the_reserve(shop):
    values = site(
        networks=grid(sell_price=0),
        machines={"engine": engine(must_run=1)},
        storages={"battery": battery(wear_cost_per_kwh=1)},
        reserves=reserve(units=["battery"], activation="called", sold_kw=30),
        schedule=schedule(horizon="1h"),
    )
    rows = shop.replay(values, {"buy": [0.05] * 2, "called": [1, 0]}).schedule
    assert rows["battery.discharge_kw"].tolist() == [30, 0]
    assert rows["grid.import_kw"].tolist() == [20, 50]


def test_no_plan_foresees_a_call_and_a_drained_storage_is_reported(shop):
    store = battery(initial_soc=0.2, max_charge_kw=0, wear_cost_per_kwh=1)
    values = site(storages={"battery": store}, reserves=reserve(activation="called", sold_kw=30))
    result = shop.replay(values, {"buy": [0.05] * 3, "called": [1, 1, 0]})
    assert result.schedule["spare.activated_kw"].tolist() == [30, 10, 0]
    assert result.schedule["spare.lacking_kw"].tolist() == [0, 20, 30]
    assert "50 kWh of the reserve spare is owed and cannot be held" in result.summary["warnings"][0]


@pytest.mark.parametrize(("sold", "made_kw"), [(10, 90), ("", 70)])
def test_under_a_position_the_engine_takes_up_an_error_that_the_grid_would(shop, sold, made_kw):
    """The engine costs 0.1. The grid pays 0.09, and a shortfall costs 0.03 more."""
    limited = market_grid(position_kw="sold", gate="12:00")
    machines = {"engine": engine(must_run=1, min_load=0.7)}
    values = trader(loads=load(), networks=limited, machines=machines)
    columns = {"spot": [0.09] * 2, "load": [60, 80], "sold": [sold] * 2}
    rows = shop.replay(values, columns, forecast="naive").schedule
    assert rows["engine.power_kw"].tolist() == [70, made_kw]
