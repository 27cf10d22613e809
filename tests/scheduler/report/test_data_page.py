"""The page of `check --plot`."""

import json
import re

import pytest
from typer.testing import CliRunner

from hubsched.cli.commands import app
from meter_files import one_load, plain
from sites import site


def checked(shop, values, content):
    page = shop.folder / "data.html"
    arguments = [shop.site(values), "--data", shop.file("data.csv", content), "--plot", page]
    return CliRunner().invoke(app, ["check", *map(str, arguments)]), page


def traces(page):
    figures = re.findall(r'<script type="application/json">(.*?)</script>', page.read_text("utf-8"))
    return {
        own.get("name", own["type"]): own for text in figures for own in json.loads(text)["data"]
    }


def test_the_page_marks_what_is_filled_missing_and_doubtful_although_there_are_faults(shop):
    values = [1 + n % 3 for n in range(72)]
    values[4], values[10:15], values[30] = "", [""] * 5, 5000
    done, page = checked(shop, one_load(timezone="Europe/Berlin"), plain(values))
    assert (done.exit_code, f"{page} shows what could be read" in done.stderr) == (2, True)
    assert "1 with gaps or doubtful values. 1 fault to mend." in page.read_text("utf-8")
    found = traces(page)
    assert (found["filled"]["x"][0], found["filled"]["y"][0]) == ("2031-01-13T05:00:00", 2)
    assert found["missing"]["x"][0::5] == ["2031-01-13T11:00:00", "2031-01-13T16:00:00"]
    assert (found["doubtful"]["x"], found["doubtful"]["y"]) == (["2031-01-14T07:30:00"], [5000])
    assert found["heatmap"]["z"][7][1] == 5000


def test_a_plot_needs_data_and_never_replaces_them(shop):
    site_file, data = shop.site(one_load()), shop.file("data.csv", plain([1]))
    for options in (["--plot", shop.folder / "a.html"], ["--data", data, "--plot", data]):
        done = CliRunner().invoke(app, ["check", *map(str, [site_file, *options])])
        assert (done.exit_code, "Nothing was written" in done.stderr) == (2, True)
    assert data.read_text() == plain([1])


@pytest.mark.parametrize(
    ("usual_kw", "high_hours", "doubted"),
    [
        pytest.param([5, 10, 15], [100], 1, id="one spike"),
        pytest.param([5, 10, 15], [0, 100, 335], 3, id="spikes do not hide each other"),
        pytest.param([5, 10, 15], [10, 100, 200, 300], 0, id="a pump that runs now and then"),
        pytest.param([5, 10, 15], [100, 101, 102], 0, id="one batch of a furnace"),
        pytest.param([0], [100], 0, id="a load that is otherwise off"),
        pytest.param([10] * 8 + [60] * 4, [100], 0, id="within five times the daily peak"),
    ],
)
def test_a_lone_spike_of_26_times_the_load_is_doubted(shop, usual_kw, high_hours, doubted):
    loads_kw = [260 if n in high_hours else usual_kw[n % len(usual_kw)] for n in range(14 * 24)]
    _, page = checked(shop, one_load(), plain(loads_kw))
    assert traces(page).get("doubtful", {"y": []})["y"] == [260] * doubted


def test_a_price_may_spike(shop):
    _, page = checked(shop, site(), plain([0.1, 0.2] * 24 + [3.9, 0.1], "buy"))
    assert set(traces(page)) == {"read", "heatmap"}
