"""`export` writes what was measured, weighed by time."""

import numpy as np
import pandas as pd

import hubsched
from metered import boiler, opened, works


def test_the_measurements_are_weighed_by_time_and_can_be_read_again(desk, tmp_path):
    machines = {"=cmd": boiler(), "boiler": boiler()}
    hub = desk(works(machines=machines, service={"on_change": ["grid.import_kw"]}), None)
    hub.send({"buy": [0.2] * 6, "load": [100] * 6})
    hub.cycle().measure({"load": 100, "grid.import_kw": 40, "=cmd.heat_kw": 450})
    for minutes in (45, 50, 55):
        hub.at(minutes=minutes).measure({"load": 200})
    hub.at(1, minutes=30).measure({"grid.import_kw": 80})
    hub.at(2).cycle().measure({"load": 90, "=cmd.heat_kw": 0})

    notes = hubsched.export_record(hub.folder, tmp_path / "out")
    assert "measurements.csv leaves out what was derived from an output for =cmd.input_kw." in notes
    data = pd.read_csv(tmp_path / "out" / "data.csv")
    assert data["load"].tolist() == [125, 200, 90]
    file = tmp_path / "out" / "measurements.csv"
    assert file.read_text().splitlines() == [
        "time,'=cmd.heat_kw,grid.import_kw,load",
        "2026-01-05T00:00:00+00:00,450.0,40.0,125.0",
        "2026-01-05T01:00:00+00:00,450.0,60.0,200.0",
        "2026-01-05T02:00:00+00:00,0.0,80.0,90.0",
    ]
    columns = hubsched.read_series(file).columns
    assert list(columns["grid.import_kw"]) == [40, 60, 80]
    assert np.array(columns["=cmd.heat_kw"])[[0, 2]].tolist() == [450, 0]


def test_a_meter_that_reports_on_change_does_not_hold_through_a_silence_of_the_plant(
    desk, tmp_path
):
    hub = opened(desk, works(service={"on_change": ["grid.import_kw"]}))
    hub.measure({"grid.import_kw": 40})
    hub.at(1).measure({"load": 90})
    hub.at(5).cycle().measure({"load": 90})
    hubsched.export_record(hub.folder, tmp_path / "out")
    imports_kw = pd.read_csv(tmp_path / "out" / "measurements.csv")["grid.import_kw"]
    assert imports_kw.fillna(-1).tolist() == [40, 40, 40, -1, -1, 40]


def test_the_export_weighs_a_step_as_the_account_does(desk, tmp_path):
    hub = opened(desk, works(machines={}, goods=["power"]))
    hub.at(minutes=1).measure({"grid.import_kw": 6000})
    hub.at(1).cycle().at(1, minutes=59).measure({"grid.import_kw": 0})
    hubsched.export_record(hub.folder, tmp_path / "out")
    imports_kw = pd.read_csv(tmp_path / "out" / "measurements.csv")["grid.import_kw"]
    (purchase,) = hubsched.write_account(hub.folder, tmp_path / "account").items
    assert (imports_kw.tolist(), purchase["amount"]) == ([6000, 5900], 11_900)
