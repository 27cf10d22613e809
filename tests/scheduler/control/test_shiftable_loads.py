"""Shiftable loads, on cases that are solved on paper."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import yaml

import hubsched
from books import booked, costs, operate
from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs.load import load_inputs
from hubsched.service.planning.solver import Answer
from sites import START, faults_of, grid, load, schedule, site

PAGE = Path(__file__).parents[3] / "docs/how-to/shiftable-loads.md"
BUY = [0.1, 0.4, 0.15, 0.2]
NIGHT = "22:00-06:00"


def kiln(hours="00:00-04:00", top=None, **keys):
    """It takes 100 kWh at up to 50 kW, and the site has no other demand."""
    need = {} if "runs_for" in keys else {"energy_kwh": 100}
    entry = {"good": "power", "max_kw": 50, "during": [{"hours": hours}]} | need | keys
    return site(**{"loads": load(0), "shiftable_loads": {"kiln": entry}} | (top or {}))


def taken(result):
    return pytest.approx(list(result.schedule["kiln.demand_kw"]), abs=1e-4)


def told(result, kind):
    return [own["text"] for own in result.summary["findings"] if own["kind"] == kind]


def test_the_manuals_example(shop):
    keys = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1])
    first, values = START + timedelta(hours=6), site(loads=load(0)) | keys
    summary = shop.plan(values, {"buy": [0.2] * 16 + [0.1] * 8}, first=first).summary
    assert summary["operating_cost"] == pytest.approx(120 * 0.1 + 150 * 0.2)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [50, 0, 50, 0]),
        ({"energy_kwh": 60}, [50, 0, 10, 0]),
        ({"energy_kwh": 60, "min_kw": 20}, [40, 0, 20, 0]),
        ({"runs_for": "2h", "in_one_run": True}, [0, 0, 50, 50]),
        ({"energy_kwh": 60, "in_one_run": True}, [0, 0, 30, 30]),
        ({"initial_done_kwh": 70}, [30, 0, 0, 0]),
        ({"runs_for": "3h", "in_one_run": True, "initial_done_kwh": 50}, [50, 50, 0, 0]),
        ({"runs_for": "2h", "initial_done_kwh": 48}, [50, 0, 0, 0]),
    ],
)
def test_it_takes_the_cheapest_steps_that_its_keys_allow(shop, keys, expected):
    assert expected == taken(shop.plan(kiln(**keys), {"buy": BUY}))
    assert expected == taken(shop.replay(kiln(**keys), {"buy": BUY}))


def test_a_night_belongs_to_the_day_on_which_it_begins(shop):
    values = kiln(
        during=[{"days": "fri", "hours": NIGHT}], top={"schedule": schedule(horizon="48h")}
    )
    friday = START + timedelta(days=4)
    result = shop.plan(values, {"buy": [0.1] * 6 + [1 - n / 100 for n in range(42)]}, first=friday)
    assert taken(result) == [0] * 28 + [50, 50] + [0] * 18


@pytest.mark.parametrize(("day", "hours"), [((3, 28), 7), ((10, 24), 9)])
def test_a_night_has_the_hours_that_the_clock_gives_it(shop, day, hours):
    values = kiln(NIGHT, {"timezone": "Europe/Berlin"}, runs_for="8h")
    first = datetime(2026, *day, 12, tzinfo=UTC)
    result = shop.plan(values, {"buy": [1 - n / 100 for n in range(20)]}, first=first)
    kw = list(result.schedule["kiln.demand_kw"])
    assert (sum(kw), max(n for n in range(20) if kw[n])) == (50 * min(hours, 8), 15 + (hours > 8))
    assert ["lacks 50" in text for text in told(result, "unfinished")] == [True] * (hours < 8)


def test_a_time_beyond_the_window_is_neither_forgotten_nor_rushed(shop):
    values = kiln("02:00-12:00", {"schedule": schedule(horizon="2h")})
    buy = [0.2, 0.2, 0.9, 0.9, 0.9, 0.05, 0.05, 0.9, 0.9, 0.9, 0.9, 0.9]
    assert taken(shop.replay(values, {"buy": buy})) == [0] * 5 + [50, 50] + [0] * 5


def test_data_that_begin_and_end_within_a_time_say_so(shop):
    result = shop.replay(kiln("22:00-01:00"), {"buy": [0.1] * 24}, compare=True)
    # Of the first night only one hour is left, and of the second only one hour can wait.
    assert result.schedule["kiln.demand_kw"].sum() == pytest.approx(100)
    assert result.summary["comparison"]["rules"]["operating_cost"] == pytest.approx(10)
    begins, ends = told(result, "cut_time")
    assert ("initial_done_kwh" in begins, "50 kWh to take by 2026-01-06T01" in ends) == (True,) * 2


def test_the_rules_run_it_like_a_timer(shop):
    values = kiln(energy_kwh=60, min_kw=20)
    summary = shop.replay(values, {"buy": BUY}, compare=True).summary
    assert summary["comparison"]["rules"]["operating_cost"] == pytest.approx(4 + 8)
    assert summary["lower_bound"] <= summary["operating_cost"] == pytest.approx(4 + 3)
    site_file = (inputs := load_inputs(shop.site(values), [shop.folder / "data.csv"])).site_file
    data = site_file.completed(inputs.series)
    plan = dispatch_by_rules(site_file.site, site_file.initial_state, data)
    assert list(plan.schedule["kiln.demand_kw"]) == [40, 20, 0, 0]


def test_what_cannot_be_supplied_is_unserved_demand(shop):
    values = kiln(top={"networks": grid(max_import_kw=20)})
    assert shop.replay(values, {"buy": BUY}).summary["unserved_kwh"] == pytest.approx(20)


def test_an_interrupted_replay_keeps_its_progress(shop):
    def stop(_, done, __):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        shop.replay(kiln(), {"buy": BUY}, out=shop.folder / "out", progress=stop)
    resumed = shop.replay(kiln(), {"buy": BUY}, out=shop.folder / "out")
    assert "resumed" in resumed.summary["notes"][-1]
    assert taken(resumed) == [50, 0, 50, 0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"energy_kwh": 250}, "needs 5 h at max_kw, and its time from 00:00 has 4 h"),
        ({"hours": "00:30-02:30"}, "has 1 h of whole steps"),
        ({"runs_for": "90min"}, "is not made of whole steps of 1h"),
        ({"energy_kwh": 60, "min_kw": 40}, "at 40 to 50 kW"),
        ({"during": [{"hours": NIGHT}, {"days": "tue"}]}, "overlap"),
        ({"during": []}, "has no time"),
        ({"runs_for": "1h", "energy_kwh": 50}, "either"),
        ({"min_kw": 60}, "above its max_kw"),
    ],
)
def test_check_refuses_a_need_that_cannot_fit(shop, keys, words):
    (fault,) = faults_of(hubsched.check_inputs, shop.site(kiln(**keys)))
    assert words in fault.problem


def test_a_typical_day_joins_its_evening_to_its_morning(shop):
    values = kiln(NIGHT, runs_for="3h", in_one_run=True)
    day = [0.1] + [1] * 21 + [0.2, 0.1]
    summary = shop.design(values, {"buy": day * 4}, typical_days=1).summary
    assert summary["total_annual_cost"] == pytest.approx(365 * 50 * 0.4)


def test_the_daemon_counts_what_it_measures_through_a_restart_and_an_export(desk, tmp_path):
    hub = desk(kiln(), {"buy": BUY * 12}).cycle()
    assert hub.setpoint("kiln.demand_kw") == 50
    hub.measure({"kiln.demand_kw": 20})
    hub.at(1).restart()
    hub.cycle()
    assert hub.state("kiln.done_kwh") == pytest.approx(20)
    assert hub.planned("kiln.demand_kw")[:3] == pytest.approx([0, 50, 30])
    hubsched.export_record(hub.folder, tmp_path / "out", cycle=2)
    exported = yaml.safe_load((tmp_path / "out/site.yaml").read_text("utf-8"))
    assert exported["shiftable_loads"]["kiln"]["initial_done_kwh"] == pytest.approx(20)
    hub.at(24).restart()
    assert hub.cycle().state("kiln.done_kwh") == 0


def test_the_daemon_warns_when_the_time_runs_short(desk):
    hub = desk(kiln(), {"buy": BUY * 12}).at(3)
    hub.measure({"kiln.done_kwh": 10})
    assert "lacks 40 kWh" in hub.cycle().alarms("unfinished")[0]
    assert hub.setpoint("kiln.demand_kw") == 50


def test_the_account_credits_the_shift_against_a_timer(desk):
    hub = desk(kiln(top={"schedule": schedule(horizon="4h")}), {"buy": BUY * 3})
    readings = [[{"kiln.demand_kw": kw, "grid.import_kw": kw}] * 4 for kw in (50, 0, 50, 0)]
    measured, *estimates = costs(booked(operate(hub, readings))["today"])
    assert (measured, sorted(estimates)) == (12.5, pytest.approx([12.5, 25], abs=0.1))


def test_a_good_without_a_source_still_gets_a_plan(shop):
    values = kiln(good="heat", top={"goods": ["power", "heat"]})
    assert shop.plan(values, {"buy": BUY}).summary["unserved_kwh"] == pytest.approx(100)


def test_the_daemon_goes_on_with_its_run_when_the_solver_fails(desk, monkeypatch):
    hub = desk(kiln(runs_for="2h", in_one_run=True), {"buy": BUY * 12}).cycle()
    monkeypatch.setattr(hub.solver, "solve", lambda *_, **__: Answer(None, "it failed"))
    hub.at(1).cycle()
    assert hub.view("plan_view")["source_kind"] == "previous"
    assert hub.planned("kiln.demand_kw")[:3] == [0, 50, 50]
    # The kiln is started by hand, so the previous plan's last hour would be one too many.
    hub.measure({"kiln.demand_kw": 50})
    assert hub.at(2).cycle().planned("kiln.demand_kw") == [50]
    hub.at(3).cycle()
    assert (hub.view("plan_view")["source_kind"], hub.setpoint("kiln.demand_kw")) == ("rules", 0)


def test_a_limit_keeps_two_loads_apart_and_both_show_in_the_report(shop):
    values = kiln(top={"limits": {"fuse": {"terms": {"grid.import_kw": 1}, "max": 50}}})
    values["shiftable_loads"]["pump"] = values["shiftable_loads"]["kiln"]
    summary = shop.plan(values, {"buy": BUY}, out=shop.folder / "out").summary
    assert summary["operating_cost"] == pytest.approx(50 * sum(BUY))
    assert "pump" in (shop.folder / "out/report.html").read_text("utf-8")


def test_a_design_says_that_its_margins_leave_the_load_out(shop):
    terms = {"capital_charge_rate": 1, "demand_margin": 0.1, "largest_unit_out": ["power"]}
    result = shop.design(kiln(top={"design": terms}), {"buy": BUY})
    keys = [text.split()[0] for text in told(result, "shiftable_left_out")]
    assert keys == ["demand_margin", "largest_unit_out"]
