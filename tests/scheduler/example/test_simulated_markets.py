"""The simulated feeds and exchange tell the daemon of deals only once they would be known."""

import threading
from datetime import timedelta

import numpy as np
import pytest

import hubsched
from hubsched.example.plant.exchange import Exchange, cleared
from hubsched.example.plant.feeds import DailyForecasts
from hubsched.example.simulation import simulate
from hubsched.forecast.timeline import Timeline
from hubsched.inputs import SolverOptions, load_inputs
from hubsched.service.record.bids import bids_key
from hubsched.service.setup import load_setup
from sites import START, engine, grid, schedule, site

HOUR = timedelta(hours=1)
MARKET = {"price": "buy", "short_price": "short", "long_price": 0, "gate": "22:00"}
AFRR = {"network": "grid", "direction": "up", "price_per_kw_hour": 0.02, "sold_kw": "held"}


def trader(**market):
    return site(
        loads={},
        networks=grid(sell_price="buy", market=MARKET | market),
        machines={"engine": engine(min_load=0)},
        reserves={"afrr": AFRR | {"activation": "called", "activation_price": 0.45}},
        schedule=schedule(horizon="24h"),
        service={"bid_form": "fixed"},
    )


def test_each_column_of_a_market_comes_when_it_would_be_known(shop):
    columns = {"buy": 0.15, "short": 0.3, "sold": 60, "held": 40, "called": 0.5}
    data = shop.data({name: [value] * 72 for name, value in columns.items()})
    inputs = load_inputs(shop.site(trader(position_kw="sold")), [data])
    feeds = DailyForecasts(inputs.site_file, inputs.series, None)

    def reach(hour):
        lines = feeds(START + hour * HOUR).items()
        return {name: (line.ends_s[-1] - START.timestamp()) / 3600 for name, line in lines}

    assert reach(0) == {"buy": 24, "sold": 24, "held": 72, "short": 1}
    assert reach(22) == {"short": 22}
    assert reach(23) == {"buy": 48, "sold": 48, "short": 23}
    assert feeds.measured == ["called"]


def test_a_position_is_sent_at_the_clearing_time_in_its_columns_own_terms(shop):
    values = trader(position_kw={"column": "sold", "factor": -1000})
    path, data = shop.site(values), shop.data({"buy": [0.1] * 48, "short": [0.3] * 48})
    exchange = Exchange(load_setup(path, SolverOptions()), load_inputs(path, [data]).series)
    times = {"time": "2026-01-06T00:00Z", "end": "2026-01-06T00:15Z"}
    rows = [times | {"quantity_kw": 80, "block": None, "limit_price": None}]
    memory = {bids_key("grid"): {"day": "2026-01-06", "rows": rows}}
    assert exchange(START + 22 * HOUR, memory) == {}
    assert exchange(START + 23 * HOUR, memory)["sold"].values.tolist() == [-0.02] + [0] * 23
    assert exchange(START + 24 * HOUR, memory) == {}


def test_the_exchange_takes_a_curves_stair_and_the_best_block_that_pays():
    starts_s = int(START.timestamp()) + np.array([0, 3600])
    prices = Timeline(starts_s, starts_s + 3600, np.array([0.1, 0.3]), START)

    def row(hour, kw, block=None, price=None, cost=None):
        time, end = ((START + n * HOUR).isoformat() for n in (hour, hour + 1))
        terms = {"block": block, "limit_price": price, "limit_cost": cost}
        return {"time": time, "end": end, "quantity_kw": kw} | terms

    def sales_kw(rows):
        return [kw for *_, kw in cleared(rows, prices)]

    stairs = (-10, None), (20, 0.1), (50, 0.2)
    assert sales_kw([row(h, kw, price=p) for h in (0, 1) for kw, p in stairs]) == [20, 50]
    both = [row(0, 100, 1, cost=30), row(1, 100, 1, cost=30)]
    late = [row(0, 0, 2, cost=15), row(1, 100, 2, cost=15)]
    assert sales_kw(both + late) == [0, 100]
    assert sales_kw([own | {"limit_cost": 41} for own in both]) == []


def test_the_plant_meets_a_position_that_changes_between_two_cycles(shop):
    values = trader(position_kw="sold", gate=None) | {"schedule": schedule(every="3h")}
    data = shop.data({"buy": [0.06] * 3, "short": [0.3] * 3, "sold": [50, 80, 20], "held": [0] * 3})
    arguments = shop.site(values), [data], None, None, 1e7, "127.0.0.1:0", SolverOptions()
    assert simulate(*arguments, threading.Event()).bills == pytest.approx([2, 3.2, 0.8])


@pytest.mark.slow
def test_the_daemons_bid_is_cleared_and_the_account_finds_the_true_bill(shop):
    """It bids the 60 kW that its reserve leaves, at a price that then falls below its cost."""
    columns = {
        "buy": [0.15] * 48 + [0.06] * 3,
        "short": [0.3] * 51,
        "held": [40] * 51,
        "called": [""] * 49 + [0.5, ""],
    }
    data, state = shop.data(columns, start=START - 24 * HOUR), shop.folder / "state"
    arguments = shop.site(trader()), [data], state, START + 21 * HOUR, 1e7, "127.0.0.1:0"
    truth = simulate(*arguments, SolverOptions(), threading.Event())
    assert truth.bills == pytest.approx([-3.8] * 3 + [1.6, 1.6 + 20 * (0.1 - 0.45), 1.6])
    account = hubsched.write_account(state, shop.folder / "account", month="2026-01")
    assert account.measured == pytest.approx(sum(truth.bills[: int(account.hours)]))
    assert (account.hours - account.trading.firm_hours, account.trading.known_price_hours) == (3, 0)
