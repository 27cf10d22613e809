"""The forms of bid, from scenarios that are stated by hand."""

from datetime import date, timedelta
from itertools import combinations_with_replacement

import numpy as np
import pytest

from hubsched.control.bidding.auction import Auction
from hubsched.control.bidding.bidder import Bidder
from hubsched.control.bidding.bids import bids_csv
from hubsched.control.bidding.profiles import MAX_BLOCKS
from hubsched.control.bidding.scenarios import price_scenarios
from hubsched.control.bidding.stairs import rising_stairs
from hubsched.control.memory import Memory
from hubsched.control.outlook import Outlook
from hubsched.control.window import build_window
from hubsched.inputs import load_inputs
from hubsched_model import Limits
from markets import market_grid, trader
from sites import START, battery, engine, load, schedule

GATE = START + timedelta(hours=12)


def bids_of(shop, values, paths, form, minutes=60, **columns):
    """The forecast is the scenarios' mean on the day, and 0.05 before and after it."""
    paths, half = np.array(paths, float), 12 * 60 // minutes
    paths = np.pad(paths, ((0, 0), (half, half)), constant_values=0.05)
    columns = {name: np.resize(row, paths.shape[1]) for name, row in columns.items()}
    data = shop.data({"spot": paths.mean(axis=0), **columns}, minutes=minutes, start=GATE)
    inputs = load_inputs(shop.site(values), [data])
    site_file, series = inputs.site_file, inputs.site_file.plant_data(inputs.series)
    auction = Auction.of(site_file, next(iter(values["networks"])), date(2026, 1, 6))
    window = build_window(site_file.plant, site_file.initial_state, Outlook(series), Memory())
    scenarios = price_scenarios(site_file, auction, series, lambda _: paths)
    return Bidder(site_file.plant, Limits(0, 60), form)(window, Memory(), auction, scenarios)


def flat(*prices):
    return [[price] * 24 for price in prices]


def cleared(bids, prices):
    return bids.cleared_kw(np.resize(prices, bids.products.day.steps).astype(float)).tolist()


def test_a_fixed_bid_holds_at_any_price(shop):
    bids = bids_of(shop, trader(), flat(0.04, 0.2), "fixed")
    assert cleared(bids, -1) == cleared(bids, 1) == [100] * 24
    assert {(row["limit_price"], row["block"]) for row in bids.rows(START.tzinfo)} == {(None, None)}


def test_a_curve_rises_between_the_scenarios_that_differ(shop):
    bids = bids_of(shop, trader(), flat(0.04, 0.09, 0.11, 0.2), "curves")
    assert cleared(bids, [0.099, 0.101]) == [0, 100] * 12
    first, second, *rest = bids.rows(START.tzinfo)
    assert (first["quantity_kw"], first["limit_price"]) == (0, None)
    assert (second["quantity_kw"], second["limit_price"]) == (100, pytest.approx(0.1))
    assert (first["time"], len(rest)) == (second["time"], 46)


def test_a_block_asks_for_its_fuel_and_its_start(shop):
    evening = [0.05] * 18 + [0.3] * 4 + [0.05] * 2
    values = trader(machines={"engine": engine(start_cost=12)})
    bids = bids_of(shop, values, [*flat(0.05, 0.2, 0.3), evening], "blocks")
    limits = {(r["block"], r["limit_cost"], r["limit_price"]) for r in bids.rows(START.tzinfo)}
    assert limits == {(1, 4 * 10 + 12, 0.13), (2, 24 * 10 + 12, 0.105)}
    assert cleared(bids, 0.104) == [0] * 24
    assert cleared(bids, 0.106) == [100] * 24
    assert cleared(bids, [0.09] * 18 + [0.14] * 6) == [0] * 18 + [100] * 4 + [0] * 2


def test_a_purchase_is_limited_by_what_the_engine_would_cost_less_the_fee(shop):
    values = trader(loads=load(100), networks=market_grid(fee=0.02, gate="12:00"))
    bids = bids_of(shop, values, flat(0.01, 0.09), "blocks")
    (row, *_) = bids.rows(START.tzinfo)
    assert (row["quantity_kw"], row["limit_price"]) == (-100, pytest.approx(0.08))
    assert (cleared(bids, 0.079), cleared(bids, 0.081)) == ([-100] * 24, [0] * 24)


def test_a_site_that_must_buy_does_so_at_a_price_above_every_scenario(shop):
    bids = bids_of(shop, trader(loads=load(100), machines={}), flat(0.05, 0.1), "blocks")
    assert cleared(bids, 2.5) == [-100] * 24
    free = bids_of(shop, trader(loads=load(100), machines={}), flat(0), "blocks")
    assert cleared(free, 0.5) == [-100] * 24


def test_a_tariff_that_is_known_at_the_gate_does_not_move(shop):
    values = trader(loads=load(100), forecast={"known_ahead": ["buy"]})
    values["networks"]["grid"] |= {"buy_price": "buy", "max_export_kw": 0}
    assert cleared(bids_of(shop, values, flat(0, 0.2), "curves", buy=[0.09]), 0.2) == [-100] * 24


def test_a_price_in_a_column_of_its_own_moves_with_the_auction(shop):
    values = trader(loads=load(100))
    values["networks"]["grid"]["buy_price"] = "buy"
    buy = [0.07] * 12 + [0.1] * 24 + [0.07] * 12
    bids = bids_of(shop, values, flat(0.07, 0.09), "curves", buy=buy)
    assert cleared(bids, [0.079, 0.081]) == [-100, 0] * 12


def test_a_profile_that_buys_what_it_sells_has_a_limit_only_on_its_cost(shop):
    store = battery(initial_soc=0, end_soc=0, size_kwh=50, wear_cost_per_kwh=0.02)
    spike = [0.05] * 10 + [0.01, 0.5] + [0.05] * 12
    bids = bids_of(shop, trader(machines={}, storages={"battery": store}), [spike], "blocks")
    rows = bids.rows(START.tzinfo)
    assert [row["quantity_kw"] for row in rows] == [0] * 10 + [-50, 50] + [0] * 12
    assert (rows[0]["limit_price"], rows[0]["limit_cost"]) == (None, pytest.approx(1))


def test_there_are_no_more_blocks_than_the_limit(shop):
    paths = np.random.default_rng(0).uniform(0, 0.2, (60, 24))
    assert len(bids_of(shop, trader(), paths, "blocks").profiles_kw) == MAX_BLOCKS


@pytest.mark.parametrize("form", ["fixed", "curves", "blocks"])
def test_an_hourly_product_has_one_quantity_for_its_four_steps(shop, form):
    """Three quarters earn 0.05 a kWh. The fourth loses 0.02, and a shortfall would cost 0.03."""
    values = trader(market={"product": "1h"}, schedule=schedule("15min", "6h"))
    bids = bids_of(shop, values, [[0.15, 0.15, 0.15, 0.08] * 24], form, minutes=15)
    assert cleared(bids, 0.2) == [100] * 96
    assert len(bids.rows(START.tzinfo)) == 24


def test_products_within_a_step_share_its_bid(shop):
    bids = bids_of(shop, trader(market={"product": "15min"}), [[0.2] + [0] * 23], "fixed")
    rows = bids.rows(START.tzinfo)
    assert [row["quantity_kw"] for row in rows] == [100] * 4 + [0] * 92
    assert (rows[1]["time"][11:16], rows[1]["end"][11:16]) == ("00:15", "00:30")


def test_the_name_of_a_network_is_no_formula_in_a_spreadsheet(shop):
    values = trader()
    values["networks"] = {"=grid": values["networks"]["grid"]}
    text = bids_csv(bids_of(shop, values, flat(0.2), "fixed").rows(START.tzinfo))
    assert text.splitlines()[1].split(",")[2] == "'=grid"


@pytest.mark.parametrize("number", range(20))
def test_no_rising_stair_fits_better(number):
    random = np.random.default_rng(number)
    prices, wanted_kw = random.integers(0, 5, 9) / 10, random.choice([-5.0, 0.0, 7.0], 9)
    short, long = random.uniform(0.01, 0.1, 2)

    def cost(kw):
        return np.maximum(short * (kw - wanted_kw), long * (wanted_kw - kw)).sum()

    limits, quantities_kw = rising_stairs(prices, wanted_kw, short, long)
    stairs = combinations_with_replacement([-5.0, 0.0, 7.0], 5)
    least = min(cost(np.array(kw)[(10 * prices).round().astype(int)]) for kw in stairs)
    assert cost(quantities_kw[np.searchsorted(limits, prices, "right")]) == pytest.approx(least)
    assert (np.diff(quantities_kw) > 0).all()
