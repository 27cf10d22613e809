"""A damaged state database is refused by name, or raises an alarm that stands."""

import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest

from hubsched.service.record import damage
from hubsched.service.record.database import FILE_NAME, StoreError, connect, reading
from sites import engine, faults_of, load, schedule, site

PLANT = site(loads=load("load"), machines={"engine": engine()}, schedule=schedule(horizon="2h"))
DATA = {"buy": [0.3, 0.02, 0.4, 0.05], "load": [90, 60, 120, 80]}
TREES = "facts series overrides measurements measurements_by_time plants cycles cycles_by_time"
HOUR = timedelta(hours=1)


@pytest.fixture
def hub(desk):
    hub = desk(PLANT, DATA).cycle()
    hub.measure({"load": 1})
    hub.override("must_run")
    return hub


def zero_page(hub, tree, *, is_leaf=False):
    """Zero the root page, or a page in the middle of a table that was just filled."""
    sql = hub.connection.execute
    sql("PRAGMA wal_checkpoint(TRUNCATE)")
    (root,) = sql("SELECT rootpage FROM sqlite_master WHERE name = ?", (tree,)).fetchone()
    page = sql("PRAGMA page_count").fetchone()[0] // 2 if is_leaf else root
    with (hub.folder / FILE_NAME).open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(bytes(4096))
    sql("PRAGMA shrink_memory")


def refusal_at_start(hub):
    def start():
        with reading(hub.folder):
            hub.restart()

    (fault,) = faults_of(start)
    assert fault.source == str(hub.folder / FILE_NAME)
    return fault.problem


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("tree", TREES.split())
def test_a_damaged_table_or_index_is_refused_at_start(hub, monkeypatch, tree, is_large):
    if is_large:
        monkeypatch.setattr(damage, "_MOST_BYTES_AT_ONCE", 0)
    zero_page(hub, tree)
    assert "is damaged" in refusal_at_start(hub)


@pytest.mark.parametrize(
    ("change", "values"),
    [
        ("UPDATE series SET numbers = ?", [b"abc"]),
        ("UPDATE series SET numbers = ?", [bytes(8)]),
        ("UPDATE series SET numbers = ?", [np.full(4, np.nan).tobytes()]),
        ("UPDATE series SET starts_s = ends_s, ends_s = starts_s", []),
        ("UPDATE series SET ends_s = ?", [np.full(4, 2**60).tobytes()]),
        ("UPDATE series SET starts_s = x'', ends_s = x'', numbers = x''", []),
        ("UPDATE series SET received_s = 1e300", []),
        ("UPDATE overrides SET start_s = 'soon'", []),
        ("UPDATE overrides SET kind = 'other'", []),
        ("UPDATE overrides SET note = CAST(x'ff' AS TEXT)", []),
        ("UPDATE facts SET value = '' WHERE key = 'tracker'", []),
        ("UPDATE facts SET value = 'x' WHERE key = 'plan_shift_s'", []),
        ("INSERT INTO facts VALUES ('memory x', 3)", []),
        ("UPDATE cycles SET body = ?", [zlib.compress(b"{}")]),
        ("UPDATE measurements SET value = 'x'", []),
        ("DELETE FROM plants", []),
        ("DROP TABLE measurements", []),
    ],
)
def test_a_damaged_row_raises_the_alarm_and_is_refused_at_start(hub, change, values):
    hub.connection.execute(change, values)
    if "facts SET" not in change:  # The daemon writes those again with every change.
        hub.controller.age(HOUR)
        assert f"{FILE_NAME}: is damaged" in hub.alarms("store")[0]
    assert "is damaged" in refusal_at_start(hub)


def test_damage_that_a_write_meets_outlasts_the_writes_that_succeed(hub):
    zero_page(hub, "measurements")
    with pytest.raises(StoreError, match=f"{FILE_NAME}: is damaged"):
        hub.measure({"load": 2})
    assert hub.at(1).cycle().view("plan_view")["cycle"] == 2
    assert f"{FILE_NAME}: is damaged" in hub.alarms("store")[0]


def test_damage_deep_in_a_large_record_is_found_and_found_again_after_a_restart(hub, monkeypatch):
    monkeypatch.setattr(damage, "_MOST_BYTES_AT_ONCE", 0)
    monkeypatch.setitem(damage.ROWS_AT_A_TIME, "measurements", 1000)
    with hub.controller._store.transaction():
        rows = [(second,) for second in range(10_000)]
        hub.connection.executemany("INSERT INTO measurements VALUES (NULL, 0, ?, 'load', 1)", rows)
    zero_page(hub, "measurements", is_leaf=True)
    hub.restart()
    hub.controller.save()
    assert hub.alarms("store") == []
    for _ in range(10):
        hub.controller.age(HOUR)
    assert "is damaged" in hub.alarms("store")[0]
    hub.restart()
    assert "is damaged" in hub.cycle().alarms("store")[0]


def test_the_alarm_ends_when_the_damaged_cycle_has_outlived_the_retention(hub):
    hub.at(1).cycle().connection.execute("UPDATE cycles SET body = x'00' WHERE id = 1")
    for _ in range(3):
        hub.controller.age(HOUR)
        assert "cycle 1 cannot be read" in hub.alarms("store")[0]
    for _ in range(2):
        hub.controller.age(timedelta(days=3650))
    assert hub.alarms("store") == []


def test_a_file_that_is_moved_away_raises_the_alarm_until_it_is_back(hub):
    moved = (hub.folder / FILE_NAME).rename(hub.folder / "moved")
    hub.controller.age(HOUR)
    assert FILE_NAME in hub.alarms("store")[0]
    moved.rename(hub.folder / FILE_NAME)
    hub.controller.age(HOUR)
    assert hub.alarms("store") == []


def test_an_empty_file_is_refused_and_moving_it_away_begins_afresh(hub):
    path, log = hub.folder / FILE_NAME, hub.folder / f"{FILE_NAME}-wal"
    logged = log.read_bytes()
    hub.stop()
    path.write_bytes(b"")
    log.write_bytes(logged)
    assert refusal_at_start(hub) == "is damaged (it is empty)"
    assert (path.read_bytes(), log.read_bytes()) == (b"", logged)
    path.unlink()
    hub.restart()
    assert hub.view("override_views") == []


KILLED = """
import os, pathlib, sqlite3, sys
from hubsched.service.record.database import connect
opened = sqlite3.connect
def watched(*arguments, **options):
    connection = opened(*arguments, **options)
    connection.set_trace_callback(lambda text: sys.argv[2] in text and os._exit(9))
    return connection
sqlite3.connect = watched
connect(pathlib.Path(sys.argv[1]), writing=True)
"""


@pytest.mark.parametrize("statement", ["COMMIT", "journal_mode = WAL"])
def test_a_kill_during_the_first_creation_leaves_a_folder_that_opens(tmp_path, statement):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path, statement]).returncode == 9
    connect(tmp_path, writing=True).close()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        assert connection.execute("SELECT count(*) FROM cycles").fetchone() == (0,)
    assert [path.name for path in tmp_path.iterdir()] == [FILE_NAME]
