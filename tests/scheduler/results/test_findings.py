"""A fault reads alike on the terminal, in the report and in the daemon's alarm."""

import html
import json
import re
import subprocess
import sys
from datetime import UTC
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from hubsched.cli.commands import app
from hubsched.design.stress_figures import stress_findings
from hubsched.design.stress_tests import Stress
from hubsched.report.prose import Prose
from sites import battery, engine, grid, site

PUMP = engine(input="power", outputs={"heat": {"per_input": 3}}, must_run="duty")
WEAK_GRID = grid(max_import_kw=60)
FAULTS = {
    "unserved": (site(networks=WEAK_GRID), "power", "critical"),
    "must_run": (
        site(goods=["power", "heat"], networks=grid(max_import_kw=10), machines={"pump": PUMP}),
        "pump",
        "warning",
    ),
    "end_soc": (
        site(networks=grid(max_import_kw=100), storages={"battery": battery(end_soc=1)}),
        "battery",
        "warning",
    ),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_one_fault_has_one_wording(shop, desk, kind):
    values, subject, severity = FAULTS[kind]
    values = values | {"schedule": {"step": "1h", "horizon": "3h"}}
    columns = {"buy": [0.1] * 3} | ({"duty": [1] * 3} if kind == "must_run" else {})
    out = shop.folder / "out"
    arguments = ["plan", shop.site(values), "--data", shop.data(columns), "--out", out]
    terminal = CliRunner().invoke(app, [*map(str, arguments)]).stderr.splitlines()
    summary = json.loads((out / "summary.json").read_bytes())
    report = html.unescape((out / "report.html").read_text(encoding="utf-8"))
    (finding,) = (finding for finding in summary["findings"] if finding["kind"] == kind)
    (alarm,) = (a for a in desk(values, columns).cycle().view("alarm_views") if a["kind"] == kind)

    text, causes = finding["text"], summary["shortfalls"] if kind == "unserved" else []
    assert (finding["subject"], finding["severity"]) == (subject, severity)
    assert (alarm["subject"], alarm["severity"]) == (subject, severity)
    assert text in summary["warnings"]
    assert {f"Warning: {text}", *causes} <= set(terminal)
    worded = {*map(Prose(UTC, []).plain, (text, *causes))}
    assert worded <= set(re.findall(r"<li[^>]*>([^<]*)</li>", report))
    # An operator reads times as a weekday and an hour.
    sentences = " ".join([text, *causes])
    assert alarm["text"] == re.sub(r"2026-01-05T(\d\d:00):00\+00:00", r"Mon \1", sentences)


def test_a_finding_names_its_time(shop):
    summary = shop.plan(
        site(networks=WEAK_GRID, loads={"load": {"good": "power", "demand_kw": "load"}}),
        {"buy": [1] * 3, "load": [50, 70, 100]},
    ).summary
    assert [(finding["kind"], finding["time"]) for finding in summary["findings"]] == [
        ("unserved", "2026-01-05T02:00:00+00:00"),
        ("shortfall", "2026-01-05T01:00:00+00:00"),
    ]


def test_the_alarms_load_no_solver():
    code = "import sys, hubsched.service.alarms; print({'pyomo', 'highspy'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def stress_verdicts(tests, anyway_kwh):
    """They are those of a plant without a margin or a storage."""
    bare = SimpleNamespace(demand_margin=None, storages=[], machines=[])
    design = SimpleNamespace(site=bare, plant=bare, unserved_kwh=anyway_kwh)
    outcome = SimpleNamespace(design=design, year=None, operated=None)
    return list(stress_findings(tests, outcome, None))


@pytest.mark.parametrize(("out_kwh", "is_blamed"), [(70.0001, False), (70.005, True)])
def test_what_goes_unserved_anyway_is_not_blamed_on_a_machine_that_is_out(out_kwh, is_blamed):
    findings = stress_verdicts({Stress(0, "boiler"): {"heat": out_kwh}}, anyway_kwh=70)
    assert [finding.kind for finding in findings] == (["machine_out"] if is_blamed else [])


def test_a_stress_test_without_a_result_is_no_reassurance():
    tests = {Stress(0.05): {"heat": 0}, Stress(0.1): {"heat": 12_345}, Stress(0, "boiler"): None}
    assert [(f.severity, f.text) for f in stress_verdicts(tests, anyway_kwh=0)] == [
        ("caution", "No schedule was found in time for the stress tests with boiler out."),
        ("caveat", "With 10 % more demand, 12,345 kWh of heat would go unserved."),
        ("clear", "All demand is served, even if it is 5 % higher."),
    ]
