"""The commands and keys of the pages on trading, as they stand there."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import hubsched
from hubsched.cli.commands import app
from markets import trader

DOCS = Path(__file__).parents[2] / "docs"
TUTORIAL = (DOCS / "tutorials/trading-day.md").read_text(encoding="utf-8")
REFERENCE = (DOCS / "reference/markets.md").read_text(encoding="utf-8")
MARKET, ONE_PRICE, RESERVE = map(
    yaml.safe_load, re.findall(r"```yaml\n(.*?)```", TUTORIAL + REFERENCE, re.DOTALL)
)


@pytest.mark.slow
def test_the_trading_day_leads_to_bids_and_a_position(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"(?m)^hubsched (.*)", TUTORIAL):
        done = CliRunner().invoke(app, shlex.split(line))
        assert done.exit_code == 0, done.output
    bids = pd.read_csv("bids/bids.csv")
    assert list(bids) == re.findall(
        r"`(\w+)`", "".join(re.findall(r"(?m)^\| (`[tnql].*?) \|", REFERENCE))
    )
    assert (bids["time"].nunique(), 1 < bids["block"].max() <= 24) == (24, True)
    assert pd.read_csv("replay/schedule.csv")["grid.position_kw"].count() == 24
    assert json.loads(Path("replay/summary.json").read_bytes())["bids"] == "blocks"


def test_the_example_has_that_market_and_can_hold_that_reserve(shop):
    site, data, _ = hubsched.init_site(shop.folder / "town", example="district-heating")
    values = yaml.safe_load(site.read_text(encoding="utf-8"))
    assert MARKET["networks"]["grid"].items() <= values["networks"]["grid"].items()
    assert hubsched.check_inputs(shop.site(values | RESERVE), data) == []


def test_one_imbalance_price_read_as_two_columns_keeps_the_position(shop):
    """Buying back at 0.09 would save 0.01, but a shortfall has cost 0.02 more on average."""
    columns = {"spot": [0.09] * 72, "imbalance_price": [0.13, 0.05] * 36, "sold": [100] * 72}

    def last_day(short, long, **sections):
        market = {"short_price": short, "long_price": long, "position_kw": "sold"}
        values = trader(market=market, **sections)
        summary = shop.replay(values, columns, forecast="naive", start="2026-01-07").summary
        return summary["imbalance_kwh"], any("deviate freely" in n for n in summary["notes"])

    assert last_day("imbalance_price", "imbalance_price") == (2400, True)
    assert last_day("short", "long", **ONE_PRICE) == (0, False)
