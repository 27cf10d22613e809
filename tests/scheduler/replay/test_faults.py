"""Small sites on which a scheduler easily goes wrong. Each says how its right value follows."""

import json
import math
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hubsched.cli.commands import app

CASES = sorted((Path(__file__).parent / "faults").iterdir())


@pytest.mark.parametrize("gap", ["proven", "default"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case_gives_its_expected_values(case, gap, tmp_path, monkeypatch):
    monkeypatch.chdir(case)
    expected = json.loads(Path("expected.json").read_text())
    flags = expected["flags"][2:] if expected["flags"][:1] == ["--gap"] else expected["flags"]
    flags = ["--gap", "0", *flags] if gap == "proven" else flags
    arguments = [expected["command"], "site.yaml", "--data", "data.csv", "--out", str(tmp_path)]
    assert CliRunner().invoke(app, arguments + flags).exit_code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    for key, wanted in expected["expect"].items():
        value = reduce(getitem, key.split("."), summary)
        if isinstance(wanted, dict):
            assert wanted.get("min", -math.inf) <= value <= wanted.get("max", math.inf), key
        else:
            assert value == pytest.approx(wanted, abs=0.01), key
