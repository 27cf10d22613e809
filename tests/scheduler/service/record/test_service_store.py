"""The state database: its format, its retention, a failing disk, and the export."""

import json
import sqlite3
import zlib
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

import hubsched
from books import booked
from hubsched.service.record import store
from hubsched.service.record.database import FILE_NAME, StoreError, connect
from hubsched.service.record.history import open_history
from hubsched.service.tracking.measurements import Measurement
from sites import START, battery, engine, faults_of, grid, load, schedule, site

FORMAT_1 = Path(__file__).parent / "stores" / "format_1.sql"
PLANT = site(
    loads=load("=load"),
    machines={"engine": engine(min_up="3h", min_down="2h", ramp_up_kw_per_hour=60, start_cost=2)},
    storages={"battery": battery(loss_per_hour=0.01, charge_efficiency=0.9)},
    schedule=schedule(horizon="4h"),
    service={"feeds": {"prices": {"url": "https://example.invalid/?key=hunter2"}}},
)
DATA = {"buy": [0.3, 0.02, 0.4, 0.05] * 3, "=load": [90, 60, 120, 80] * 3}


@pytest.fixture
def worked(desk):
    """Five hours with a trip, an overfull battery and an override."""
    hub = desk(PLANT, DATA)
    for hour in range(5):
        hub.at(hour, seconds=1).cycle().at(hour, minutes=10).measure({"=load": 100 + hour})
        if hour == 1:
            hub.measure({"engine.on": 0, "battery.soc_kwh": 210})
            hub.override("must_run", start="2026-01-05T04:00", note="test run")
            hub.cycle()
    return hub


def test_every_cycle_can_be_exported_and_solved_again_at_the_within_gap(worked, tmp_path):
    with open_history(worked.folder) as history:
        records = [history.cycle(number) for number in history.numbers()]
    assert len(records) == 6
    out = tmp_path / "cycle"
    for record in records:
        hubsched.export_record(worked.folder, out, cycle=record.number)
        again = hubsched.plan_window(out / "site.yaml", out / "data.csv", gap=0)
        assert again.summary["operating_cost"] == pytest.approx(record.plan.operating_cost)
        recorded = pd.read_csv(out / "recorded_schedule.csv")
        assert again.schedule["engine.on"].tolist() == recorded["engine.on"].tolist()
    assert "hunter2" not in (out / "site.yaml").read_text()
    assert (out / "data.csv").read_text().startswith("time,'=load,")


def test_a_cycle_is_chosen_by_number_or_time_and_nothing_else_is_overwritten(worked, tmp_path):
    def export(out=tmp_path / "out", **options):
        return hubsched.export_record(worked.folder, out, **options)[0]

    assert export(cycle="2026-01-05T01:30").startswith("Cycle 3 ")
    assert export(cycle="last").startswith("Cycle 6 ")
    assert faults_of(export, cycle=7)[0].remedy == "The store holds cycles 1 to 6."
    assert "choose no step" in faults_of(export, start="2027-01-01")[0].problem
    assert "would be overwritten" in faults_of(export, tmp_path)[0].problem


def test_the_recorded_forecasts_and_actuals_can_be_replayed(worked, tmp_path):
    out = tmp_path / "period"
    notes = hubsched.export_record(worked.folder, out, start="2026-01-05T02:00")
    assert notes == ["buy was not measured in 3 of 3 steps; its forecast stands in."]
    # Each is read ten minutes into its step, and the one before holds until then.
    loads_kw = pd.read_csv(out / "data.csv")["'=load"].tolist()
    assert loads_kw == pytest.approx([kw - 1 / 6 for kw in (102, 103, 104)])
    assert pd.read_csv(out / "forecasts.csv")["'=load"].tolist()[:4] == [120, 80, 90, 60]
    result = hubsched.replay_period(
        out / "site.yaml", out / "data.csv", forecast=out / "forecasts.csv"
    )
    assert (result.summary["windows"], result.summary["notes"]) == (3, [])
    assert result.schedule["engine.on"].tolist() == [0, 0, 1]


def test_a_store_of_format_1_opens_whole(desk, shop):
    (shop.folder / "state").mkdir()
    with closing(sqlite3.connect(shop.folder / "state" / FILE_NAME)) as connection:
        connection.executescript(FORMAT_1.read_text())
    hub = desk(PLANT, None, start=START + timedelta(hours=4, minutes=10))
    assert (hub.view("plan_view")["cycle"], hub.setpoint("engine.on")) == (6, 1)
    assert hub.controller.snapshot().tracker.running == {"engine": True}
    assert hub.view("state_view")["basis"]["engine.on"] == "unknown"
    assert hub.view("state_view")["measured_at"]["battery.soc_kwh"] == "2026-01-05T01:10:00+00:00"
    assert [entry["note"] for entry in hub.view("override_views")] == ["test run"]
    assert hub.cycle().controller.snapshot().record.window.series["=load"].tolist() == [
        104,
        60,
        120,
        80,
    ]
    hubsched.export_record(hub.folder, shop.folder / "out")
    loads_kw = pd.read_csv(shop.folder / "out" / "data.csv")["'=load"].tolist()
    assert loads_kw == pytest.approx([100, *(kw - 1 / 6 for kw in (101, 102, 103, 104))])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("user_version = 2", "has format 2"),
        ("application_id = 7", "not a hubsched"),
        ("", "damaged"),
    ],
)
def test_a_file_that_is_not_a_known_store_is_refused_and_left_alone(tmp_path, change, cause):
    with closing(connect(tmp_path, writing=True)) as connection:
        connection.execute(f"PRAGMA {change or 'user_version'}")
    path = tmp_path / FILE_NAME
    if not change:
        path.write_bytes(b"not a database, but someone's notes" * 100)
    before = path.read_bytes()
    assert cause in faults_of(connect, tmp_path, writing=True)[0].problem
    assert path.read_bytes() == before


def test_a_store_that_is_damaged_within_stops_the_daemon_with_a_remedy(worked):
    worked.connection.execute("UPDATE cycles SET body = x'00'")
    arguments = worked.site_path, worked.folder
    (fault,) = faults_of(hubsched.serve_site, *arguments, listen="127.0.0.1:0")
    assert ("is damaged" in fault.problem, "backup" in fault.remedy) == (True, True)


def counts(hub):
    tables = ("cycles", "measurements", "plants")
    return [hub.connection.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in tables]


def test_retention_counts_time_in_operation_and_so_survives_a_wrong_clock(desk, monkeypatch):
    hub = desk(PLANT | {"service": {"retention": "3h"}}, DATA)
    for hour in range(6):
        hub.at(hour).cycle().measure({"=load": 1})
        hub.controller.age(timedelta(hours=1))
    assert counts(hub) == [6, 6, 1], "What is not booked stays."
    booked(hub)
    hub.controller.age(timedelta(0))
    assert counts(hub) == [3, 3, 1]
    hub.set_clock(days=3650)
    hub.cycle().controller.age(timedelta(hours=1))
    assert counts(hub) == [3, 2, 1]
    monkeypatch.setitem(store.MAX_ROWS, "cycles", 1)
    hub.controller.age(timedelta(0))
    assert counts(hub) == [1, 2, 1]


def test_the_retention_does_not_wait_for_the_account_of_a_site_without_readings(desk):
    hub = desk(PLANT | {"service": {"retention": "2h"}}, DATA)
    for hour in range(4):
        hub.at(hour).cycle().controller.age(timedelta(hours=1))
    assert counts(hub) == [2, 0, 1]


def test_a_failing_disk_refuses_writes_keeps_planning_and_catches_up(desk):
    hub = desk(PLANT, DATA).cycle()
    hub.connection.execute("PRAGMA query_only = ON")
    for write in (lambda: hub.measure({"battery.soc_kwh": 7}), lambda: hub.override("must_run")):
        with pytest.raises(StoreError):
            write()
    assert (hub.state("battery.soc_kwh"), hub.view("override_views")) == (100, [])
    hub.controller.measure(Measurement(START, {"battery.soc_kwh": 9}), must_store=False)
    assert hub.cycle().view("plan_view")["cycle"] == 2
    assert "cannot be written" in hub.alarms("store")[0]
    hub.connection.execute("PRAGMA query_only = OFF")
    hub.controller.save()
    assert (hub.alarms("store"), counts(hub)) == ([], [2, 1, 1])
    hub.restart()
    assert hub.state("battery.soc_kwh") == 9


def test_a_changed_site_keeps_the_state_of_the_units_that_stay(worked, shop):
    level_kwh = worked.state("battery.soc_kwh")
    shop.site(PLANT | {"machines": {"other": engine()}})
    worked.restart()
    assert (worked.state("battery.soc_kwh"), worked.state("other.on")) == (level_kwh, 0)
    assert worked.alarms("failed") == []
    assert "other.on" in worked.cycle().view("setpoints_view")["values"]


def test_the_counters_of_format_1_are_read_and_written_as_they_were(desk, shop):
    (shop.folder / "state").mkdir()
    with closing(sqlite3.connect(shop.folder / "state" / FILE_NAME)) as connection:
        connection.executescript(FORMAT_1.with_stem("format_1_counters").read_text())
    values = site(loads=load(), networks=grid(demand_charge_per_kw_month=0.01))
    values |= {
        "machines": {"a.b": engine(max_starts_per_day=1)},
        "schedule": schedule(horizon="1h"),
    }
    hub = desk(values, None, start=START + timedelta(hours=2, minutes=10))
    assert hub.state("grid.month_peak_kw") == 120
    assert (hub.at(1).cycle().setpoint("a.b.on"), hub.state("grid.month_peak_kw")) == (0, 130)
    ((tracker, body),) = hub.connection.execute(
        "SELECT value, body FROM facts, cycles WHERE key = 'tracker' AND id = 4"
    )
    expected = {"peaks_kw": {"grid.month_peak_kw": 130}, "starts_today": {"a.b": 1}}
    for stored in (json.loads(tracker)["totals"], json.loads(zlib.decompress(body))):
        assert {key: stored[key] for key in expected} == expected
    hubsched.export_record(hub.folder, shop.folder / "out", cycle=3)
    text = (shop.folder / "out" / "site.yaml").read_text()
    assert ("starts_today: 1\n" in text, "initial_month_peak_kw: 120.0\n" in text) == (True, True)
