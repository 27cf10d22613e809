"""The commands need nothing that only POSIX has, and no `__main__` guard in their script."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from sites import engine, schedule, site

NAME = "Łódź 発電"
SCRIPT = """
import asyncio, sys
from hubsched.cli import main
from hubsched.service.clock import SystemClock

async def as_in_a_notebook():
    for command in sys.argv[1:]:
        sys.argv[1:] = command.split()
        try:
            main()
        except SystemExit as ending:
            assert not ending.code, command

asyncio.run(as_in_a_notebook())
SystemClock().read()
"""
INPUTS = "site.yaml --data data.csv --gap 0"
COMMANDS = [
    f"plan {INPUTS} --out plan",
    f"replay {INPUTS} --compare --out replay",
    f"study {INPUTS} --run replay --vary fuels.gas.price=0.08 --out study",
    f"simulate {INPUTS} --speed 1e6 --listen 127.0.0.1:0 --state state#%41",
    "export --state state#%41 --cycle 1 --out export",
    "plan export/site.yaml --data export/data.csv --gap 0 --out again",
]
WITHOUT_POSIX = {
    "PYTHONPATH": str(Path(__file__).with_name("without_posix")),
    "PYTHONIOENCODING": "cp1252",
    "PYTHONWARNDEFAULTENCODING": "1",
}


def test_the_commands_run_without_posix_and_on_a_western_code_page(shop):
    shop.site(site(name=NAME, machines={NAME: engine()}, schedule=schedule(horizon="3h")))
    shop.data({"buy": [0.3, 0.05, 0.3]})
    command = [sys.executable, shop.file("script.py", SCRIPT), *COMMANDS]
    ended = subprocess.run(
        command, cwd=shop.folder, env=os.environ | WITHOUT_POSIX, capture_output=True, timeout=300
    )
    assert ended.returncode == 0, ended.stderr.decode("cp1252")

    # The engine serves the two dear hours at 10 each, and the grid the cheap one at 5.
    for folder in ("plan", "replay", "again"):
        summary = json.loads((shop.folder / folder / "summary.json").read_bytes())
        assert (summary["site"], summary["operating_cost"]) == (NAME, pytest.approx(25))
    study = pd.read_csv(shop.folder / "study" / "study.csv")
    assert study["operating_cost"].tolist() == pytest.approx([45])
    assert b'"true_bill": 25.0' in ended.stderr
