import copy
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from types import MappingProxyType
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import hubsched
from hubsched.inputs.site_file.mapping_tree import plain_values
from sites import battery, candidate, faults_of, grid, site


def test_a_mapping_of_python_values_is_planned_as_its_file(shop):
    shared = battery(size_kwh="200", max_charge_kw=np.float32(50))
    steps = {"step": timedelta(hours=1), "horizon": pd.Timedelta("1D")}
    given = site(
        name="no",
        timezone=ZoneInfo("UTC"),
        goods=("power",),
        storages={"a": shared, 2: shared},
        schedule=steps,
        forecast={"published": {"buy": time(13)}},
    )
    written = site(name="no", storages={"a": battery(), "2": battery()})
    before, data = copy.deepcopy(given), shop.data({"buy": [0.1, 0.3]})
    ours = hubsched.plan_window(MappingProxyType(given), data, shop.folder / "out", gap=0)
    theirs = hubsched.plan_window(shop.site(written), data, gap=0)
    pd.testing.assert_frame_equal(ours.schedule, theirs.schedule)
    assert (ours.summary["site"], given) == ("no", before)


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        ("12:00", "12:00"),
        (np.str_("no"), "no"),
        (np.True_, True),
        (np.int8(3), 3),
        (np.float32(0.1), 0.1),
        (np.array(2.5), 2.5),
        (Decimal("0.25"), 0.25),
        (timedelta(seconds=1_234_567), "1234567s"),
        (np.timedelta64(15 * 60 * 10**9, "ns"), "15min"),
        (datetime(2026, 7, 1, 6, tzinfo=UTC), "2026-07-01T06:00:00+00:00"),
        (np.datetime64("2026-07-01T06:00", "ns"), "2026-07-01T06:00:00"),
        (date(2026, 7, 1), "2026-07-01"),
        (time(9, 30), "09:30"),
        (Path("token"), "token"),
        ({"b", "a"}, ["a", "b"]),
        (np.array([[1, 2], [3, 4]]), [[1, 2], [3, 4]]),
        (pd.Index(["a"]), ["a"]),
    ],
)
def test_python_values_become_those_of_a_file(given, plain):
    made = plain_values(given, "site")
    assert (made, type(made)) == (plain, type(plain))


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        (-1, "is -1"),
        (np.nan, "is nan"),
        (float("inf"), "is inf"),
        (pd.Series([1.0]), "is of the type Series"),
        ({True: 1}, "has the key True"),
    ],
)
def test_a_fault_names_its_key_and_no_line(value, problem):
    (fault,) = faults_of(hubsched.check_inputs, site(networks=grid(max_import_kw=value)))
    assert str(fault).startswith(f"site: networks.grid.max_import_kw: {problem}. ")


def test_what_is_no_site_is_refused():
    endless = site()
    endless["machines"] = endless
    assert "nested deeper" in faults_of(hubsched.check_inputs, endless)[0].problem
    assert faults_of(hubsched.check_inputs, [site()])[0].problem == "is of the type list"
    assert faults_of(hubsched.probe_site, site())[0].problem == "has no links"


def test_a_study_takes_mappings_and_leaves_them_as_they_were(shop):
    sites = [site(), site(machines={"engine": candidate(-1, 2)})]
    before, data = copy.deepcopy(sites), shop.data({"buy": [0.1, 0.3]})
    vary = {"schedule.horizon": [timedelta(hours=2)]}
    table = hubsched.run_study(sites, data, shop.folder / "out", run="replay", vary=vary, workers=1)
    assert (list(table["site"]), table["operating_cost"][0]) == (["site 1", "site 2"], 40)
    assert (table["message"][1].startswith("site 2: machines.engine"), sites) == (True, before)
