"""The real process: exit statuses, messages and files."""

import json
import os
import signal
import subprocess
import sys

import pytest

import hubsched
from sites import battery, engine, faults_of, grid, site


def run(*arguments, **environment):
    command = [sys.executable, "-m", "hubsched", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def plan(shop, values, columns, *options, **environment):
    inputs = [shop.site(values), "--data", shop.data(columns)]
    return run("plan", *inputs, "--out", shop.folder / "out", *options, **environment)


def test_a_plan_writes_its_files_whatever_the_hosts_zone(shop):
    pv = {"good": "power", "area_m2": 100, "yield_kw_per_m2": 0.1}
    values = site(
        timezone="Asia/Kolkata",
        machines={"engine": engine()},
        storages={"battery": battery(end_soc=0.5)},
        renewables={"pv": pv},
    )
    done = plan(shop, values, {"buy": [1, 1]}, "--start", "2026-01-05T06:30", TZ="America/Denver")
    assert done.returncode == 0
    assert "9 EUR" in done.stdout
    out = shop.folder / "out"
    assert {path.name for path in out.iterdir()} == {"summary.json", "schedule.csv", "report.html"}
    assert (out / "schedule.csv").read_text().splitlines() == [
        "time,engine.on,engine.input_kw,engine.power_kw,engine.power_dissipated_kw,"
        "battery.charge_kw,battery.discharge_kw,battery.soc_kwh,grid.import_kw,grid.export_kw,"
        "pv.output_kw,power.unserved_kw,power.surplus_kw,power.marginal_cost_per_kwh",
        "2026-01-05T06:30:00+05:30,1,225.0,90.0,0.0,0.0,0.0,100.0,0.0,0.0,10.0,0.0,0.0,0.1",
    ]


def test_unserved_energy_is_a_result_with_a_warning(shop):
    done = plan(shop, site(networks=grid(max_import_kw=60)), {"buy": [1]})
    assert done.returncode == 0
    assert "Warning: 40 kWh of demand for power is unserved" in done.stderr


def test_bad_input_is_status_2_and_leaves_nothing(shop):
    done = plan(shop, site(machines={"[red]m": engine(size_kw=-1, colour=1)}), {"buy": [1]})
    assert done.returncode == 2
    assert "machines.[red]m.size_kw: is -1" in done.stderr
    assert "2 faults" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (shop.folder / "out").exists()


def test_no_answer_in_time_is_status_1_and_keeps_earlier_results(shop):
    values = site(machines={"a": engine(min_up="3h"), "b": engine()}, storages={"s": battery()})
    prices = {"buy": [0.05, 0.3, 0.11] * 8}
    shop.plan(values, prices, out=shop.folder / "out")
    before = {path: path.read_bytes() for path in (shop.folder / "out").iterdir()}
    done = plan(shop, values, prices, "--time-limit", "1e-9")
    assert (done.returncode, "Raise the time limit" in done.stderr) == (1, True)
    assert {path: path.read_bytes() for path in (shop.folder / "out").iterdir()} == before


def test_an_input_is_never_overwritten_and_a_file_is_no_folder(shop):
    plant = shop.site(site()).rename(shop.folder / "plant.yaml")
    data = shop.data({"buy": [1]})
    assert "is an input" in str(faults_of(hubsched.design_plant, plant, data, shop.folder)[0])
    assert "cannot be written" in str(faults_of(hubsched.plan_window, plant, data, data / "x")[0])


def test_names_cannot_become_formulas(shop):
    shop.plan(site(machines={"=1+1": engine()}), {"buy": [1]}, out=shop.folder)
    assert (shop.folder / "schedule.csv").read_text().startswith("time,'=1+1.on,'=1+1.input_kw,")
    assert json.loads((shop.folder / "summary.json").read_text())["operating_cost"] == 10


def test_init_writes_valid_files_and_keeps_edits(tmp_path):
    assert run("init", tmp_path).returncode == 0
    data = tmp_path / "synthetic_year.csv"
    for name in ("site.yaml", "catalogue.yaml"):
        assert hubsched.check_inputs(tmp_path / name, data) == []
    assert hubsched.init_site(tmp_path)[1] == data
    (tmp_path / "site.yaml").write_text("mine")
    assert run("init", tmp_path).returncode == 2
    assert (tmp_path / "site.yaml").read_text() == "mine"


def test_init_takes_a_location_in_degrees(shop):
    data = shop.data({"electricity_kw": [10, 12] * 24})
    done = run("init", shop.folder / "a", "--data", data, "--location", "-33.9,151.2")
    assert done.returncode == 0
    assert "{latitude: -33.9, longitude: 151.2}" in (shop.folder / "a" / "site.yaml").read_text()
    refused = run("init", shop.folder / "b", "--data", data, "--location", "52,2,0,12")
    assert (refused.returncode, "--location" in refused.stderr) == (2, True)


def test_every_technology_of_the_catalogue_can_be_designed_with(tmp_path):
    _, year, catalogue = hubsched.init_site(tmp_path)
    hours = tmp_path / "hours.csv"
    hours.write_text("\n".join(year.read_text().splitlines()[:7]))
    summary = hubsched.design_plant(catalogue, hours, gap=0.01).summary
    assert summary["unserved_kwh"] == 0
    assert summary["sizes"]


@pytest.mark.parametrize("command", ["--help", "check"])
def test_light_commands_load_no_solver_and_no_charts(shop, command):
    inputs = [shop.site(site()), "--data", shop.data({"buy": [1]})] if command == "check" else []
    done = run(command, *inputs, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in imported) == (0, True)
    assert not imported & {"pyomo", "highspy", "plotly", "pandas", "tsam"}


def interrupted_design(folder, hours, signals, *options):
    _, year, catalogue = hubsched.init_site(folder)
    data = folder / "part.csv"
    data.write_text("\n".join(year.read_text().splitlines()[: 1 + hours]))
    arguments = ["design", catalogue, "--data", data, "--out", folder / "out", "--gap", "0"]
    with subprocess.Popen(
        [sys.executable, "-m", "hubsched", *map(str, arguments), *options],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith(("Sizing", "Solving")))
        for wait_s in signals:
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(wait_s)
            process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    return process.returncode, said


def test_ctrl_c_gives_the_best_plant_so_far(tmp_path):
    status, said = interrupted_design(tmp_path, 96, [0], "--typical-days", "1")
    assert (status, "Warning: The run was interrupted" in said) == (0, True)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert 0 < summary["lower_bound"] < summary["total_annual_cost"]
    assert hubsched.check_inputs(tmp_path / "out" / "plant.yaml") == []


@pytest.mark.slow
def test_a_second_ctrl_c_ends_the_run_and_writes_nothing(tmp_path):
    status, said = interrupted_design(tmp_path, 8760, [0, 0.3])
    assert (status, said.endswith("Another Ctrl-C abandons it.\nInterrupted.\n")) == (1, True)
    assert not (tmp_path / "out").exists()


def test_a_terminal_that_cannot_show_a_name_still_gets_the_summary(shop):
    done = plan(shop, site(name="Müller"), {"buy": [1]}, PYTHONIOENCODING="ascii")
    assert (done.returncode, "M\\xfcller" in done.stdout) == (0, True)
