"""Ties, the value of a running machine, and the care that executed steps get."""

import pytest

from sites import battery, engine, grid, load, schedule, site


def test_free_energy_is_stored_at_once_and_not_drained_while_more_is_thrown_away(shop):
    roof = {"good": "power", "area_m2": 1000, "yield_kw_per_m2": 0.15}
    store = battery(charge_efficiency=0.8, initial_soc=0.5)
    values = site(renewables={"roof": roof}, storages={"battery": store})
    rows = shop.plan(values, {"buy": [0.3] * 6}).schedule
    assert rows["battery.soc_kwh"].tolist() == pytest.approx([140, 180, 200, 200, 200, 200])
    assert rows["battery.discharge_kw"].sum() == 0


def test_energy_is_stored_and_not_sold_for_nothing(shop):
    roof = {"good": "power", "area_m2": 1000, "yield_kw_per_m2": 0.15, "can_curtail": False}
    values = site(networks=grid(sell_price=0), renewables={"roof": roof})
    rows = shop.plan(values | {"storages": {"battery": battery()}}, {"buy": [0.3] * 3}).schedule
    assert rows["grid.export_kw"].tolist() == pytest.approx([0, 0, 50])


def slow_to_pay(*names, **more):
    """An engine earns 5 an hour at 0.15, so its start pays in 40 hours."""
    machines = {name: engine(start_cost=200, **more) for name in names}
    return site(machines=machines, schedule=schedule("2h", "12h", "4h"))


@pytest.mark.parametrize("names", [["engine"], ["a", "b"]])
def test_a_start_that_pays_over_days_is_made_once(shop, names):
    summary = shop.replay(slow_to_pay(*names), {"buy": [0.15] * 30}, minutes=120).summary
    assert summary["operating_cost"] == pytest.approx(200 + 60 * 10)


def test_a_start_is_not_made_if_the_data_end_before_it_pays(shop):
    summary = shop.replay(slow_to_pay("engine"), {"buy": [0.15] * 18}, minutes=120).summary
    assert summary["operating_cost"] == pytest.approx(36 * 15)


def test_a_machine_that_loses_a_little_is_not_kept_on_for_its_start_cost(shop):
    values = slow_to_pay("engine", initial={"running": True})
    rows = shop.replay(values, {"buy": [0.099] * 30}, minutes=120).schedule
    assert rows["engine.on"].sum() == 0


@pytest.mark.parametrize("is_open", [True, False])
def test_a_plan_to_the_end_of_the_data_values_a_machine_only_with_an_open_end(shop, is_open):
    values = slow_to_pay("engine")
    values["schedule"]["open_end"] = is_open
    rows = shop.plan(values, {"buy": [0.15] * 6}, minutes=120).schedule
    assert rows["engine.on"].tolist() == [is_open] * 6


def test_the_daemon_makes_such_a_start(desk):
    daemon = desk(slow_to_pay("engine"), {"buy": [0.15] * 6}, minutes=120)
    assert daemon.cycle().planned("engine.on") == [1] * 6


@pytest.mark.parametrize("is_restarted", [False, True], ids=["reload", "restart"])
def test_the_daemon_values_a_machine_at_once_when_the_site_file_gains_it(desk, shop, is_restarted):
    values = slow_to_pay("old", available=0)
    daemon = desk(values, {"buy": [0.15] * 6}, minutes=120).cycle()
    values["machines"] |= slow_to_pay("new")["machines"]
    if is_restarted:
        shop.site(values)
        daemon.restart()
    else:
        daemon.connect(values)
    assert daemon.cycle().planned("new.on") == [1] * 6


def test_a_changed_site_gets_its_own_end_values_though_its_window_ends_as_the_last_did(desk):
    values = site(storages={"battery": battery(end_soc=0)}, schedule=schedule(horizon="6h"))
    daemon = desk(values, {"buy": [0.1] * 6}).cycle()
    values = site(storages={"battery": battery(end_soc=1)}, schedule=schedule(horizon="5h"))
    assert daemon.at(1).connect(values).cycle().planned("battery.soc_kwh")[-1] == 200


def test_the_slack_of_a_wide_gap_does_not_fall_into_the_executed_step(shop):
    """Yesterday's prices mislead each plan about its second step, and the water hides the loss."""
    values = site(
        goods=["power", "water"],
        loads=load() | {"taps": {"good": "water", "demand_kw": 10_000}},
        networks=grid() | {"mains": {"good": "water", "buy_price": 1}},
        machines={"engine": engine(running_cost_per_hour=1)},
        schedule=schedule(horizon="8h"),
        forecast={"published": {"buy": "00:00"}},
    )
    loads_kw = [100, 10] * 4
    rows = [
        f"2026-01-05T0{issue}:00Z,2026-01-05T0{hour}:00Z,{loads_kw[hour] if hour == issue else 10}"
        for issue in range(7)
        for hour in range(issue, 8)
    ]
    archive = shop.file("issued.csv", "\n".join(["issue_time,valid_time,load", *rows]))
    result = shop.replay(values, {"buy": [0.3] * 8, "load": loads_kw}, forecast=archive, gap=None)
    assert result.schedule["engine.on"].tolist() == [1, 0] * 4
