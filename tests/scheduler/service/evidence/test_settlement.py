"""The account and the export settle positions and reserves. The engine's kWh costs 0.1."""

import pandas as pd
import pytest

import hubsched
from books import booked, costs, lines, operate, works
from hubsched.service.evidence.reasons import machine_views
from sites import engine, grid, schedule

MARKET = {"price": "buy", "position_kw": "sold", "short_price": "short", "long_price": "long"}
AFRR = {"network": "grid", "direction": "up", "price_per_kw_hour": 0.02, "sold_kw": "held"}
CALLED = AFRR | {"activation": "called", "activation_price": 0.45}
PRICES = {"buy": 0.15, "short": 0.25, "long": 0.05}


def trader(market=(), **sections):
    networks = grid(sell_price="buy", market=MARKET | dict(market))
    machines = {"engine": engine(min_load=0)}
    return works(**{"networks": networks, "loads": {}, "machines": machines} | sections)


def data(hours=8, **columns):
    return {n: c if isinstance(c, list) else [c] * hours for n, c in (PRICES | columns).items()}


def making(kw, **more):
    flows = {"engine.input_kw": 2.5 * kw, "grid.export_kw": kw, "grid.import_kw": 0}
    return {"engine.on": int(kw > 0)} | flows | more


def account_of(hub):
    return hubsched.write_account(hub.folder, hub.folder.parent / "out")


def test_the_meter_is_settled_at_prices_that_come_afterwards_and_can_reward(desk):
    hub = desk(trader(), data(sold=[80, 80] + [""] * 6))
    today = booked(operate(hub, [making(60), making(90), making(50)]))["today"]
    assert lines(today)["Imbalance on grid, short"] == (20, 2)
    assert lines(today)["Imbalance on grid, long"] == (10, 1)
    # The advice delivers 80, 80 and 100 kW. The rules have no position, and sell all they can.
    assert costs(today) == pytest.approx([-10 + 3, -13, -15])

    hub.send({"short": [0.1, 9, 9], "long": [0.05, -0.1, -9]})
    today = booked(hub)["today"]
    assert lines(today)["Imbalance on grid, short"] == (20, -1)
    assert lines(today)["Imbalance on grid, long"] == (10, 2.5)
    account = account_of(hub)
    assert (account.trading.firm_hours, account.trading.known_price_hours) == (2, 2)
    page = (hub.folder.parent / "out" / "account.html").read_text()
    assert "In 2 hours with a position, the rules had nominated none" in page


def test_a_position_that_is_reported_late_is_booked_and_one_that_is_reopened_is_not(desk):
    hub = desk(trader(), data())
    assert booked(operate(hub, [making(60)] * 2))["today"]["measured"] == pytest.approx(-6)
    hub.send({"sold": [100, 70]})
    assert lines(booked(hub)["today"])["Imbalance on grid, short"] == (50, 5)
    hub.send({"sold": ["", ""]})
    assert booked(hub)["today"]["measured"] == pytest.approx(-6)


def test_an_imbalance_price_is_a_guess_only_in_a_step_with_a_position(desk):
    hub = desk(trader(), {"buy": [0.15] * 8, "sold": ["", 80] + [""] * 6})
    hub.send({"short": [0.25] * 2, "long": [0.05] * 2}, hours=-2)
    assert booked(operate(hub, [making(60)]))["today"]["assumed"] == []
    today = booked(operate(hub, [making(60)], first=1))["today"]
    assert (today["assumed"], today["assumed_cost"]) == (["long", "short"], 2)


def test_the_rules_are_held_to_their_own_nomination_and_not_to_the_plants_position(desk):
    values = trader({"gate": "22:00"}, schedule=schedule(horizon="24h"))
    hub = desk(values, data(24))
    operate(hub, [making(100)], first=22)
    # At the forecast of 0.15 the rules have nominated 100 kW. The plant's bid was not taken.
    hub.send(data(2, buy=0.06, short=0.2, long=0, sold=0), hours=24)
    today = booked(operate(hub, [making(100), making(0), making(0)], first=23))["today"]
    assert costs(today) == pytest.approx([0, 0, 2 * 100 * (0.1 - 0.06)])
    assert account_of(hub).trading.known_price_hours == 0


@pytest.mark.parametrize("read", [{"called": 0.5}, {"afrr.activated_kw": 20}, {}])
def test_a_call_is_paid_and_is_no_imbalance(desk, read):
    sent = {} if read else {"called": [0.5] + [""] * 7}
    hub = desk(trader(reserves={"afrr": CALLED}), data(sold=60, held=40, **sent))
    today = booked(operate(hub, [making(80, **read)]))["today"]
    assert lines(today) == {
        "Fuel: gas": (200, 8),
        "Sales to grid": (80, -12),
        "Reserve afrr": (40, -0.8),
        "Activation of afrr": (20, -6),
    }
    assert costs(today) == pytest.approx([-10.8] * 3)


def test_an_offer_with_no_sale_on_record_is_a_guess_and_the_same_for_all(desk):
    hub = desk(trader(reserves={"afrr": AFRR}), data(sold=60))
    today = booked(operate(hub, [making(60)]))["today"]
    assert (today["assumed"], today["assumed_cost"]) == (["the sale of afrr"], -0.8)
    assert costs(today) == pytest.approx([-3.8] * 3)


def test_an_exported_cycle_has_its_position_and_the_offer_that_is_owed(desk, tmp_path):
    hub = desk(trader(reserves={"afrr": AFRR | {"block": "2h"}}), data(sold=[60] * 3 + [""] * 5))
    hub.cycle().send({"sold": [90, 70]}, hours=1)
    hub.at(1).cycle()
    hubsched.export_record(hub.folder, out := tmp_path / "case", cycle="last")
    recorded = pd.read_csv(out / "recorded_schedule.csv")
    assert recorded["grid.position_kw"].fillna(-1).tolist() == [90, 70, -1, -1]
    assert recorded["afrr.offered_kw"][0] == pytest.approx(40)
    hubsched.plan_window(out / "site.yaml", out / "data.csv", out=out / "result", gap=0)
    planned = pd.read_csv(out / "result" / "schedule.csv")
    for name in ("grid.position_kw", "grid.short_kw", "afrr.offered_kw", "engine.input_kw"):
        assert planned[name].tolist() == pytest.approx(recorded[name].tolist(), nan_ok=True)


def test_an_exported_period_replays_at_the_prices_that_came_afterwards(desk, tmp_path):
    hub = desk(trader(reserves={"afrr": CALLED}), data(sold=[80, 60] + [""] * 6, held=40))
    operate(hub, [making(60), making(80, called=0.5), making(60, called=0)])
    hub.send({"short": [0.4, 0.25]})
    measured = booked(hub)["today"]["measured"]
    assert measured == pytest.approx(-10 - 2.4 - 6 + 20 * 0.25)
    hubsched.export_record(hub.folder, out := tmp_path / "week")
    assert pd.read_csv(out / "data.csv")["sold"].fillna(-1).tolist() == [80, 60, -1]
    result = hubsched.replay_period(
        out / "site.yaml", out / "data.csv", forecast=out / "forecasts.csv"
    )
    assert result.summary["operating_cost"] == pytest.approx(measured)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"buy": 0.06, "sold": 80}, "on because it is needed to meet the sale of 80 kW on grid."),
        ({"sold": 0}, "off because the sale of 0 kW on grid is met without it."),
        ({"buy": 0.06, "held": 30}, "on because it holds 30 kW of afrr."),
    ],
)
def test_a_deal_explains_a_status_that_the_price_does_not(desk, columns, cause):
    values = trader(machines={"engine": engine()}, reserves={"afrr": AFRR})
    hub = desk(values, data(**{"held": 0} | columns)).cycle()
    assert cause in machine_views(hub.controller.snapshot())[0]["reason"]
