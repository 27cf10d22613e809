"""Studies run in real processes, and on a real Dask cluster on loopback."""

import json
import signal
import subprocess
import sys
import time
import zipfile

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml
from distributed import Client

import hubsched
from hubsched.study.sweep import cases_of, parse_vary
from sites import candidate, engine, faults_of, site

PRICE = "fuels.gas.price"
RATE = {"capital_charge_rate": 0.1}


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@pytest.fixture
def start():
    """Starts Python modules, and ends them with the test."""
    started = []

    def popen(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        started.append(subprocess.Popen(command, **{"stderr": subprocess.DEVNULL} | options))
        return started[-1]

    yield popen
    for process in started:
        process.kill()
        process.wait()


def inputs(shop):
    return shop.site(site(machines={"engine": engine()})), shop.data({"buy": [1, 1]})


@pytest.mark.slow
def test_a_sweep_of_designs_outlives_a_bad_case_and_shows_its_chart(shop, browser):
    name = "=a.<b>x</b>"
    path = shop.site(site(machines={name: candidate(50, 250)}, design=RATE))
    out, least = shop.folder / "out", f"machines.{name}.min_load"
    vary = {PRICE: np.array([0.8, 0.04]), least: [0.5, "@half"]}
    table = hubsched.run_study(path, shop.data({"buy": [1]}), out, vary=vary)
    assert table["status"].tolist() == ["done", "failed", "done", "failed"]
    assert table["total_annual_cost"][::2].tolist() == pytest.approx([876_000, 87_625])
    assert table[f"sizes.{name}"][::2].tolist() == [0, 250]
    assert f"{least}: is '@half', not a number" in table["message"][1]
    assert pd.read_csv(out / "study.csv")[least][1] == "'@half"
    case = out / "cases" / table["case"][2]
    assert yaml.safe_load((case / "site.yaml").read_text())["fuels"]["gas"]["price"] == 0.04

    page = browser.new_context(offline=True).new_page()
    page.goto((out / "study.html").as_uri())
    assert zipfile.ZipFile(case / "business_case.xlsx").testzip() is None
    (line,) = page.get_by_role("img", name="Total annual cost").evaluate("chart => chart.data")
    assert (line["x"], line["y"]) == ([0.04, 0.8], pytest.approx([87_625, 876_000]))
    assert f"{least} = 0.5" in page.locator(".legendtext").all_text_contents()
    page.get_by_role("link", name="3").first.click()
    assert name in page.inner_text("table.plant")


def test_many_sites_bring_their_own_data(shop):
    for name, price in (("north", 1), ("south", 2), ("west", "dear")):
        (shop.folder / name).mkdir()
        shop.site(site()).rename(shop.folder / name / "site.yaml")
        shop.data({"buy": [price]}, name=f"{name}/year.csv")
    sites = [shop.folder / name / "site.yaml" for name in ("north", "south", "west", "east")]
    arguments = ["--run", "replay", "--data", "{folder}/year.csv", "--out", shop.folder / "out"]
    command = [sys.executable, "-m", "hubsched", "study", *sites, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "2 of 4 cases are done" in done.stdout) == (1, True)
    assert "year.csv, line 2: buy" in done.stderr
    assert "site.yaml: cannot be read" in done.stderr
    assert pd.read_csv(shop.folder / "out" / "study.csv")["operating_cost"][:2].tolist() == [
        100,
        200,
    ]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_leaves_no_process_and_resumes(shop, start, ending):
    (path, data), out = inputs(shop), shop.folder / "out"
    options = ["--run", "replay", "--vary", f"{PRICE}=0.04,0.08", "--workers", "1"]
    study = start(
        *("hubsched", "study", path, "--data", data, "--out", out, *options),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    (first,) = until(lambda: list(out.glob("cases/*[0-9a-f]/summary.json")))
    (child,) = until(psutil.Process(study.pid).children)
    study.send_signal(ending)
    assert study.wait() != 0
    until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)
    assert list(out.glob("cases/*/summary.json")) == [first]

    first.write_text(json.dumps(json.loads(first.read_text()) | {"operating_cost": -1}))
    table = hubsched.run_study(path, data, out, run="replay", vary={PRICE: [0.04, 0.08]})
    assert table["operating_cost"].tolist() == pytest.approx([-1, 40])


def test_a_case_of_an_earlier_release_is_kept_and_points_to_its_own_report(shop):
    path = shop.site(site(machines={"engine": candidate(50, 250)}, design=RATE))
    data, out = shop.data({"buy": [1]}), shop.folder / "out"
    hubsched.run_study(path, data, out, vary={PRICE: [0.04]})
    (stored,) = out.glob("cases/*/summary.json")
    summary = json.loads(stored.read_text())
    del summary["findings"], summary["reference"]["serves_as_well"]
    for key in ("annual_co2_kg", "bill", "built", "ratings"):
        del summary["reference"][key]
    del summary["built"], summary["ratings"]
    summary["reference"]["net_present_value"] = None
    stored.write_text(json.dumps(summary))
    hubsched.run_study(path, data, out, vary={PRICE: [0.04]})
    page = (out / "study.html").read_text()
    assert "its cautions stand only in its own report" in page
    assert stored.with_name("report.html").exists()
    assert "Saving a year" in page


def test_a_case_is_done_again_when_anything_it_depends_on_changes(shop):
    path, data = inputs(shop)

    def name(price=0.04, **options):
        return cases_of("replay", [path], {"data": [data]}, {PRICE: [price]}, options)[0].name

    names = [name(), name(0.05), name(gap=0.1)]
    assert name() == names[0]
    shop.data({"buy": [1, 2]})
    assert len({*names, name()}) == 4


def test_a_cluster_finishes_the_study_although_a_worker_is_killed(shop, start):
    (path, data), listed = inputs(shop), shop.folder / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start("distributed.cli.dask_scheduler", *local, "--port", 0, "--scheduler-file", listed)
    text = until(
        lambda: listed.exists() and listed.read_text().endswith("}") and listed.read_text()
    )
    address, alone = json.loads(text)["address"], ["--nthreads", 1, "--no-nanny"]
    doomed, _ = (
        start(
            "distributed.cli.dask_worker", address, *local, *alone, "--local-directory", shop.folder
        )
        for _ in range(2)
    )
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    options = ["--run", "replay", "--vary", f"{PRICE}=0.04,0.08,0.12", "--cluster", address]
    options += ["--data", data, "--out", shop.folder / "out"]
    study = start("hubsched", "study", path, *options, stderr=subprocess.PIPE, text=True)

    def cases_at_work():
        return [
            p for p in psutil.Process(doomed.pid).children() if "hubsched.study.job" in p.cmdline()
        ]

    until(cases_at_work)
    doomed.kill()
    assert "Traceback" not in study.communicate(timeout=180)[1]
    assert study.returncode == 0
    table = pd.read_csv(shop.folder / "out" / "study.csv")
    assert table["operating_cost"].tolist() == pytest.approx([20, 40, 60])


def test_values_are_written_as_in_the_site_file():
    vary = parse_vary(["a.b = 1e3, 4h,no", "c={min: 1, max: 2},[x, y],0,0.5,100,200"])
    assert vary == {
        "a.b": [1000, "4h", "no"],
        "c": [{"min": 1, "max": 2}, ["x", "y"], 0, 0.5, 100, 200],
    }
    for texts in (["a"], ["=1"], ["a=1", "a=2"], ["a=10,000"], ["a={"]):
        assert faults_of(parse_vary, texts)[0].source == "--vary"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"vary": {"fuels.gas.prize": [1]}}, "Did you mean 'price'?"),
        ({"vary": {"fuels.gas.price.high": [1]}}, "is no place in"),
        ({"vary": {PRICE: []}}, "has 0 cases"),
        ({"vary": {PRICE: 0.04}}, "has no list of values"),
        ({"vary": {PRICE: range(101), "design.slots": range(100)}}, "has 10,100 cases"),
        ({"run": "plan"}, "--run"),
        ({"start": "2026-01-05"}, "--start: is no option of a design"),
        ({"gap": 5}, "--gap"),
        ({"workers": 0}, "--workers"),
        ({"cluster": "pigeon://127.0.0.1:1"}, "--cluster"),
    ],
)
def test_a_study_that_cannot_run_is_refused_at_once(shop, options, said):
    faults = faults_of(hubsched.run_study, *inputs(shop), shop.folder / "out", **options)
    assert said in str(faults[0])
    assert not (shop.folder / "out").exists()
