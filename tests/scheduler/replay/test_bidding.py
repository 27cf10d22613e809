"""The bid command, and replays that bid at every gate."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hubsched
from hubsched.cli.commands import app
from hubsched.control.bidding.bidder import Bidder
from markets import market_grid, trader
from sites import START, battery, faults_of, grid, load, schedule

FORMS = pytest.mark.parametrize("form", ["fixed", "curves", "blocks"])
DAYS, GATE = 34, 31 * 24 + 12
"""The gate is that for 6 February."""


def days(*prices):
    return {"spot": np.repeat(prices, 24)}


def uneven_month():
    random, hours = np.random.default_rng(1), np.arange(24 * DAYS)
    level = np.repeat(random.normal(0.1, 0.02, DAYS), 24)
    columns = {
        "spot": level + 0.03 * np.sin(hours * np.pi / 12) + random.normal(0, 0.01, hours.size),
        "load": 60 + random.uniform(0, 30, hours.size),
        "sold": np.where(hours < GATE + 12, 20.0, np.nan),
    }
    times = pd.date_range(START, periods=hours.size, freq="h", name="time")
    return pd.DataFrame(columns, times).round(4)


def changed_after_the_gate(table):
    changed, midnight = table.copy(), GATE + 12
    changed.iloc[midnight:, 0] = 0.4 - 2 * table["spot"].iloc[midnight:]
    changed.iloc[GATE:, 1] += 25
    changed.iloc[midnight:, 2] = -70.0
    return changed


@pytest.fixture
def plant(shop):
    networks = market_grid(fee=0.02, gate="12:00", position_kw="sold")
    return shop.site(trader(loads=load(), networks=networks, storages={"battery": battery()}))


@pytest.mark.parametrize(
    ("form", "forecast"), [("fixed", "learned"), ("curves", "naive"), ("blocks", "learned")]
)
def test_what_is_published_after_the_gate_changes_no_bid(plant, form, forecast):
    def bids(table):
        return hubsched.bid_day(plant, table, day="2026-02-06", form=form, forecast=forecast).bids

    table = uneven_month()
    made = bids(table)
    assert bids(changed_after_the_gate(table)).equals(made)
    as_at_the_gate = table.iloc[: GATE + 12].copy()
    as_at_the_gate.iloc[GATE:, 1] = np.nan
    assert bids(as_at_the_gate).equals(made)
    # This evening's prices were published yesterday, and do count.
    table.iloc[GATE : GATE + 12, 0] += 0.1
    assert not bids(table).equals(made)


def test_nor_does_it_in_a_replay_where_it_changes_what_is_cleared(plant, monkeypatch):
    made, bid = [], Bidder.__call__

    def recording(*arguments):
        made.append((bids := bid(*arguments)).rows(UTC))
        return bids

    monkeypatch.setattr(Bidder, "__call__", recording)
    span = {"start": "2026-02-05T06:00", "end": "2026-02-06T12:00"}
    first, second = (
        hubsched.replay_period(plant, table, bids="blocks", **span).schedule["grid.position_kw"]
        for table in (uneven_month(), changed_after_the_gate(uneven_month()))
    )
    assert (len(made), made[0]) == (2, made[1])
    assert first[:18].tolist() == second[:18].tolist() == [20] * 18
    assert first[18:].tolist() != second[18:].tolist()


@pytest.mark.parametrize(
    ("spread", "cost", "imbalance_kwh"), [(0.03, 24 * 3, 2400), (0.08, 24 * 5, 0)]
)
def test_a_sale_into_a_cheap_day_is_bought_back_or_delivered(shop, spread, cost, imbalance_kwh):
    """The naive forecast repeats the dear day. The engine would lose 0.05 a kWh."""
    summary = shop.replay(trader(spread), days(0.2, 0.05), bids="fixed", forecast="naive").summary
    assert summary["operating_cost"] == pytest.approx(-24 * 10 + cost)
    assert summary["imbalance_kwh"] == pytest.approx(imbalance_kwh)
    assert summary["imbalance_cost"] == pytest.approx(spread * imbalance_kwh)


def test_the_rules_nominate_on_the_same_forecast(shop):
    options = {"bids": "fixed", "forecast": "naive", "compare": True}
    result = shop.replay(trader(), days(0.2, 0.05, 0.2), **options)
    positions_kw = result.rules["grid.position_kw"]
    assert positions_kw.iloc[:24].isna().all()
    assert positions_kw.iloc[24:].tolist() == [100] * 24 + [0] * 24
    costs = {kind: row["operating_cost"] for kind, row in result.summary["comparison"].items()}
    assert costs == pytest.approx({"rules": -480 + 144, "naive": -480 + 144, "perfect": -480})
    assert result.summary["lower_bound"] == pytest.approx(-480)


def test_a_replay_says_how_much_it_trades_at_known_prices(shop):
    def caveats(**options):
        findings = shop.replay(trader(), days(0.2, 0.05), **options).summary["findings"]
        return [finding["text"] for finding in findings if finding["kind"] == "known_prices"]

    assert "trades at known prices, which no bidder can" in caveats()[0]
    assert "no position in 24 of 48 steps" in caveats(bids="curves")[0]
    assert "perfect forecasts know" in caveats(bids="fixed", forecast="perfect")[-1]


@pytest.mark.parametrize("every", ["5h", "24h", "50h"])
def test_a_gate_between_two_windows_is_not_missed(shop, every):
    values = trader(schedule=schedule(horizon=every, every=every))
    result = shop.replay(values, days(*[0.2] * 4), bids="fixed", forecast="naive")
    assert result.schedule["grid.position_kw"].iloc[24:].tolist() == [100] * 72


def test_a_plan_knows_its_position_only_once_it_is_published(shop, monkeypatch):
    from hubsched.control.policies.mpc import Mpc

    firm, plan = {}, Mpc.__call__

    def recording(policy, window, memory):
        (_, market), *_ = policy.site.markets
        firm[window.series.start - START] = np.isfinite(window.series[market.position_kw]).sum()
        return plan(policy, window, memory)

    monkeypatch.setattr(Mpc, "__call__", recording)
    values = trader(schedule=schedule(horizon="14h"), forecast={"published": {"spot": "14:00"}})
    shop.replay(values, days(0.2, 0.2), bids="fixed", forecast="naive", end="2026-01-06T01:00")
    assert [firm[timedelta(hours=hour)] for hour in (12, 13, 14)] == [0, 0, 4]


def test_an_interrupted_replay_keeps_its_positions(shop):
    def stop(_, done, __):
        if done == 5:
            raise KeyboardInterrupt

    given = trader(), days(0.2, 0.05, 0.2)
    options = {"bids": "fixed", "forecast": "naive", "out": shop.folder / "out"}
    with pytest.raises(KeyboardInterrupt):
        shop.replay(*given, **options, progress=stop)
    resumed = shop.replay(*given, **options)
    assert "resumed at 2026-01-06T06:00" in resumed.summary["notes"][-1]
    assert resumed.schedule.equals(shop.replay(*given, **options).schedule)


@FORMS
@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_a_day_with_a_clock_change_has_its_quarter_hours(shop, form, day, hours):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC) - timedelta(days=2)
    values = trader(timezone="Europe/Berlin", schedule=schedule("15min", "6h", "6h"))
    given = shop.site(values), shop.data({"spot": [0.2] * 96 * 4}, minutes=15, start=start)
    bids = hubsched.bid_day(*given, day=day, form=form).bids
    assert bids["quantity_kw"].tolist() == [100] * 4 * hours
    assert (bids["end"] - bids["time"] == timedelta(minutes=15)).all()
    ends = bids["time"].iloc[0], bids["end"].iloc[-1]
    assert [f"{end:%H:%M}" for end in ends] == ["00:00"] * 2


def test_the_command_writes_the_bids_and_says_when_they_are_due(shop):
    site, data, out = shop.site(trader()), shop.data(days(0.2)), shop.folder / "out"
    arguments = ["bid", site, "--data", data, "--day", "2026-01-06", "--out", out]
    done = CliRunner().invoke(app, [*map(str, arguments)])
    assert "grid: 1 block of 24 products, due at 2026-01-05 12:00" in done.output
    assert (out / "bids.csv").read_text().splitlines()[:2] == [
        "time,end,network,block,quantity_kw,limit_price,limit_cost",
        "2026-01-06T00:00:00+00:00,2026-01-06T01:00:00+00:00,grid,1,100.0,0.1,240.0",
    ]
    assert json.loads((out / "summary.json").read_bytes())["form"] == "blocks"


@pytest.mark.parametrize(
    ("sections", "options", "words"),
    [
        ({}, {"form": "block"}, "Did you mean 'blocks'"),
        ({}, {"day": "6.1.2026"}, "is not a date"),
        ({}, {"day": "2026-01-05"}, "which the data do not reach"),
        ({}, {"day": "2026-01-09"}, "which the data do not reach"),
        ({}, {"forecast": "perfect"}, "reaches beyond the data"),
        ({"networks": grid(buy_price="spot")}, {}, "has no market to bid on"),
        ({"networks": market_grid()}, {}, "has no market to bid on"),
        ({"forecast": {"known_ahead": ["spot"]}}, {}, "known by the gate"),
        ({"forecast": {"published": {"spot": "12:00"}}}, {}, "known by the gate"),
    ],
)
def test_what_cannot_be_bid_is_refused(shop, sections, options, words):
    given = shop.site(trader(**sections)), shop.data(days(0.2)), shop.folder / "out"
    (fault,) = faults_of(hubsched.bid_day, *given, **{"day": "2026-01-06"} | options)
    assert words in f"{fault.problem} {fault.remedy}"
    assert not (shop.folder / "out").exists()


def test_a_fee_on_the_auctions_price_cannot_be_known_at_the_gate_but_a_tariff_can(shop):
    values, spot = trader(forecast={"known_ahead": ["buy"]}), days(0.2, 0.05)
    values["networks"]["grid"]["buy_price"] = "buy"
    (fault,) = faults_of(shop.replay, values, spot | {"buy": spot["spot"] + 0.04}, bids="fixed")
    assert "makes 'buy' known by the gate" in fault.problem
    assert shop.replay(values, spot | {"buy": [0.3] * 48}, bids="fixed").summary["bids"] == "fixed"


@pytest.mark.parametrize(("zone", "step"), [("Asia/Kolkata", "1h"), ("Europe/Berlin", "2h")])
def test_steps_that_miss_local_midnight_are_refused(shop, zone, step):
    values = trader(timezone=zone, schedule=schedule(step, "6h"))
    start = datetime(2026, 3, 26, 23, tzinfo=UTC)
    given = shop.site(values), shop.data(days(*[0.2] * 4), start=start)
    for fault in (
        *faults_of(hubsched.bid_day, *given, day="2026-03-29"),
        *faults_of(hubsched.replay_period, *given, bids="fixed"),
    ):
        assert (fault.key, "no step begins at" in fault.problem) == ("schedule.step", True)


def test_notes_say_why_there_is_no_block_and_that_the_forecast_was_naive(shop):
    made = hubsched.bid_day(shop.site(trader()), shop.data(days(0.05)), day="2026-01-06")
    notes = " ".join(made.summary["notes"])
    assert made.bids.empty
    assert "no scenario makes a trade pay" in notes
    assert "In 1 of 1 windows the forecast was naive" in notes


def test_two_markets_cannot_share_a_position(shop):
    (entry,) = market_grid(position_kw="sold").values()
    values = trader(networks={"grid": entry, "other": entry})
    (fault,) = faults_of(hubsched.check_inputs, shop.site(values))
    assert fault.problem == "is also the position of grid"
