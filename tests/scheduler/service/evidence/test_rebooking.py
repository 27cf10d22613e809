"""What arrives after its step is booked again, and nothing is lost or doubled on the way."""

from datetime import UTC, datetime, timedelta

import pytest

import hubsched
from books import OFF, booked, costs, lines, operate, works
from hubsched.service.evidence import booking, books, estimates
from hubsched.service.planning.planner import Planner
from hubsched.service.record import store
from hubsched_model import SolveError
from sites import battery, grid, schedule

HOUR = timedelta(hours=1)
IMPORT = {"grid.import_kw": 100}


def test_a_late_price_is_assumed_until_it_comes(desk):
    hub = desk(works(), {"buy": [0.05] * 2})
    view = booked(operate(hub, [OFF] * 4))["today"]
    assert (costs(view), view["assumed"], view["assumed_cost"]) == ([20] * 3, ["buy"], 10)
    hub.send({"buy": [0.3, 0.05]}, hours=2)
    view = booked(hub)["today"]
    # The advice was given on the guess, and the rules go by the price of the moment.
    assert (costs(view), view["assumed"], view["assumed_cost"]) == ([45, 45, 25], [], 0)


def test_a_price_that_came_late_is_not_lost_if_the_booking_comes_much_later(desk, shop):
    hub = operate(desk(works(machines={}), {"buy": [0.05] * 2}), [IMPORT] * 3)
    hub.send({"buy": [0.3, 0.05]}, hours=2)
    hub.at(3).cycle().at(24 * 20).send({"buy": [0.05] * 2}, hours=24 * 20 - 2)
    account = hubsched.write_account(hub.folder, shop.folder / "out")
    assert (account.hours, account.measured, account.assumed) == (4, 45, [])


def test_a_corrected_price_reaches_into_last_month_and_a_repeated_one_reopens_nothing(
    desk, shop, monkeypatch
):
    monkeypatch.setattr(books, "_FINE_BOOKINGS", 1)
    start = datetime(2026, 1, 31, 21, tzinfo=UTC)
    values = works(machines={}, networks=grid(demand_charge_per_kw_month=1))
    hub = desk(values, {"buy": [0.1] * 6}, start=start)
    booked(operate(hub, [IMPORT] * 6))
    rows = hub.connection.execute("SELECT id, date FROM bookings").fetchall()
    assert [date for _, date in rows] == ["2026-01-31", "2026-02-01", "2026-02-01"]
    hub.send({"buy": [0.1] * 6})
    booked(hub)
    assert hub.connection.execute("SELECT id, date FROM bookings").fetchall() == rows

    hub.send({"buy": [0.5, 0.1]}, hours=1, minutes=15)
    assert costs(booked(hub)["month"]) == [130] * 3
    january = hubsched.write_account(hub.folder, shop.folder / "out")
    assert (january.month, january.hours, january.measured) == ("2026-01", 3, 140)


def test_a_billed_peak_that_is_dated_into_last_month_is_charged_there(desk, shop):
    start = datetime(2026, 1, 31, 23, tzinfo=UTC)
    values = works(machines={}, networks=grid(demand_charge_per_kw_month=1))
    hub = operate(desk(values, {"buy": [0.1] * 4}, start=start), [IMPORT] * 2)
    booked(hub)
    hub.measure({"grid.month_peak_kw": 102}, time="2026-01-31T23:59:00Z")
    assert costs(booked(hub)["month"]) == [110] * 3
    january = hubsched.write_account(hub.folder, shop.folder / "out")
    assert costs(vars(january)) == [112] * 3


def test_readings_that_are_handed_in_after_a_downtime_fill_it(desk):
    hub = desk(works(), {"buy": [0.3] * 12})
    operate(hub, [OFF]).restart()
    assert booked(operate(hub, [OFF], first=8))["today"]["hours"] == 3
    for hour in range(1, 8):
        hub.measure(OFF | {"grid.import_kw": 50}, time=(hub.start + hour * HOUR).isoformat())
    view = booked(hub)["today"]
    assert (view["hours"], costs(view), view["assumed"]) == (9, [60 + 105, 55, 55], [])


def test_booking_again_gives_what_booking_once_would_have(desk):
    hub = desk(works(storages={"battery": battery()}), {"buy": [0.3, 0.05] * 4})
    for hour in range(4):
        booked(operate(hub, [OFF | {"battery.soc_kwh": 100}], first=hour))
        hub.measure({"grid.import_kw": 80}, time=(hub.start + (hour + 0.5) * HOUR).isoformat())
        hub.restart()
    again = booked(hub)["today"]
    hub.connection.executescript("DELETE FROM bookings; DELETE FROM facts WHERE key LIKE '%ledger'")
    assert again["measured"] == pytest.approx(90 * 0.7)
    assert costs(booked(hub)["today"]) == pytest.approx(costs(again), rel=1e-3)


def test_steps_are_booked_again_on_the_terms_of_their_time(desk):
    hub = operate(desk(works(), {"buy": [0.3] * 8}), [OFF])
    booked(hub)
    hub.connect(works(service={"control": True})).cycle().send({"buy": [0.4, 0.3]})
    # The engine was only advised to run, so it has not failed.
    assert costs(booked(hub)["today"]) == [40, 10, 10]


def test_a_month_outlives_the_retention_and_is_final_then(desk, shop, monkeypatch):
    monkeypatch.setattr(books, "_FINE_BOOKINGS", 1)
    values = works(machines={}, service={"retention": "2h"})
    hub = desk(values, {"buy": [0.1] * 8}, start=datetime(2026, 1, 31, 22, tzinfo=UTC))
    for hour in range(7):
        operate(hub, [IMPORT], first=hour).controller.age(HOUR)
        booked(hub)
    hub.send({"buy": [9, 9]})
    assert booked(hub)["month"]["measured"] == 50
    january = hubsched.write_account(hub.folder, shop.folder / "out", month="2026-01")
    assert lines(vars(january)) == {"Purchases from grid": (200, 20)}


def test_an_hour_that_the_clock_repeats_has_its_own_readings_each_time(desk):
    hub = operate(desk(works(machines={}), {"buy": [0.1] * 8}), [IMPORT, [IMPORT] * 2])
    hub.at(2).set_clock(hours=-2)
    view = booked(operate(hub, [{"grid.import_kw": 10}] * 3))["today"]
    assert lines(view) == {"Purchases from grid": (230, 23)}
    hub.send({"buy": [0.2] * 8})
    assert lines(booked(hub)["today"]) == {"Purchases from grid": (230, 46)}


def test_hours_that_the_clock_skips_cost_nothing(desk):
    hub = operate(desk(works(machines={}), {"buy": [0.1] * 12}), [IMPORT])
    hub.at(1).set_clock(hours=5)
    Planner(hub.controller, hub.solver, lambda: False).cycle(["clock set"])
    hub.measure(IMPORT)
    assert booked(hub.at(7, minutes=2))["today"]["hours"] == 2


def test_a_reload_to_longer_steps_books_no_time_twice(desk):
    hub = desk(works(machines={}, schedule=schedule("15min", "1h")), {"buy": [0.1] * 8})
    for minutes in (0, 15, 30):
        hub.at(minutes=minutes).cycle().measure(IMPORT)
    hub.at(minutes=40).connect(works(machines={})).cycle()
    assert booked(operate(hub, [IMPORT], first=1))["today"]["hours"] == 1.5


def test_the_day_on_which_summer_time_ends_has_25_hours(desk, shop):
    values = works(machines={}, timezone="Europe/Berlin", schedule=schedule(every="24h"))
    values["service"] = {"on_change": True}
    hub = desk(values, {"buy": [0.1] * 30}, start=datetime(2026, 10, 24, 22, tzinfo=UTC))
    hub.cycle().measure(IMPORT)
    hub.at(24).cycle().at(26).measure(IMPORT)
    account = hubsched.write_account(hub.folder, shop.folder / "out")
    assert [(day["date"], day["hours"]) for day in account.days] == [
        ("2026-10-25", 25),
        ("2026-10-26", 1),
    ]


@pytest.mark.parametrize("error", [SolveError, KeyError])
def test_the_plant_is_booked_even_if_an_estimate_cannot_be_solved(desk, monkeypatch, error):
    def give_up(*_):
        raise error

    hub = operate(desk(works(), {"buy": [0.3] * 4}), [OFF])
    with monkeypatch.context() as patched:
        patched.setattr(estimates.Estimator, "ruled", give_up)
        assert booked(hub)["today"]["assumed"] == ["the estimates"]
    assert costs(booked(operate(hub, [OFF], first=1))["today"]) == [60, 40, 40]


def test_a_line_of_prices_leaves_the_stored_ones_in_its_gap(desk):
    hub = desk(works(machines={}), {"buy": [0.1] * 3})
    line = hub.controller.snapshot().timelines["buy"]
    ends = [0, -1]
    gapped = type(line)(line.starts_s[ends], line.ends_s[ends], line.values[ends] * 2, hub.start)
    store.Store(hub.connection).put_prices({"buy": gapped}, {"buy"})
    rows = hub.connection.execute("SELECT value FROM prices ORDER BY start_s").fetchall()
    assert rows == [(0.2,), (0.1,), (0.2,)]


def test_no_step_is_booked_twice_when_the_ledgers_cycle_is_dropped(desk, monkeypatch):
    values = works(machines={}, schedule=schedule(every="24h"), service={"on_change": True})
    hub = desk(values, {"buy": [0.1] * 30}).cycle()
    hub.at(minutes=5).cycle().measure(IMPORT)
    booked(hub.at(2, minutes=2))
    monkeypatch.setitem(store.MAX_ROWS, "cycles", 1)
    hub.controller.age(HOUR)
    assert booked(hub.at(3, minutes=2))["today"]["hours"] == 3


def test_going_back_to_an_earlier_release_and_upgrading_again_doubles_nothing(desk):
    hub = desk(works(machines={}), {"buy": [0.1] * 8})
    booked(operate(hub, [IMPORT] * 2))
    operate(hub, [IMPORT], first=2)
    # That release keeps the fields that it knows, and adds the third hour to them.
    earlier = {"cycle": 3, "done_steps": 1, "until": (hub.start + 3 * HOUR).isoformat()}
    day = {"hours": 3, "costs": {"measured": 10, "advice": 10, "rules": 10}}
    earlier |= {"states": hub.controller.recall("ledger")["states"], "days": {"2026-01-05": day}}
    hub.controller.remember("ledger", earlier)
    view = booked(operate(hub, [IMPORT], first=3))["today"]
    assert (view["hours"], costs(view)) == (4, [40] * 3)


def test_a_span_that_fails_is_named_and_holds_up_no_later_one(desk, monkeypatch):
    hub = operate(desk(works(machines={}), {"buy": [0.1] * 4}), [IMPORT])
    with monkeypatch.context() as patched:
        patched.setattr(booking, "measured_step", lambda *_: 1 / 0)
        booked(hub)
    (notice,) = hub.controller.recall("ledger")["notices"]
    assert "could not be booked: ZeroDivisionError" in notice
    assert booked(operate(hub, [IMPORT], first=1))["today"]["hours"] == 1


def test_an_input_counts_as_derived_only_in_the_steps_in_which_it_was(desk):
    derived = {"engine.power_kw": 50, "grid.net_kw": 50}
    hub = desk(works(), {"buy": [0.3] * 4})
    operate(hub, [derived, {"grid.net_kw": 50}, derived | {"engine.input_kw": 130}])
    assert booked(hub)["today"]["assumed_cost"] == 10
