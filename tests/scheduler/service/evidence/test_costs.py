"""The costs that the operator sees, against sums that can be done in the head."""

from datetime import UTC, datetime, timedelta

import pytest

import hubsched
from books import OFF, booked, costs, lines, operate, works
from hubsched.service.evidence.ledger import KEY
from live import eventually
from sites import battery, engine, grid, live_site, load, schedule


def test_a_plant_that_ignores_the_advice_is_shown_what_it_would_have_saved(desk):
    hub = desk(works(), {"buy": [0.3, 0.05, 0.3, 0.3]})
    assert booked(hub.cycle())["today"] == {
        "hours": 0,
        "measured": None,
        "assumed": [],
        "assumed_cost": 0,
        "items": [],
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
    hub = desk(works(service={"max_age": {"engine.on": "1h"}}), {"buy": [0.3] * 4})
    view = booked(operate(hub, [{"engine.on": 0}, None, {"grid.import_kw": 0}]))["today"]
    assert (view["hours"], costs(view), view["assumed_cost"]) == (2, [30 + 10, 20, 20], 40)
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
    operate(hub, [{"grid.import_kw": 50, "battery.soc_kwh": level} for level in (100, 50)])
    hub.at(2).measure({"battery.soc_kwh": 0})
    assert costs(booked(hub.at(2, minutes=2))["today"]) == pytest.approx([20, 20, 20], abs=0.01)

    hub.send({"buy": [0.25, 0.4, 0.4, 0.4, 0.4, 0.4]}, hours=2)
    idle = [{"grid.import_kw": 100, "battery.soc_kwh": 0}] * 4
    measured, advice, rules = costs(booked(operate(hub, idle, first=2))["today"])
    assert (measured, advice < rules <= measured) == (20 + 145, True)


def test_a_gauge_that_jumps_is_neither_a_demand_nor_a_gain(desk):
    hub = desk(works(machines={}, storages={"battery": battery(initial_soc=0)}), {"buy": [0.2] * 4})
    jumping = [{"grid.import_kw": 150, "battery.soc_kwh": level} for level in (0, 180)]
    view = booked(operate(hub, [jumping]))
    assert costs(view["today"]) == pytest.approx([30, 30, 30], abs=0.01)


def test_booking_often_or_after_a_restart_gives_the_same_as_booking_once(desk, shop):
    values = works(machines={"engine": engine(start_cost=3, min_up="2h")})
    values |= {"storages": {"battery": battery()}, "schedule": schedule(horizon="6h")}
    hub = desk(values, {"buy": [0.3, 0.05, 0.06, 0.4, 0.02, 0.3] * 2})
    for hour in range(5):
        often = booked(operate(hub, [OFF | {"battery.soc_kwh": 100}], first=hour))
        hub.restart()
    assert booked(hub) == often
    assert len(hub.controller.recall(KEY)["memory"]["past_costs"]["power"]) == 5
    hub.controller.remember(KEY, None)
    hub.connection.execute("DELETE FROM bookings")
    # Where several duals are right, a solver that is new to the site may take another.
    assert costs(booked(hub)["month"]) == pytest.approx(costs(often["month"]), rel=1e-3)


def test_steps_between_cycles_are_booked_as_they_end(desk):
    hub = desk(works(schedule=schedule(horizon="4h", every="4h")), {"buy": [0.3] * 4}).cycle()
    for hour in range(3):
        hub.at(hour, minutes=3).measure(OFF)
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


def test_a_tank_that_first_reads_another_level_saves_nothing(desk):
    values = works(machines={}, storages={"battery": battery(size_kwh=1000, initial_soc=0.5)})
    idle = {"grid.import_kw": 100, "battery.net_kw": 0, "battery.soc_kwh": 200}
    view = booked(operate(desk(values, {"buy": [0.05] * 8}), [idle] * 2))
    assert costs(view["today"]) == pytest.approx([10, 10, 10], abs=0.02)


@pytest.mark.parametrize(("on_change", "assumed"), [(True, 0), (False, 30 + 29.9)])
def test_a_meter_that_reports_on_change_counts_by_time(desk, on_change, assumed):
    hub = desk(works(service={"on_change": on_change}), {"buy": [0.3] * 8})
    booked(operate(hub, [OFF, *[{"engine.on": 0}] * 3]).at(3, minutes=2))
    hub.at(4, seconds=-12).measure({"grid.import_kw": 0})
    view = booked(hub.at(4, minutes=2))["today"]
    assert (view["measured"], view["assumed_cost"]) == pytest.approx((119.9, assumed), abs=0.11)


def test_a_reading_on_change_outlasts_the_retention_but_not_a_silent_plant(desk):
    hub = desk(works(service={"on_change": True, "retention": "1h"}), {"buy": [0.3] * 12})
    hub.measure({"grid.import_kw": 80})
    for hour, values in enumerate([{"engine.on": 0}] * 4 + [None] * 3):
        operate(hub, [values], first=hour).controller.age(timedelta(hours=1))
        view = booked(hub)["today"]
    assert not hub.connection.execute("SELECT * FROM measurements WHERE value = 80").fetchall()
    assert (view["hours"], view["measured"], view["assumed"]) == (5, 5 * 24, [])


def test_the_items_are_an_invoices_lines_and_agree_with_a_replays_bill(desk, shop):
    unit = engine(start_cost=3, start_fuel_kwh=50, running_cost_per_hour=1)
    unit["outputs"] = {"power": {"per_input": 0.4, "cost_per_kwh": 0.01}}
    values = works(
        machines={"engine": unit},
        loads=load(),
        fuels={"gas": {"price": 0.04, "co2_kg_per_kwh": 0.2}},
        networks=grid(
            sell_price=0.2, max_export_kw=100, demand_charge_per_kw_month=0.1, co2_kg_per_kwh=0.5
        ),
        budgets={"hours": {"of": "engine.on", "period": "day", "max": 0.5, "cost_above": 2}},
        co2_price_per_kg=0.1,
    )
    data = {"buy": [0.3, 0.3], "load": [40, 150]}
    running = {"engine.on": 1, "engine.input_kw": 250}
    hub = operate(desk(values, data), [running | {"grid.net_kw": kw} for kw in (-60, 50)])
    view = booked(hub)["today"]
    assert lines(view) == {
        "Fuel: gas": (550, 22),
        "Purchases from grid": (50, 15),
        "Sales to grid": (60, -12),
        "Demand charge of grid, on the month's peak": (50, 5),
        "CO2": (110 + 25, 13.5),
        "Above the budget hours": (1.5, 3),
        "Output of power by engine": (200, 2),
        "Running of engine": (2, 2),
        "Starts of engine": (1, 3),
    }
    replay = hubsched.replay_period(hub.site_path, shop.data(data))
    assert view["measured"] == pytest.approx(replay.summary["operating_cost"]) == 53.5


def test_a_peak_from_before_the_first_step_is_on_the_months_invoice(desk):
    charged = grid(demand_charge_per_kw_month=2, initial_month_peak_kw=300)
    view = booked(operate(desk(works(networks=charged), {"buy": [0.05] * 4}), [OFF]))["month"]
    assert lines(view)["Demand charge of grid, on the month's peak"] == (300, 600)
    assert costs(view) == [605] * 3


def test_fuel_that_follows_from_an_output_is_assumed(desk):
    hub = operate(desk(works(), {"buy": [0.3] * 4}), [{"engine.power_kw": 50, "grid.net_kw": 50}])
    view = booked(hub)["today"]
    assert (view["assumed"], view["assumed_cost"]) == (["engine.input_kw"], 5)


def test_a_budget_that_changes_its_meaning_begins_anew_for_the_estimates(desk):
    gas = {"fuel": {"of": "gas", "period": "month", "max": 30_000}}
    hub = operate(desk(works(budgets=gas), {"buy": [0.3] * 8}), [OFF])
    hub.at(1).connect(works(budgets={"fuel": {"of": "engine.on", "period": "year", "max": 100}}))
    assert costs(booked(operate(hub, [OFF], first=1))["today"]) == [60, 20, 20]


@pytest.mark.slow
def test_the_daemon_keeps_the_costs_up_to_date_by_itself(serve):
    daemon = serve(live_site("2s"))

    def month():
        daemon.measure({"engine.on": 0, "grid.import_kw": 100, "battery.soc_kwh": 100})
        return (own := daemon.get("costs")["month"])["hours"] and own

    assert (view := eventually(month))["measured"] == pytest.approx(30 * view["hours"], rel=0.01)
    assert (daemon.alarms("costs"), list(view["estimates"])) == ([], ["advice", "rules"])
