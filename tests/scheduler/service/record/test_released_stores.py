"""State folders that earlier releases wrote open whole, and the daemon goes on from them.

Each release planned five cycles on made-up data, from 18:00 until 02:00. The retention has dropped
the first two, so the costs of the evening are in the ledger alone.
"""

import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
import yaml

import hubsched
from books import booked
from hubsched.service.evidence.costs import costs_view

STORES = Path(__file__).parent / "stores"
MIDNIGHT = datetime(2026, 1, 13, tzinfo=UTC)
each_release = pytest.mark.parametrize("release", ["680d77a", "93b0128"])


@pytest.fixture
def opened(desk, shop):
    def open_store(release):
        (shop.folder / "state").mkdir()
        with closing(sqlite3.connect(shop.folder / "state" / "hubsched.sqlite")) as connection:
            connection.executescript((STORES / f"{release}.sql").read_text())
        values = yaml.safe_load((STORES / f"{release}.yaml").read_text())
        hub = desk(values, None, start=MIDNIGHT.replace(hour=2, minute=10))
        hub.start = MIDNIGHT
        return hub

    return open_store


def shown_by(release):
    return json.loads((STORES / f"{release}.json").read_text())


def limited_to(view, earlier):
    """Leave out the keys that a view has gained since."""
    if isinstance(earlier, dict):
        return {key: limited_to(view[key], value) for key, value in earlier.items()}
    if isinstance(earlier, list):
        return [limited_to(*pair) for pair in zip(view, earlier, strict=True)]
    return view


def next_cycle(hub):
    hub.at(3).measure({"engine.on": 0, "grid.import_kw": 100, "battery.soc_kwh": 31})
    return hub.at(4).cycle()


@each_release
def test_the_daemon_shows_what_the_release_showed(opened, release):
    hub, shown = opened(release), shown_by(release)
    # A reading that still stands leads, where the release showed the plan's value in its place.
    state = shown["state_view"]["values"]
    state["engine.input_kw"] = hub.reading("engine.input_kw") or state["engine.input_kw"]
    for name in ("plan_view", "setpoints_view", "state_view", "override_views"):
        assert limited_to(hub.view(name), shown[name]) == shown[name]


@each_release
def test_the_next_cycle_is_optimal_and_keeps_the_outage_and_the_override(opened, release):
    plan = next_cycle(opened(release)).view("plan_view")
    assert (plan["cycle"], plan["source_kind"]) == (6, "optimal")
    is_on = {step["time"][11:16]: step["engine.on"] for step in plan["steps"]}
    assert (is_on["08:00"], is_on["12:00"], is_on["14:00"]) == (1, 0, 1)


def test_the_stored_guides_still_pace_the_budget_and_the_peak(opened):
    """The history was replaced after the estimate, so a new one would give other guides."""
    hub = next_cycle(opened("93b0128"))
    # An engine hour saves 8 at 10:00 and from 16:00, and the guide values it at 11.
    assert hub.planned("engine.on") == [0, 0, 1, 0, 0, 1, 0, 0]
    # Charging the battery is not worth a higher peak, but the guide expects 126 kW anyway.
    assert hub.state("grid.month_peak_kw") < 120
    assert hub.planned("grid.import_kw")[:2] == pytest.approx([120, 120])


def test_booking_goes_on_from_the_stored_ledger(opened):
    hub, shown = opened("93b0128"), shown_by("93b0128")["costs_view"]
    assert limited_to(costs_view(hub.controller.snapshot()), shown) == shown
    assert limited_to(booked(hub), shown) == shown
    month, before = booked(next_cycle(hub).at(4, minutes=2))["month"], shown["month"]
    assert month["hours"] == before["hours"] + 2
    # The release's last reading of 104 kW holds for the first of the two hours.
    assert month["measured"] == pytest.approx(before["measured"] + (104 + 100) * 0.21)
    assert month["items"][-1]["cost"] == before["measured"]
    estimates = {leg: estimate["cost"] for leg, estimate in month["estimates"].items()}
    assert estimates == pytest.approx({"advice": 380.5, "rules": 393.68}, abs=0.01)


@pytest.mark.parametrize(("release", "hours"), [("680d77a", 4), ("93b0128", 8)])
def test_a_releases_folder_gives_an_account_and_is_left_as_it_is(tmp_path, release, hours):
    with closing(sqlite3.connect(file := tmp_path / "hubsched.sqlite")) as connection:
        connection.executescript((STORES / f"{release}.sql").read_text())
    before = file.read_bytes()
    account = hubsched.write_account(tmp_path, tmp_path / "out")
    assert (account.month, account.hours, file.read_bytes()) == ("2026-01", hours, before)
    assert account.measured == pytest.approx(sum(item["cost"] for item in account.items))


@each_release
def test_the_stored_cycles_can_be_exported_and_run_again(opened, release, tmp_path):
    hub, out = opened(release), tmp_path / "out"
    hubsched.export_record(hub.folder, out, cycle=5)
    recorded = pd.read_csv(out / "recorded_schedule.csv")
    steps = shown_by(release)["plan_view"]["steps"]
    assert recorded["engine.on"].tolist() == [step["engine.on"] for step in steps]
    assert len(hubsched.plan_window(out / "site.yaml", out / "data.csv").schedule) == len(steps)

    hubsched.export_record(next_cycle(hub).folder, out)
    assert pd.read_csv(out / "data.csv")["load"].tolist() == [106, 106.5, 107, 107]
    replay = hubsched.replay_period(
        out / "site.yaml", out / "data.csv", forecast=out / "forecasts.csv"
    )
    assert (replay.summary["windows"], replay.summary["unserved_kwh"]) == (4, 0)
