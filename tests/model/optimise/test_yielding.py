"""What yields when limits conflict, and that no demand yields to money."""

from dataclasses import replace

import numpy as np
import pytest

from hubsched.inputs.load import load_inputs
from hubsched_model.audit import audit_plan
from hubsched_model.optimise import operate
from hubsched_model.problem import Limits, Period
from sites import battery, engine, grid, load, schedule, site

RUNNING = {"running": True, "for": "1h"}


def sunny_chiller(**keys):
    """It takes 50 to 100 kW, and the roof gives 100 kW times `sun`."""
    chiller = engine(input="power", size_kw=100, outputs={"cold": {"per_input": 4}}) | keys
    return site(
        goods=["power", "cold"],
        loads={"halls": {"good": "cold", "demand_kw": 400}},
        networks={},
        renewables={"roof": {"good": "power", "area_m2": 100, "yield_kw_per_m2": "sun"}},
        machines={"chiller": chiller},
        schedule=schedule(horizon="4h"),
    )


@pytest.mark.parametrize("command", ["plan", "replay"])
@pytest.mark.parametrize(
    "held",
    [
        {"min_up": "9h", "initial": RUNNING},
        {"stop_max_input_kw": 50, "ramp_down_kw_per_hour": 5},
        {"must_run": 1, "min_up": "9h", "initial": RUNNING},
    ],
    ids=["min_up", "ramp", "must_run"],
)
def test_a_machine_that_has_lost_its_input_stops_then_and_is_named(shop, command, held):
    values = sunny_chiller(**{"initial": RUNNING | {"input_kw": 100}} | held)
    result = getattr(shop, command)(values, {"sun": [1, 1, 0, 0]})
    assert result.schedule["chiller.on"].tolist() == [1, 1, 0, 0]
    named = "chiller is stopped for lack of power: from 2026-01-05T02:00:00+00:00."
    assert named in result.summary["warnings"]


def test_a_machine_that_has_lost_its_auxiliary_stops(shop):
    auxiliary = {"good": "power", "kw": 10}
    values = sunny_chiller(input="gas", auxiliary=auxiliary, min_up="9h", initial=RUNNING)
    assert shop.plan(values, {"sun": [1, 0]}).schedule["chiller.on"].tolist() == [1, 0]


def test_a_stall_does_not_free_a_later_start_from_its_minimum_time(shop):
    values = sunny_chiller(min_up="4h", initial=RUNNING)
    assert shop.plan(values, {"sun": [0, 1, 0, 0]}).schedule["chiller.on"].tolist() == [0] * 4


def test_the_daemon_stops_it_too_and_raises_an_alarm(desk):
    daemon = desk(sunny_chiller(min_up="9h", initial=RUNNING), {"sun": [1, 1, 0, 0]}).cycle()
    daemon.restart()
    assert daemon.view("plan_view")["source"] == "optimal"
    assert daemon.planned("chiller.on") == [1, 1, 0, 0]
    assert daemon.alarms("stalled") == ["chiller is stopped for lack of power: from Mon 02:00."]


def test_the_audit_refuses_a_stall_of_a_machine_that_has_its_input(shop):
    values = site(machines={"engine": engine()})
    inputs = load_inputs(shop.site(values), [shop.data({"buy": [0.01]})])
    plant, period = inputs.site_file.site, Period(inputs.series, inputs.site_file.initial_state)
    plan = replace(operate(plant, period, Limits(0, 60)), stalls={"engine": np.array([True])})
    assert [v.rule for v in audit_plan(plant, period, plan)] == [
        "stalls although its input is assured"
    ]


def resting_engine(horizon, **keys):
    machine = engine(min_down="4h", initial={"running": True}, **keys)
    return site(machines={"engine": machine}, schedule=schedule(horizon=horizon))


@pytest.mark.parametrize("horizon", ["1h", "2h", "9h"])
def test_a_machine_that_could_not_rest_before_it_must_run_stays_on(shop, horizon):
    columns = {"buy": [0.01] * 6, "must": [0, 0, 0, 1, 0, 0]}
    result = shop.replay(resting_engine(horizon, must_run="must"), columns)
    assert (result.schedule["engine.on"].tolist(), result.summary["warnings"]) == (
        [1, 1, 1, 1, 0, 0],
        [],
    )


@pytest.mark.parametrize("horizon", ["1h", "2h", "9h"])
def test_a_machine_stops_early_so_that_an_outage_does_not_cost_its_must_run_period(shop, horizon):
    columns = {"buy": [1] * 5 + [0.9, 1], "must": [0] * 6 + [1], "fit": [1, 1, 1, 1, 0, 1, 1]}
    result = shop.replay(resting_engine(horizon, must_run="must", available="fit"), columns)
    assert result.schedule["engine.on"].tolist() == [1, 1, 0, 0, 0, 0, 1]


def test_the_calendar_beyond_the_data_and_an_override_beyond_the_window_count(shop, desk):
    test_run = {"must_run_during": [{"hours": "3-4"}]}
    planned = shop.plan(resting_engine("2h", **test_run), {"buy": [0.01] * 2})
    assert planned.schedule["engine.on"].tolist() == [1, 1]
    daemon = desk(resting_engine("2h"), {"buy": [0.01] * 9})
    daemon.override("must_run", start="2026-01-05T03:00", end="2026-01-05T04:00")
    assert daemon.cycle().planned("engine.on") == [1, 1]


@pytest.mark.parametrize(
    ("fit", "why"), [([1, 0], "it is out"), ([0, 1], "it rests for its min_down")]
)
def test_a_must_run_step_that_cannot_be_kept_gets_a_warning(shop, desk, fit, why):
    values = resting_engine("2h", must_run="must", available="fit")
    columns = {"buy": [1, 1], "must": [0, 1], "fit": fit}
    words = f"engine is off while it must run, because {why}"
    for run in (shop.plan, shop.replay):
        assert run(values, columns).summary["warnings"] == [
            f"{words}: from 2026-01-05T01:00:00+00:00."
        ]
    assert words in desk(values, columns).cycle().alarms("must_run")[0]


def test_a_must_run_machine_without_input_is_let_off_in_a_comparison_too(shop):
    values = sunny_chiller(must_run=1) | {"storages": {"tank": battery(good="cold")}}
    summary = shop.replay(values, {"sun": [0, 1]}, compare=True).summary
    assert any("must run, because it lacks power" in text for text in summary["warnings"])
    assert summary["lower_bound"] is not None


@pytest.mark.parametrize(("must", "on"), [(1, 1), (0, 0)])
def test_the_daemon_counts_starts_as_a_window_does(desk, must, on):
    values = site(machines={"engine": engine(max_starts_per_day=1, must_run="must")})
    values["schedule"] = schedule(horizon="1h")
    daemon = desk(values, {"buy": [1, 0.01, 1], "must": [must, 0, 0]})
    statuses = [daemon.at(hour).cycle().cycle().planned("engine.on")[0] for hour in range(3)]
    assert statuses == [1, 0, on]


def test_a_level_below_the_least_neither_grows_nor_shrinks_by_itself(shop):
    tank = battery(min_soc=0.5, initial_kwh=20, loss_per_hour=0.1, end_soc=0.6)
    values = site(storages={"tank": tank})
    rows = shop.plan(values, {"buy": [9] + [0.1] * 6}).schedule
    assert rows["tank.soc_kwh"].iloc[[0, -1]].tolist() == pytest.approx([20, 120])
    assert rows["tank.charge_kw"].sum() >= 100 - 1e-6


@pytest.mark.parametrize("command", ["plan", "replay"])
@pytest.mark.parametrize("money", [1e-3, 1, 1e4])
def test_a_dear_start_is_made_for_the_last_watt(shop, command, money):
    values = site(
        fuels={"gas": {"price": 0.04 * money}},
        loads=load(),
        networks=grid(max_import_kw=100),
        machines={"engine": engine(start_cost=500 * money)},
    )
    columns = {"buy": [0.05 * money] * 2, "load": [100, 100.001]}
    assert getattr(shop, command)(values, columns, gap=None).summary["unserved_kwh"] == 0
    values["unserved_penalty_per_kwh"] = 10 * money
    assert getattr(shop, command)(values, columns).summary["unserved_kwh"] == 0.001


@pytest.mark.parametrize("command", ["plan", "design"])
def test_demand_at_the_end_of_a_wasteful_chain_is_served(shop, command):
    def stage(source, good):
        return {"input": source, "size_kw": 1e5, "outputs": {good: {"per_input": 0.05}}}

    values = site(
        goods=["power", "steam", "air"],
        loads={"tools": {"good": "air", "demand_kw": 10}},
        networks=grid(demand_charge_per_kw_month=9000),
        machines={"first": stage("power", "steam"), "second": stage("steam", "air")},
    )
    summary = getattr(shop, command)(values, {"buy": [150]}).summary
    # A design's hour bears only its share of January's charge.
    cost = 4000 * (150 + 9000 / (744 if command == "design" else 1))
    assert (summary["unserved_kwh"], summary["operating_cost"]) == (0, pytest.approx(cost))


def test_the_daemon_serves_demand_at_any_price(desk):
    assert desk(site(), {"buy": [150, 1e4] * 12}).cycle().planned("power.unserved_kw") == [0] * 24
