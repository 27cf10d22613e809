"""A level that is required after the window is prepared for."""

from datetime import timedelta

import pytest

from sites import START, battery, grid, schedule, site

DUE = {"from": f"{START + timedelta(hours=44):%Y-%m-%d %H:%M}", "value": 1}
DUE["until"] = f"{START + timedelta(hours=48):%Y-%m-%d %H:%M}"


def depot(required, max_charge_kw=2.5, **network):
    """The truck needs 40 hours to fill, and a window has 24."""
    truck = battery(
        size_kwh=100,
        initial_soc=0,
        max_charge_kw=max_charge_kw,
        max_discharge_kw=0,
        required_soc=required,
    )
    networks = grid(buy_price=0.2, **network)
    return site(networks=networks, storages={"truck": truck}, schedule=schedule("4h", "24h"))


@pytest.mark.parametrize("required", ["due", {"rates": [DUE], "otherwise": 0}])
def test_the_scheduler_and_the_rules_fill_a_truck_in_time(shop, required):
    result = shop.replay(depot(required), {"due": [0] * 11 + [1]}, minutes=240, compare=True)
    for rows in (result.schedule, result.rules):
        assert rows["truck.soc_kwh"].iloc[-1] == pytest.approx(100)


def test_a_weak_grid_counts_like_a_slow_charger(shop):
    values = depot("due", max_charge_kw=50, max_import_kw=102.5)
    summary = shop.replay(values, {"due": [0] * 11 + [1]}, minutes=240).summary
    assert (summary["stored_change_kwh"]["truck"], summary["unserved_kwh"]) == (100, 0)


def test_a_plan_ends_at_the_level_that_the_later_one_needs(shop):
    rows = shop.plan(depot("due"), {"due": [0] * 11 + [1]}, minutes=240).schedule
    assert rows["truck.soc_kwh"].iloc[-1] == pytest.approx(100 - 24 * 2.5)


def test_nothing_is_prepared_for_a_time_after_the_operation_has_ended(shop):
    values = depot({"rates": [DUE], "otherwise": 0})
    assert shop.replay(values, {"x": [0] * 8}, minutes=240).schedule["truck.soc_kwh"].max() == 0


def test_the_daemon_prepares_too(desk):
    daemon = desk(depot({"rates": [DUE], "otherwise": 0}), None)
    assert daemon.cycle().planned("truck.soc_kwh")[-1] == pytest.approx(100 - 24 * 2.5)


def test_the_daemon_does_not_repeat_a_departure_beyond_its_window(desk):
    daemon = desk(depot("due"), {"due": [0, 1, 0, 0, 0, 0]}, minutes=240)
    assert daemon.cycle().planned("truck.soc_kwh")[-1] == pytest.approx(20)


def test_storages_that_share_a_column_each_prepare_for_themselves(shop):
    values = depot("due")
    values["storages"]["van"] = values["storages"]["truck"] | {"max_charge_kw": 25}
    rows = shop.plan(values, {"due": [0] * 11 + [1]}, minutes=240).schedule
    assert rows[["truck.soc_kwh", "van.soc_kwh"]].iloc[-1].tolist() == pytest.approx([40, 0])


def test_a_forecast_limit_does_not_show_its_true_future_beyond_the_window(shop):
    """The charger follows the weather. It will stand still on the second day, or it will not."""

    def first_day_kwh(second_day_kw):
        values = depot("due", max_charge_kw={"column": "air", "factor": 1})
        values |= {"networks": grid(), "forecast": {"known_ahead": ["buy"]}}
        columns = {"due": [0] * 11 + [1], "air": [25] * 6 + [second_day_kw] * 6}
        columns["buy"] = [0.2] + [0.201] * 11
        rows = shop.replay(values, columns, minutes=240, forecast="naive").schedule
        return rows["truck.soc_kwh"].iloc[:6].tolist()

    assert first_day_kwh(0) == first_day_kwh(25)
