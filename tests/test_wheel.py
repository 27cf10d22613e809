"""The demo, from the wheel alone and outside the checkout."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_the_demo_runs_from_the_wheel(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    installed = tmp_path / "installed"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    packages = {path.name for path in installed.iterdir() if path.suffix != ".dist-info"}
    assert packages == {"hubsched", "hubsched_config", "hubsched_model"}
    shipped, kept = (
        {path.relative_to(folder) for path in folder.rglob("*.yaml*")}
        for folder in (installed / "hubsched_config", ROOT / "config" / "hubsched_config")
    )
    assert shipped == kept

    for name in ("model", "config", "scheduler"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the user has such a file too')")
    done = subprocess.run(
        [sys.executable, "-m", "hubsched", "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    out = tmp_path / "hubsched-demo"
    design, replay = (
        json.loads((out / n / "summary.json").read_text()) for n in ("design", "replay")
    )
    assert 0 < design["lower_bound"] <= design["total_annual_cost"]
    assert (design["unserved_kwh"], replay["unserved_kwh"], replay["windows"]) == (0, 0, 56)
    assert "synthetic data" in (out / "report.html").read_text(encoding="utf-8")
    assert (design["warnings"], replay["warnings"], "Warning" in done.stderr) == ([], [], False)
    # The plant sells about as much as it burns, so a window's net cost can come out near zero.
    notes = [note for note in replay["notes"] if "revenues all but cancel" not in note]
    assert (replay["forecast"], notes) == ("learned", [])

    build, saves, look = done.stdout.splitlines()[-3:]
    engine_kw = 0.44 * design["sizes"]["chp_engine"]
    assert build.startswith(f"Build: chp_engine ({engine_kw:,.0f} kW electricity + ")
    assert "boilers" not in build
    a_year, a_week = re.fullmatch(r"Saves: (\S+) million EUR .* saves (\S+) EUR .*", saves).groups()
    costs = {kind: own["adjusted_cost"] for kind, own in replay["comparison"].items()}
    assert 1e6 * float(a_year) == pytest.approx(design["reference"]["annual_saving"], rel=0.01)
    assert (
        0
        < float(a_week.replace(",", ""))
        == pytest.approx(costs["rules"] - costs["learned"], rel=0.01)
    )
    assert look == "Look: open hubsched-demo/report.html in a browser."
