"""Positions, with costs that were worked out on paper. The engine makes a kWh for 0.1."""

import numpy as np
import pytest

from hubsched.inputs.load import load_inputs
from hubsched_model import Limits, Period, Steering
from hubsched_model.optimise import Operator
from sites import battery, engine, load, market, site


def test_a_sale_is_delivered_or_bought_back_whichever_is_cheaper(shop):
    values = site(loads=load(0), networks=market(), machines={"engine": engine()})
    result = shop.plan(values, {"buy": [0.07, 0.03, 0.07], "deal": [80, 80, ""]})
    assert result.schedule["grid.export_kw"].tolist() == [80, 0, 0]
    assert result.schedule["grid.short_kw"].tolist() == [0, 80, 0]
    figures = [result.summary[key] for key in ("operating_cost", "imbalance_cost", "imbalance_kwh")]
    assert figures == pytest.approx([80 * (0.1 - 0.07) + 80 * 0.05, 80 * 0.05, 80])


@pytest.mark.parametrize(("deal", "cost"), [(0, 10), ("", 7)])
def test_zero_is_firm_and_an_empty_cell_is_open(shop, deal, cost):
    values = site(networks=market(), machines={"engine": engine()})
    summary = shop.plan(values, {"buy": [0.07], "deal": [deal]}).summary
    assert summary["operating_cost"] == pytest.approx(cost)


@pytest.mark.parametrize(("later", "long_kw", "cost"), [(0.09, 0, 15 + 4.5), (0.07, 50, 11 + 7)])
def test_too_large_a_purchase_is_stored_if_that_beats_the_long_price(shop, later, long_kw, cost):
    values = site(networks=market(), storages={"battery": battery(initial_soc=0, end_soc=0)})
    result = shop.plan(values, {"buy": [0.1, later], "deal": [-150, ""]})
    assert result.schedule["grid.long_kw"].tolist() == [long_kw, 0]
    assert result.summary["operating_cost"] == pytest.approx(cost)


def test_no_plan_deviates_for_a_reward_but_a_forced_deviation_earns_it(shop):
    """Falling short would earn 9 in the first hour, and running in the second 40."""
    networks = market(short_price=0.02, long_price=0.5)
    values = site(loads=load(0), networks=networks, machines={"engine": engine(available="fit")})
    result = shop.plan(values, {"buy": [0.11, 0.06, 0.11], "deal": [100, 0, 100], "fit": [1, 1, 0]})
    assert result.schedule["grid.export_kw"].tolist() == [100, 0, 0]
    assert result.summary["imbalance_cost"] == pytest.approx(-9)
    assert result.summary["operating_cost"] == pytest.approx(-1 - 9)


def test_a_tie_keeps_the_deal(shop):
    networks = market(short_price="buy", long_price="buy")
    values = site(loads=load(0), networks=networks, machines={"engine": engine()})
    result = shop.plan(values, {"buy": [0.1, 0.1], "deal": [70, 85]})
    assert result.schedule["grid.export_kw"].tolist() == [70, 85]


def test_a_sale_is_delivered_from_another_unlimited_network(shop):
    networks = market() | {"other": {"good": "power", "buy_price": 0.12}}
    summary = shop.plan(site(networks=networks), {"buy": [0.1], "deal": [300]}).summary
    assert summary["operating_cost"] == pytest.approx(400 * 0.12 - 300 * 0.1)


def test_a_bid_is_one_figure_for_a_product(shop):
    """Buying 100 kW for both hours leaves 40 kWh long, which is cheaper than 40 short."""
    values = site(loads=load(), networks=market(product="2h"))
    data = shop.data({"buy": [0.1] * 4, "load": [100, 60, 30, 30]})
    inputs = load_inputs(shop.site(values), [data])
    site_file, steering = inputs.site_file, Steering(bid_steps={"grid": np.ones(4, bool)})
    period = Period(site_file.completed(inputs.series), site_file.initial_state, steering=steering)
    plan, cost = Operator(site_file.site).appraise(period, Limits(0, 60), None)
    assert (plan.operating_cost, cost) == pytest.approx((22, 22 + 40 * 0.02))
