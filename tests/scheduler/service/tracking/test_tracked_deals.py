"""Positions and sold reserves stand as they were sent, and the plan keeps to them."""

import json

import pytest

from hubsched.service.link_host import LinkHost
from hubsched.service.planning.solver import Answer
from hubsched.service.web.cards import cards
from live import HOST, FeedServer, Subscriber, eventually
from sites import START, engine, faults_of, schedule
from traders import SPOT, holder, trader

POSITION = "grid.position_kw"


class FailingSolver:
    def solve(self, *_):
        return Answer(None, "the solver failed")


def test_a_position_is_planned_for_at_once_and_outlasts_a_restart(desk):
    hub = desk(trader(), SPOT).cycle()
    assert hub.planned(POSITION) == [None] * 4
    assert hub.setpoint(POSITION) is None
    hub.send({"sold": [60, "", 0]})
    assert hub.triggers == ["new data"]
    hub.restart()
    assert hub.planned(POSITION) == [None] * 4
    assert hub.cycle().planned(POSITION) == [60, None, 0, None]
    assert hub.planned("grid.export_kw") == [60, 100, 0, 100]
    hub.send({"sold": [60, "", 0]})
    assert hub.triggers == []
    assert hub.at(24).cycle().planned(POSITION) == [None] * 4
    assert hub.view("alarm_views") == []


def test_only_a_message_of_empty_cells_reopens_a_step(desk):
    hub = desk(trader(), SPOT)
    hub.send({"sold": [60, 60, 60, 60]})
    (note,) = hub.send({"sold": ["", 70]})
    assert "sold is empty at 2026-01-05T00:00:00+00:00, where the earlier value stands" in note
    hub.send({"spot": [0.15] * 4, "sold": [""] * 4})
    assert hub.cycle().planned(POSITION) == [60, 70, 60, 60]
    assert hub.send({"sold": [""]}, hours=2) == [
        "sold is open again from 2026-01-05T02:00:00+00:00."
    ]
    assert hub.triggers == ["new data"]
    hub.restart()
    assert hub.cycle().planned(POSITION) == [60, 70, None, 60]


def test_a_partly_firm_step_has_the_energy_that_was_dealt(desk):
    hub = desk(holder(), SPOT | {"fee": [0] * 72})
    (note, _) = hub.send({"sold": [100, 140], "held": [0, 40]}, hours=1.25, minutes=15)
    assert "covers only a part of a step" in note
    assert hub.cycle().planned(POSITION) == [None, 60, None, None]
    assert hub.planned("up.offered_kw")[1] == 40
    assert hub.send({"sold": [40, 0]}, hours=1.5, minutes=15) == []
    assert hub.cycle().planned(POSITION)[1] == 35
    hub.send({"sold": ["", ""]}, hours=1.5, minutes=15)
    assert hub.cycle().planned(POSITION) == [None] * 4


def test_a_position_comes_by_file_by_feed_and_by_mqtt(desk, shop, broker, running):
    shop.data({"sold": [60, "", "", ""]}, "deals.csv")
    times = [f"2026-01-05T0{hour}:00:00Z" for hour in range(4)]
    server = running(FeedServer({"time": times, "Net sale": [None, 0.07, None, None]}))
    web = {"url": server.url, "columns": {"sold": {"header": "Net sale", "unit": "MW"}}}
    mqtt = {"host": HOST, "port": broker.port, "prefix": "hub"}
    values = trader(service={"feeds": {"own": {"file": "deals.csv"}, "web": web}, "mqtt": mqtt})
    listener, hub = running(Subscriber(broker)), desk(values, SPOT).connect()
    eventually(lambda: listener.last("hub/status"))
    listener.publish("hub/series", {"time": times[2:], "sold": [80, None]})
    eventually(lambda: hub.cycle().planned(POSITION) == [60, 70, 80, None])
    listener.publish("hub/series", {"time": times[:1], "sold": [None]})
    eventually(lambda: hub.cycle().setpoint(POSITION) is None)
    eventually(lambda: json.loads(listener.last("hub/advice"))["values"][POSITION] is None)


def test_a_file_that_is_read_again_does_not_undo_a_later_trade(desk, shop):
    hub = desk(trader(), SPOT)

    def read(*sold):
        host = LinkHost(hub.controller, hub.controller.setup)
        host.take_file(shop.data({"sold": sold}, "deals.csv"), "own", lambda: False)
        return hub.cycle().planned(POSITION)

    assert read(60, 60) == [60, 60, None, None]
    hub.send({"sold": [70, 70]})
    hub.restart()
    assert read(60, 80, 90) == [70, 80, 90, None]
    assert read(60, 60, 90, "") == [70, 60, 90, None]


@pytest.mark.parametrize(("hours", "product"), [(1.25, None), (0, "2h")])
def test_a_single_row_that_may_not_be_one_step_needs_an_end(desk, hours, product):
    hub = desk(trader({"product": product}), SPOT)
    (fault,) = faults_of(hub.send, {"sold": [60]}, hours)
    assert "does not say how long the row at 2026-01-05T0" in fault.problem
    hub.send({"sold": [60], "end": ["2026-01-05T02:00:00+00:00"]}, hours)
    assert hub.cycle().planned(POSITION) == ([60, 60] if product else [None, 45]) + [None, None]


def test_a_reserve_whose_greatest_sale_changes_is_planned_anew(desk):
    hub = desk(holder(), SPOT | {"fee": [0] * 72})
    hub.send({"held": [20, 20]}, minutes=30)
    hub.cycle().send({"held": [0, 40]}, minutes=30)
    assert hub.triggers == ["new data"]


def test_bad_deals_are_refused(desk):
    hub = desk(holder(), None)
    assert "out of range" in str(faults_of(hub.send, {"held": [-5]})[0])
    assert "is not from 0 to 1" in str(faults_of(hub.send, {"called": [50]})[0])
    assert "50 % is 0.5" in str(faults_of(hub.measure, {"called": 50})[0])
    assert "Send it as a series" in str(faults_of(hub.measure, {"sold": 50})[0])


def test_after_a_trip_the_plan_buys_back_only_where_that_beats_the_other_engine(desk):
    dear = engine(size_kw=500, outputs={"power": {"per_input": 0.2}})
    machines = {"engine": engine(min_down="3h", initial={"running": True}), "dear": dear}
    data = {"spot": [0.15] * 4, "short": [0.19, 0.21, 0.19, 0.19], "sold": [100] * 4}
    hub = desk(trader({"short_price": "short"}, machines=machines), data).cycle()
    hub.measure({"engine.on": 1})
    assert hub.planned("grid.short_kw") == [0] * 4
    hub.at(seconds=1).measure({"engine.on": 0})
    hub.at(seconds=2).cycle()
    assert hub.planned("dear.power_kw")[:3] == [0, 100, 0]
    assert hub.planned("grid.short_kw")[:3] == [100, 0, 100]


def test_a_fallback_settles_against_the_newest_position(desk):
    hub = desk(trader(), SPOT).cycle()
    hub.send({"sold": [60]}, hours=1)
    hub.solver = FailingSolver()
    assert hub.at(1).cycle().view("plan_view")["source_kind"] == "previous"
    assert (hub.setpoint(POSITION), hub.setpoint("grid.long_kw")) == (60, 40)


def test_a_missing_position_is_an_alarm_from_half_an_hour_after_its_time(desk):
    hub = desk(trader({"gate": "12:00"}), SPOT | {"sold": [60] * 24 + [""] * 48})
    assert hub.at(13, minutes=29).alarms("no_position") == []
    (text,) = hub.at(13, minutes=30).alarms("no_position")
    assert "sold is due at 13:00 on the day before, and has not come for Tue 00:00" in text
    hub.send({"sold": [0] * 23}, hours=24)
    assert "Tue 23:00" in hub.at(26).alarms("no_position")[0]
    hub.send({"sold": [0]}, hours=47)
    assert hub.alarms("no_position") == []


def test_imbalance_prices_may_come_afterwards(desk):
    hub = desk(trader({"short_price": "short"}), {"spot": [0.15] * 2, "short": [0.3] * 2})
    assert [text.split()[2] for text in hub.at(3).alarms("stale_series")] == ["spot"]


def test_a_sold_reserve_that_cannot_be_kept_is_an_alarm(desk):
    hub = desk(holder(), SPOT | {"fee": [0.01] * 72}).cycle()
    hub.send({"held": [80, ""]}, hours=2)
    assert hub.cycle().planned("up.offered_kw")[2] == 50
    assert hub.alarms("lacking") == [
        "30 kWh of the reserve up is owed and cannot be held, at worst 30 kW at Mon 02:00."
    ]


@pytest.mark.parametrize("first", ["optimal", "previous", "rules", "run out"])
def test_a_begun_offer_outlasts_a_restart_and_each_fallback(desk, first):
    horizon = "1h" if first in ("rules", "run out") else "4h"
    hub = desk(holder(schedule=schedule(horizon=horizon)), SPOT | {"fee": [0.2] * 72}).cycle()
    assert hub.setpoint("up.offered_kw") == 50
    hub.send({"fee": [0] * 8})
    solver = hub.solver
    if first != "run out":
        hub.solver = solver if first == "optimal" else FailingSolver()
        assert hub.at(1).cycle().view("plan_view")["source_kind"] == first
        assert hub.setpoint("up.offered_kw") + hub.setpoint("up.lacking_kw") == 50
    hub.solver = solver
    hub.at(3).restart()
    assert hub.cycle().setpoint("up.offered_kw") == 50
    assert hub.at(4).cycle().setpoint("up.offered_kw") == 0


@pytest.mark.parametrize("told", [{"called": 1}, {"up.activated_kw": 50}, "series", "not at all"])
def test_a_call_is_no_departure_if_the_daemon_is_told(desk, told):
    hub = desk(holder(), SPOT | {"fee": [0.2] * 72}).cycle()
    hub.measure({"engine.input_kw": 125})
    if told == "series":
        hub.send({"called": [1, 0]}, hours=1 / 6, minutes=10)
    hub.at(minutes=10).measure({"engine.input_kw": 250} | (told if isinstance(told, dict) else {}))
    warning = cards(hub.controller.snapshot())[0].warning
    assert bool(hub.triggers) == bool(warning) == (told == "not at all")
    assert hub.cycle().setpoint("up.activated_kw") == 0


def test_a_machine_that_a_call_takes_to_a_standstill_has_failed_only_if_it_stays_there(desk):
    machines = {"engine": engine(min_load=0, initial={"running": True})}
    values = holder({"direction": "down"}, machines=machines, service={"on_change": True})
    hub = desk(values, SPOT | {"fee": [0.2] * 72}).cycle()
    hub.measure({"engine.on": 1})
    hub.at(minutes=10).measure({"engine.on": 0, "called": 1})
    hub.at(minutes=20).measure({"called": 0})
    hub.at(minutes=24).measure({"called": 0})
    assert hub.view("alarm_views") == []
    hub.at(minutes=26).measure({"called": 0})
    assert hub.alarms("failed")
    assert hub.at(1).controller.snapshot().timelines["called"].starts_s[0] == START.timestamp()
