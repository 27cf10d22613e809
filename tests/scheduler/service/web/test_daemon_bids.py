"""The daemon has its bids ready before the gate, and shows them with its position."""

import csv
from copy import deepcopy
from datetime import UTC, datetime, timedelta

import psutil
from playwright.sync_api import expect

from hubsched.service.planning.bid_desk import BidDesk
from hubsched.service.web.market_cards import market_cards
from live import eventually
from sites import faults_of
from traders import SPOT, holder, trader

GATE = {"gate": "12:00"}
TODAY = {"spot": [0.15] * 24, "sold": [60] * 24}


def quantities(hub):
    return [row["quantity_kw"] for view in hub.view("bids_views") for row in view["rows"]]


def test_bids_come_an_hour_before_the_gate_follow_the_plant_and_then_freeze(desk):
    hub = desk(trader(GATE, service={"bid_form": "fixed"}), TODAY)
    bidder = BidDesk(hub.controller)
    hub.at(10, minutes=59).cycle()
    assert bidder.is_idle
    hub.at(11).cycle()
    assert not bidder.is_idle
    bidder.work()
    assert quantities(hub) == [100] * 24
    hub.at(11, minutes=10)
    assert bidder.is_idle
    hub.override("unavailable", start="2026-01-06T18:00")
    hub.cycle()
    bidder.work()
    assert quantities(hub) == [100] * 18 + [0] * 6
    hub.at(12).override("unavailable", start="2026-01-06T00:00", end="2026-01-06T06:00")
    hub.restart()
    BidDesk(hub.cycle().controller).work()
    assert quantities(hub) == [100] * 18 + [0] * 6
    (view,) = hub.view("bids_views")
    assert (view["made_at"], view["frozen"]) == ("2026-01-05T11:10:00+00:00", True)
    assert hub.alarms("bids") == []


def test_bids_that_fail_or_miss_the_gate_are_an_alarm_until_a_position_comes(desk, monkeypatch):
    hub = desk(trader(GATE), TODAY)
    assert hub.at(11, minutes=29).cycle().alarms("bids") == []
    assert hub.at(11, minutes=30).alarms("bids") == [
        "The bids on grid for 2026-01-06 are not ready, and are due on Mon 12:00."
    ]
    with monkeypatch.context() as patch:
        patch.setattr("sys.executable", "/bin/false")
        (bidder := BidDesk(hub.controller)).work()
    assert "The last attempt failed" in hub.alarms("bids")[0]
    assert bidder.is_idle
    hub.at(11, minutes=35)
    assert not bidder.is_idle
    assert hub.at(12).alarms("bids") == ["No bids on grid for 2026-01-06 were ready on Mon 12:00."]
    hub.send({"sold": [0] * 24}, hours=24)
    assert hub.alarms("bids") == []


def test_a_market_that_cannot_be_sent_a_position_says_so_and_raises_no_alarm(desk):
    hub = desk(trader(GATE | {"position_kw": None}), SPOT).at(15).cycle()
    assert hub.view("alarm_views") == []
    assert "Set networks.grid.market.position_kw" in hub.controller.setup.position_notes[0]
    assert "cannot be sent" in market_cards(hub.controller.snapshot())[-1]["warning"]


def test_slow_bids_on_one_market_do_not_keep_another_waiting(desk, monkeypatch):
    values = trader(GATE | {"position_kw": None})
    values["networks"]["other"] = deepcopy(values["networks"]["grid"])
    hub, turns = desk(values, SPOT).at(11).cycle(), []

    def bid_slowly(_, auction):
        turns.append(auction.network)
        hub.at(11, minutes=20 * len(turns)).cycle()

    monkeypatch.setattr(bidder := BidDesk(hub.controller), "_bid", bid_slowly)
    bidder.work()
    assert turns == ["grid", "other", "grid"]


def test_a_site_that_bids_keeps_past_prices_for_its_scenarios(desk):
    hub = desk(trader(GATE), SPOT)
    hub.at(days=60).send(SPOT, hours=24 * 59)
    assert hub.controller.snapshot().timelines["spot"].values.size == 2 * 72


def test_a_site_can_bid_by_other_means(desk):
    hub = desk(trader(GATE, service={"bid_form": "none"}), TODAY).at(11, minutes=45).cycle()
    assert BidDesk(hub.controller).is_idle
    assert hub.view("alarm_views") == []
    (fault,) = faults_of(desk, trader(GATE, service={"bid_lead": "13h"}), None)
    assert "12h or less" in str(fault)


def test_a_daemon_that_starts_shortly_before_the_gate_bids_without_loading_a_solver(serve, shop):
    now = datetime.now(UTC)
    values = trader({"gate": f"{now + timedelta(minutes=20):%H:%M}"})
    start = now.replace(minute=0, second=0, microsecond=0)
    daemon = serve(values, "--data", shop.data(SPOT, start=start), buy=None)
    (view,) = eventually(lambda: daemon.get("bids"))
    assert {row["quantity_kw"] for row in view["rows"]} == {100}
    assert "highspy" not in str(psutil.Process(daemon.process.pid).memory_maps())


def test_the_routes_and_the_page_show_position_reserve_and_bids(desk, hosted, visit):
    values = holder()
    values["networks"]["grid"]["market"] |= GATE
    data = {"spot": [0.15] * 24, "fee": [0] * 24}
    host = hosted(hub := desk(values, data).at(11).cycle())
    assert host.web.get("/api/v1/bids").json() == []
    assert host.web.get("/api/v1/bids.csv").status_code == 404
    assert 'name="grid.position_kw"' not in host.web.get("/metrics").text
    times = [f"2026-01-05T{hour}:00" for hour in (11, 12, 13)]
    deals = {"time": times, "sold": [90, None, 60], "held": [20, None, None]}
    assert host.web.post("/api/v1/series", json=deals).json()["stored"] == ["sold", "held"]
    BidDesk(hub.cycle().controller).work()
    steps = host.web.get("/api/v1/plan").json()["steps"]
    assert [step["grid.position_kw"] for step in steps] == [90, None, 60, None]
    assert 'hubsched_setpoint{name="grid.short_kw"} 10.0' in host.web.get("/metrics").text
    assert "/api/v1/bids.csv" in host.web.get("/openapi.json").json()["paths"]
    assert host.web.get("/api/v1/bids?day=2026-01-07").json() == []
    for query in ("day=tomorrow", "network=gird"):
        assert host.web.get(f"/api/v1/bids?{query}").status_code == 422
    headers = host.web.get("/api/v1/bids.csv?day=2026-01-06").headers
    assert [headers[f"Bids-{key}"] for key in ("Form", "Frozen")] == ["blocks", "false"]

    page = visit(host)
    position = page.locator(".unit", has_text="grid: position")
    expect(position.locator(".value")).to_have_text("90 kW sold", timeout=60_000)
    expect(position).to_contain_text("10 kWh short and 0 kWh long, for 3.50 EUR")
    expect(page.locator(".unit", has_text="up: reserve")).to_contain_text("Held by engine 20 kW")
    chart = page.get_by_role("img", name="Position on grid")
    expect(chart.locator(".main-svg").first).to_be_visible(timeout=60_000)
    drawn = chart.evaluate("chart => chart.data.find(trace => trace.name == 'position').y")
    assert drawn == [90, 90, None, 60, 60]
    with page.expect_download() as download:
        page.get_by_role("button", name="Download bids").tap()
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    # The engine's 2,400 kWh cost 0.1 each.
    assert [(float(r["quantity_kw"]), float(r["limit_price"])) for r in rows] == [(100, 0.1)] * 24
