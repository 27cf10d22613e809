"""The daemon measures and paces budgets and charges, and keeps them over a restart."""

from datetime import UTC, datetime

import pytest

from sites import battery, engine, grid, load, schedule, site


def budgeted(of, most, period="month", **top):
    budgets = {"own": {"of": of, "period": period, "max": most}}
    return (
        site(machines={"engine": engine()}, budgets=budgets, schedule=schedule(horizon="1h")) | top
    )


def test_a_budget_counts_what_was_measured_and_survives_a_restart(desk):
    hub = desk(budgeted("gas", 400), {"buy": [1] * 4}).cycle()
    hub.at(minutes=30).measure({"engine.input_kw": 240})
    hub.at(1).cycle().restart()
    assert hub.cycle().state("own.used") == pytest.approx(240)
    assert hub.setpoint("engine.input_kw") == pytest.approx(160)


def test_the_meters_own_figure_sets_a_budget(desk):
    hub = desk(budgeted("engine.on", 100), {"buy": [1] * 4}).cycle()
    hub.at(1).measure({"own.used": 100})
    assert hub.cycle().setpoint("engine.on") == 0


def test_a_ratchet_is_remembered_into_the_next_month_and_over_a_restart(desk):
    charge = {"per_kw": 9, "ratchet": {"share": 0.8, "months": 3}}
    values = site(
        loads=load(),
        networks=grid(buy_price=0.01, demand_charges={"own": charge}),
        machines={"engine": engine(min_load=0)},
        schedule=schedule(horizon="1h"),
    )
    hub = desk(values, {"load": [300, 200, 200]}, start=datetime(2026, 1, 31, 23, tzinfo=UTC))
    assert hub.cycle().setpoint("grid.import_kw") == pytest.approx(200)
    hub.at(1).restart()
    assert hub.cycle().setpoint("grid.import_kw") == pytest.approx(160)


def test_the_daemon_paces_a_budget_by_what_it_knows_of_the_month(desk):
    values = budgeted("engine.on", 24, schedule=schedule("1d", "1d"))
    start, found = datetime(2026, 1, 28, tzinfo=UTC), []
    hub = desk(values, {"buy": [0.2, 0.5, 0.9, 0.3]}, start=start, minutes=1440)
    for day in range(4):
        found.append(hub.at(24 * day).cycle().setpoint("engine.on"))
        hub.restart()
    assert found == [0, 0, 1, 0]


def test_a_level_out_of_reach_raises_an_alarm(desk):
    hub = desk(site(storages={"bus": battery(initial_soc=0, required_soc=0.5)}), {"buy": [1] * 24})
    (text,) = hub.cycle().alarms("required_soc")
    assert "bus is up to 50.0 kWh below its required_soc" in text
