"""A billing meter's peak or sum reaches the account, whenever it is sent."""

from datetime import UTC, datetime

import pytest

from books import OFF, booked, costs, lines, operate, works
from hubsched.service.evidence import books
from sites import grid, schedule

IMPORT = {"grid.import_kw": 100}
CHARGED = grid(demand_charge_per_kw_month=1)
BUDGET = {"power": {"of": "grid.import_kw", "period": "month", "max": 1000, "cost_above": 1}}


@pytest.mark.parametrize("every", ["1h", "4h"])
@pytest.mark.parametrize(("used", "above"), [(1000, 300), (1200, 500), (0, 0)])
def test_a_budgets_reading_sets_its_sum(desk, every, used, above):
    values = works(machines={}, budgets=BUDGET, schedule=schedule(horizon="4h", every=every))
    hub = desk(values, {"buy": [0.1] * 8})
    for hour in range(4):
        if every == "1h" or not hour:
            hub.at(hour).cycle()
        hub.at(hour).measure(IMPORT | ({"power.used": used} if hour == 1 else {}))
    assert costs(booked(hub.at(4, minutes=2))["month"]) == [40 + above] * 3


@pytest.mark.parametrize("is_booked_before", [False, True])
@pytest.mark.parametrize("date", ["02T12:00", "05T00:30", "05T02:30"])
def test_the_date_of_an_invoices_peak_does_not_decide_the_saving(desk, date, is_booked_before):
    hub = desk(works(networks=CHARGED), {"buy": [0.3] * 8})
    operate(hub, [OFF | {"grid.import_kw": kw} for kw in (50, 50, 100)])
    if is_booked_before:
        booked(hub)
    hub.measure({"grid.month_peak_kw": 102}, time=f"2026-01-{date}:00Z")
    assert costs(booked(hub)["month"]) == [60 + 102, 20 + 2, 20 + 2]


def test_a_peak_that_is_read_in_a_step_without_readings_waits_for_the_next(desk):
    hub = desk(works(machines={}, networks=CHARGED), {"buy": [0.1] * 8})
    booked(operate(hub, [IMPORT, None, None, {"grid.month_peak_kw": 300}]))
    view = booked(operate(hub, [IMPORT], first=4))["month"]
    assert lines(view)["Demand charge of grid, on the month's peak"] == (300, 300)


def test_a_peak_for_a_month_that_is_final_is_named(desk, monkeypatch):
    monkeypatch.setattr(books, "_MOST_OPEN", books._FINE_BOOKINGS + 1)
    start = datetime(2026, 1, 31, 23, tzinfo=UTC)
    hub = desk(works(machines={}, networks=CHARGED), {"buy": [0.1] * 8}, start=start)
    booked(operate(hub, [IMPORT] * 2))
    hub.measure({"grid.month_peak_kw": 300}, time="2026-01-31T23:30:00Z")
    assert costs(booked(hub)["month"]) == [110] * 3
    (notice,) = hub.controller.recall("ledger")["notices"]
    assert notice.startswith("grid.month_peak_kw of 2026-01-31T23:30:00+00:00 is not in")
