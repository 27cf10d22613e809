"""The costs that the operator sees, against sums that can be done in the head."""

from datetime import UTC, datetime

import pytest

import hubsched
from hubsched.service.evidence.bookkeeper import booking_times
from hubsched.service.evidence.costs import costs_view
from hubsched.service.evidence.ledger import KEY
from hubsched.service.evidence.worker import updated
from live import eventually
from sites import battery, engine, grid, live_site, load, schedule, site


def works(**sections):
    return site(**{"machines": {"engine": engine()}, "schedule": schedule(horizon="4h")} | sections)


def booked(hub):
    snapshot = hub.controller.snapshot()
    ledger, _ = updated(hub.folder, *booking_times(snapshot), snapshot.setup.limits)
    hub.controller.remember(KEY, ledger.model_dump(mode="json"))
    return costs_view(hub.controller.snapshot())


def costs(period):
    return [period["measured"], *(own["cost"] for own in period["estimates"].values())]


def operate(hub, readings, first=0):
    """One entry an hour, which is read at half past."""
    for hour, values in enumerate(readings, first):
        hub.at(hour).cycle().at(hour, minutes=30)
        for own in values if isinstance(values, list) else [values] * bool(values):
            hub.measure(own)
    return hub.at(hour + 1, minutes=2)


OFF = {"engine.on": 0, "grid.import_kw": 100}


def test_a_plant_that_ignores_the_advice_is_shown_what_it_would_have_saved(desk):
    hub = desk(works(), {"buy": [0.3, 0.05, 0.3, 0.3]})
    assert booked(hub.cycle())["today"] == {
        "hours": 0,
        "measured": None,
        "assumed": [],
        "estimates": {},
    }
    view = booked(operate(hub, [OFF] * 3))
    assert costs(view["today"]) == costs(view["month"]) == [65, 25, 25]
    assert (view["today"]["hours"], view["today"]["assumed"]) == (3, [])
    assert view["until"] == "2026-01-05T03:00:00+00:00"


def test_the_estimates_serve_what_the_meters_add_up_to_and_not_the_forecast(desk):
    hub = desk(works(loads=load()), {"buy": [0.3] * 2, "load": [100] * 2})
    view = booked(operate(hub, [{"engine.power_kw": 50, "grid.import_kw": 110}]))
    assert costs(view["today"]) == [5 + 33, 10 + 18, 10 + 18]


def test_what_is_not_measured_is_named_and_a_silent_hour_counts_for_nobody(desk):
    hub = desk(works(), {"buy": [0.3] * 4})
    view = booked(operate(hub, [{"engine.on": 0}, None, {"grid.import_kw": 0}]))["today"]
    assert (view["hours"], costs(view)) == (2, [30 + 10, 20, 20])
    assert view["assumed"] == ["engine.input_kw", "grid.import_kw", "the demand for power"]


def test_every_start_within_a_step_is_paid(desk):
    hub = desk(works(machines={"engine": engine(start_cost=4)}), {"buy": [0.3] * 4})
    on = {"engine.on": 1, "engine.input_kw": 250, "grid.import_kw": 0}
    cycling = [on, OFF | {"engine.input_kw": 0}] * 2
    assert costs(booked(operate(hub, [cycling]))["today"]) == [2 * 4 + 5 + 15, 14, 14]


@pytest.mark.parametrize("end", [{}, {"end_soc": 0.5}])
def test_nobody_is_paid_for_an_emptied_storage_and_the_advice_looks_ahead(desk, end):
    values = works(machines={}, storages={"battery": battery(initial_soc=0.5, **end)})
    hub = desk(values, {"buy": [0.2] * 8})
    drained = [{"grid.import_kw": 50, "battery.soc_kwh": level} for level in (50, 0)]
    assert costs(booked(operate(hub, drained))["today"]) == pytest.approx([20, 20, 20], abs=0.01)

    hub.send({"buy": [0.25, 0.4, 0.4, 0.4, 0.4, 0.4]}, hours=2)
    idle = [{"grid.import_kw": 100, "battery.soc_kwh": 0}] * 4
    measured, advice, rules = costs(booked(operate(hub, idle, first=2))["today"])
    assert (measured, advice < rules <= measured) == (20 + 145, True)


def test_a_gauge_that_jumps_is_neither_a_demand_nor_a_gain(desk):
    hub = desk(works(machines={}, storages={"battery": battery(initial_soc=0)}), {"buy": [0.2] * 4})
    view = booked(operate(hub, [{"grid.import_kw": 150, "battery.soc_kwh": 180}]))
    assert costs(view["today"]) == pytest.approx([30, 30, 30], abs=0.01)


def test_booking_often_or_after_a_restart_gives_the_same_as_booking_once(desk, shop):
    values = works(machines={"engine": engine(start_cost=3, min_up="2h")})
    values |= {"storages": {"battery": battery()}, "schedule": schedule(horizon="6h")}
    hub = desk(values, {"buy": [0.3, 0.05, 0.06, 0.4, 0.02, 0.3] * 2})
    for hour in range(5):
        often = booked(operate(hub, [OFF | {"battery.soc_kwh": 100}], first=hour))
        hub.restart()
    assert booked(hub) == often
    assert hub.controller.recall(KEY)["memory"]["values_per_kwh"]["battery"] < 0.083
    hub.controller.remember(KEY, None)
    # Where several duals are right, a solver that is new to the site may take another.
    assert costs(booked(hub)["month"]) == pytest.approx(costs(often["month"]), rel=1e-3)


def test_steps_between_cycles_are_booked_as_they_end(desk):
    hub = desk(works(schedule=schedule(horizon="4h", every="4h")), {"buy": [0.3] * 4}).cycle()
    for hour in range(3):
        hub.at(hour, minutes=30).measure(OFF)
        assert booked(hub.at(hour + 1, seconds=30))["today"]["hours"] == hour
        assert costs(booked(hub.at(hour + 1, minutes=2))["today"])[0] == 30 * (hour + 1)


def test_each_leg_pays_its_own_peak_and_a_month_begins_afresh_on_the_sites_clock(desk):
    charged = grid(demand_charge_per_kw_month=2, expected_peak_kw=20)
    start = datetime(2026, 1, 31, 21, tzinfo=UTC)
    values = works(networks=charged, timezone="Europe/Berlin")
    hub = desk(values, {"buy": [0.2] * 8}, start=start)
    view = booked(operate(hub, [OFF]))
    assert costs(view["month"]) == [20 + 200, 10, 10]
    (peak,) = view["peaks"]
    assert (peak["peak_kw"], peak["paid_kw"], peak["cost_per_kw"]) == (100, 100, 2)
    view = booked(operate(hub, [OFF, OFF | {"grid.import_kw": 60}], first=1))
    assert (view["month"]["hours"], costs(view["month"])) == (1, [12 + 120, 6, 6])

    # The billing meter knows of a peak from before, which none of them could have avoided.
    view = booked(operate(hub, [OFF | {"grid.month_peak_kw": 300}], first=3))
    assert costs(view["month"]) == [12 + 20 + 600, 16 + 600, 16 + 600]


def test_a_changed_site_file_and_a_clock_set_back_lose_and_double_nothing(desk, shop):
    hub = operate(desk(works(), {"buy": [0.3] * 8}), [OFF] * 2)
    booked(hub.at(2).cycle().at(2, minutes=2))
    hub.set_clock(hours=-1)
    shop.site(
        works(machines={"engine": engine(), "spare": engine()}, fuels={"gas": {"price": 0.08}})
    )
    hub.restart()
    view = booked(operate(hub, [OFF | {"spare.on": 0}] * 2, first=1))
    assert costs(view["today"]) == [4 * 30, 2 * 10 + 2 * 20, 2 * 10 + 2 * 20]
    notes = hubsched.export_record(
        hub.folder, shop.folder / "out", start="2026-01-05T01:00", end="2026-01-05T03:00"
    )
    assert "The clock was set back" in notes[-1]


@pytest.mark.slow
def test_the_daemon_keeps_the_costs_up_to_date_by_itself(serve):
    daemon = serve(live_site("2s"))

    def month():
        daemon.measure({"engine.on": 0, "grid.import_kw": 100, "battery.soc_kwh": 100})
        return (own := daemon.get("costs")["month"])["hours"] and own

    assert (view := eventually(month))["measured"] == pytest.approx(30 * view["hours"], rel=0.01)
    assert (daemon.alarms("costs"), list(view["estimates"])) == ([], ["advice", "rules"])
