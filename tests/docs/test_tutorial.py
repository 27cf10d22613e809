"""The tutorial's commands and its Python, as they stand on the page."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from hubsched.cli.commands import app
from hubsched.example import synthetic_year
from live import Daemon

PAGE = (Path(__file__).parents[2] / "docs/tutorials/first-site.md").read_text(encoding="utf-8")


def blocks(kind):
    return re.findall(f"```{kind}\n(.*?)```", PAGE, re.DOTALL)


def write_export(days):
    """The example hospital's loads, in the spelling that the page shows."""
    year = synthetic_year.Year()
    loads_kw = pd.DataFrame(synthetic_year.hospital(year), year.times)[: 24 * days]
    kwh = loads_kw[["electricity_kw", "heat_kw"]].resample("15min").ffill() / 4
    time, *headers = blocks("csv")[0].partition("\n")[0].split(";")
    spelling = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    kwh.to_csv("meter.csv", header=headers, index_label=time, **spelling)


def run(arguments):
    done = CliRunner().invoke(app, arguments)
    assert (done.exit_code, "Warning" in done.output) == (0, False), done.output
    return done.output


@pytest.mark.slow
def test_the_tutorial_leads_from_an_export_to_a_running_plant(tmp_path, monkeypatch, running):
    monkeypatch.chdir(tmp_path)
    write_export(days=41)
    init, check, design, replay, simulate = (shlex.split(line)[1:] for line in blocks("sh"))
    assert "your price of electricity" in run(init)

    site = Path("mysite/site.yaml")
    for line in blocks("yaml")[0].splitlines():
        key = line.partition(":")[0]
        text, count = re.subn(f"(?m)^{key}:.*", line, site.read_text(encoding="utf-8"))
        assert count == 1
        site.write_text(text, encoding="utf-8")
    assert "No faults" in run(check)
    assert re.search(r"chp_engine +new +[0-9,]+ kW electricity", run(design))
    run(replay)
    summary = json.loads(Path("replay/summary.json").read_bytes())
    assert ({"rules", "learned"} <= summary["comparison"].keys(), summary["windows"]) == (True, 56)
    assert not any("naive" in note for note in summary["notes"])
    assert all(Path(name).is_file() for name in re.findall(r"`([\w/]+\.html)`", PAGE))

    daemon = running(Daemon(*simulate)).start()
    assert daemon.get("plan")["steps"][0]["time"].startswith("2025-02-03")

    exec(blocks("python")[0], names := {})
    usual, harsh = (names[own].summary["operating_cost"] for own in ("usual", "harsh"))
    assert harsh > 1.1 * usual > 0
