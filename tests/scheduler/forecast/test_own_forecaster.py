"""A user's own forecaster, in a replay, at a gate and in the daemon."""

import re
import subprocess
import sys
import threading
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import hubsched
from hubsched.forecast.choice import chosen_forecast
from hubsched.forecast.plug_in.guard import FailedError, Guard
from hubsched.inputs import load_inputs
from hubsched.inputs.sources import site_source, sources_of
from hubsched.service.planning.bid_desk import BidDesk
from hubsched.study.sweep import cases_of
from live import eventually
from sites import START, battery, faults_of, grid, live_data, live_site, load, schedule, site
from traders import trader

ANY_PORT = "127.0.0.1:0"
PLUG_IN = """
import pathlib, sys, threading
import pandas as pd

class Told:
    def __call__(self, known, times):
        return eval(pathlib.Path(__file__).with_name("told").read_text())
"""


@pytest.fixture
def tell(shop, monkeypatch):
    """Installs the forecaster `told`, which returns the expression that it was last told."""
    (info := shop.folder / "told_forecasts-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: told-forecasts\nVersion: 1.0\n")
    points = "told = told_forecasts:Told\nlost = told_forecasts:Lost\n"
    (info / "entry_points.txt").write_text(f"[hubsched.forecasters]\n{points}")
    shop.file("told_forecasts.py", PLUG_IN)
    monkeypatch.syspath_prepend(shop.folder)
    monkeypatch.setenv("PYTHONPATH", str(shop.folder))
    yield lambda expression: shop.file("next", expression).replace(shop.folder / "told")
    sys.modules.pop("told_forecasts", None)


def table(**columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range(START, periods=len(frame), freq="h", name="time"))


def steady(name, value):
    return lambda known, times: pd.Series(value, times, name=name)


def at(day, hour=0):
    return START + timedelta(days=day, hours=hour)


def source(values, data, own):
    return chosen_forecast(own, load_inputs(site_source(values), sources_of(data, "data")), [])


SITE = site(loads=load(), schedule=schedule(horizon="4h"))
DATA = table(load=[100.0] * 28, buy=[0.1] * 28)


def test_it_is_shown_what_was_known_and_nothing_later():
    settings = {"published": {"buy": "13:00"}, "weather": ["air"], "known_ahead": ["air"]}
    values = site(loads=load(), timezone="Asia/Tokyo", forecast=settings)
    hours, calls = np.arange(24.0 * 12), []

    def spy(known, times):
        calls.append((known.copy(), times))
        known[:] = -1
        return pd.Series(7.0, times, name="load")

    forecast = source(values, table(load=hours, buy=hours, air=hours), spy)
    for start in (at(0), at(10, 3), at(10, 4)):
        forecast.issued(start, 24)
    assert len(calls) == 3 + 2 * 9
    for known, times in calls:
        now = (times[0] - START) // timedelta(hours=1)
        # Noon in Tokyo knows the prices of 12 more hours, and 13:00 those of the next day too.
        published = {9: 15, 12: 12, 13: 24}[times[0].hour]
        assert (str(times.tz), known.index[-1]) == ("Asia/Tokyo", times[-1])
        for name, count in {"load": now, "buy": now + published, "air": now + 24}.items():
            assert list(known[name].dropna()) == list(range(count))


def test_a_window_gets_the_forecast_of_the_replay_and_what_was_received_stands():
    values = SITE | {"forecast": {"published": {"buy": "13:00"}}}
    data = table(load=np.arange(30.0), buy=[0.1] * 30)

    def own(known, times):
        return pd.DataFrame({"load": known["load"].max() + 11, "buy": 9.0}, times)

    window = hubsched.forecast_window(values, data, start=at(1), forecast=own)
    assert window.to_dict("list") == {"load": [34] * 4, "buy": [0.1] * 4}
    assert list(window.index) == list(data.index[24:28])
    summary = hubsched.replay_period(values, data, start=at(1), end=at(1, 1), forecast=own).summary
    # The loads were 24 to 27.
    assert (summary["forecast"], summary["forecast_error"]["load"]) == ("own", {"1h": 10, "3h": 8})
    assert list(hubsched.forecast_window(values, data, start=at(1))["load"]) == [0, 1, 2, 3]


def test_hedges_come_from_its_own_errors_and_no_day_is_asked_for_twice():
    days, calls = np.repeat(np.arange(33.0), 24), []

    def own(known, times):
        calls.append(times[0])
        return pd.Series(100.0, times, name="load")

    forecast = source(SITE, table(load=100 + days, buy=days), own)
    assert forecast.issued(at(7), 4).errors_kw == {}
    for day in (30, 31):
        errors_kw = forecast.issued(at(day), 4).errors_kw["power"]
        assert errors_kw.tolist() == [[day - back] * 4 for back in range(1, 29)]
    assert sorted(calls) == [at(day) for day in range(1, 32)]


def test_scenarios_come_from_its_errors_and_other_prices_follow_it():
    values = trader({"gate": "12:00"})
    values["networks"]["grid"]["buy_price"] = "buy"
    data = table(spot=[0.15] * 480, buy=[0.17] * 480)

    def own(known, times):
        return pd.Series(0.2 if times[0].day % 2 else 0.1, times, name="spot")

    forecast = source(values, data, own)
    issue = forecast.issued(at(16, 12), 36)
    assert issue.window["buy"][12:] == pytest.approx([0.22] * 24)
    # Our forecast of this price never errs, and this one does by 0.05.
    spreads = forecast.scenarios(issue, "spot").std(axis=0)
    assert spreads == pytest.approx([0] * 12 + [0.05] * 24, abs=0.003)


def test_the_learned_forecast_draws_on_its_weather():
    air = np.repeat(np.random.default_rng(0).uniform(0, 20, 41), 24)
    values = SITE | {"forecast": {"source": "learned", "weather": ["air"]}}
    data = table(load=300 - 10 * air, buy=0.1, air=air)
    cold, warm = (
        hubsched.forecast_window(values, data, start=at(40), forecast=steady("air", c))["load"]
        for c in (5, 15)
    )
    assert (cold - warm).mean() == pytest.approx(100, rel=0.3)


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        (lambda k, t: 1 / 0, r"ZeroDivisionError: division by zero \(test_own_forecaster.py, line"),
        (lambda k, t: sys.exit(3), "raised SystemExit: 3"),
        (lambda k, t: None, "returned None"),
        (lambda k, t: pd.Series(1, t), "without a column's name"),
        (lambda k, t: pd.Series(1, t.tz_localize(None), name="load"), "no times with a zone"),
        (lambda k, t: pd.Series(1, t[1:], name="load"), "3 rows for the 4"),
        (lambda k, t: pd.Series(1, t[::-1], name="load"), "03:00:00.* where `times` has"),
        (lambda k, t: pd.DataFrame(1, t, ["load", "load"]), "'load' twice"),
        (steady("laod", 1), "Did you mean 'load'"),
        (steady("load", np.nan), "no value of load for 2026-01-06 00:00"),
        (steady("load", "1"), "not numbers"),
        (steady("load", -1), "must be zero or more"),
        (steady("buy", np.inf), "too large"),
    ],
)
def test_ours_stands_in_for_what_cannot_be_used(own, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        window = hubsched.forecast_window(SITE, DATA, start=at(1), forecast=own)
    assert window.to_dict("list") == {"load": [100] * 4, "buy": [0.1] * 4}


def test_a_hung_call_is_the_only_one_and_does_not_keep_the_process(shop):
    values = shop.site(SITE | {"forecast": {"time_limit": "1s"}})
    script = f"""
import hubsched, threading
def own(known, times):
    print("called")
    threading.Event().wait()
result = hubsched.replay_period({str(values)!r}, "data.csv", start="2026-01-06", forecast=own)
print(result.summary)
"""
    shop.data(DATA.to_dict("list"))
    said = subprocess.check_output([sys.executable, "-c", script], cwd=shop.folder, timeout=120)
    assert said.count(b"called") == 1
    assert b"failed in 4 of 4 windows" in said
    assert b"did not answer within 1 s" in said


def test_a_wait_can_be_given_up_and_calls_go_on_once_the_hung_one_returns():
    def answer():
        with suppress(FailedError):
            return guard.call(lambda: 42, lambda: False)

    guard, entered, released = Guard(limit_s=0.5), threading.Event(), threading.Event()
    with pytest.raises(FailedError, match="was not waited for"):
        guard.call(lambda: entered.set() or released.wait(), entered.is_set)
    with pytest.raises(FailedError, match="has still not returned"):
        guard.call(lambda: 42, lambda: False)
    released.set()
    assert eventually(answer) == 42


def test_no_replay_resumes_from_another_forecaster(shop):
    def interrupt(text, done, total):
        if done == 3:
            raise KeyboardInterrupt

    given, threads = (SITE, DATA, shop.folder / "out"), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        hubsched.replay_period(*given, start=at(1), forecast=steady("load", 1), progress=interrupt)
    result = hubsched.replay_period(*given, start=at(1), forecast=steady("load", 95), compare=True)
    assert result.summary["forecast_error"]["load"]["1h"] == 5
    assert list(result.summary["comparison"]) == ["rules", "naive", "own", "perfect"]
    eventually(
        lambda: not [t for t in {*threading.enumerate()} - threads if t.name == "forecaster"]
    )


def test_bids_and_the_rules_nominations_are_made_on_it():
    values, data = trader({"gate": "12:00"}), table(spot=[0.15] * 48)
    bids = hubsched.bid_day(
        values, data, day="2026-01-06", form="fixed", forecast=steady("spot", 0)
    )
    assert (list(bids.bids["quantity_kw"]), bids.summary["forecast"]) == ([0] * 24, "own")
    span = {"start": at(0, 12), "end": at(1, 1), "bids": "fixed", "compare": True}
    costs = hubsched.replay_period(values, data, forecast=steady("spot", 0), **span).summary
    costs = {kind: leg["operating_cost"] for kind, leg in costs["comparison"].items()}
    # Each hour in which 100 kW are sold earns 5, and the last was not offered.
    assert costs == pytest.approx({"rules": -60, "naive": -65, "own": -60, "perfect": -65})


def test_a_site_names_an_installed_forecaster_and_nothing_else(tell):
    tell('pd.Series(90, times, name="load")')
    named = SITE | {"forecast": {"forecaster": "told"}}
    summary = hubsched.replay_period(named, DATA, start=at(1)).summary
    assert (summary["forecast"], summary["forecast_error"]["load"]["1h"]) == ("own", 10)
    assert hubsched.forecast_window(named, DATA, start=at(1), forecast="naive")["load"].min() == 100
    (fault,) = faults_of(hubsched.check_inputs, SITE | {"forecast": {"forecaster": "os:system"}})
    assert (fault.key, fault.remedy[-11:]) == ("forecast.forecaster", "lost, told.")
    (fault,) = faults_of(hubsched.replay_period, SITE | {"forecast": {"forecaster": "lost"}}, DATA)
    assert "raised AttributeError" in fault.problem
    for wrong, problem in ("own", "no forecaster"), (dict, "class"), (len, "two arguments"):
        assert problem in faults_of(hubsched.replay_period, SITE, DATA, forecast=wrong)[0].problem


def test_a_new_version_of_the_plug_in_makes_a_new_case_of_a_study(shop, tell):
    def name():
        named = site_source(SITE | {"forecast": {"forecaster": "told"}})
        return cases_of("replay", [named], {}, {}, {})[0].name

    before = name()
    assert name() == before
    shop.file("told_forecasts-1.0.dist-info/METADATA", "Name: told-forecasts\nVersion: 1.1\n")
    assert name() != before


def test_the_daemon_bids_on_it_and_says_when_it_did_not(desk, tell):
    tell('pd.Series(0.05, times, name="spot")')
    values = trader({"gate": "12:00"}, service={"bid_form": "fixed"})
    hub = desk(values | {"forecast": {"forecaster": "told"}}, {"spot": [0.15] * 24})

    def bid_kw(minutes):
        BidDesk(hub.at(11, minutes=minutes).cycle().controller).work()
        return {row["quantity_kw"] for row in hub.view("bids_views")[0]["rows"]}

    assert (bid_kw(0), hub.alarms("forecast")) == ({0}, [])
    tell("None")
    assert bid_kw(10) == {100}
    assert hub.alarms("forecast")[-1].endswith("2026-01-06 were made on the naive forecast.")


def test_a_daemon_raises_and_clears_its_alarm_and_its_record_needs_no_plug_in(serve, shop, tell):
    def replanned(expression):
        tell(expression)
        news = live_data(next(prices))
        plan = daemon.plan_after(lambda: daemon.web.post("/api/v1/series", content=news))
        return plan["steps"][-1]["engine.power_kw"], daemon.alarms("forecast")

    tell("sys.exit('no model')")
    settings, prices = {"forecaster": "told", "time_limit": "1s"}, iter([0.4, 0.5])
    daemon = serve(live_site(steps=8) | {"forecast": settings})
    assert "raised SystemExit: no model" in daemon.alarms("forecast")[0]
    assert replanned('pd.Series(0.01, times, name="buy")') == (0, [])
    power_kw, (alarm,) = replanned("threading.Event().wait()")
    assert (power_kw > 0, "did not answer within 1 s" in alarm, daemon.stop()) == (True, True, 0)
    (shop.folder / "told_forecasts-1.0.dist-info" / "entry_points.txt").unlink()
    hubsched.export_record(shop.folder / "state", out := shop.folder / "out", cycle="last")
    hubsched.check_inputs(next(out.glob("*.yaml")))


def test_a_simulated_daemon_asks_an_object_what_a_replay_does():
    def spy(known, times):
        shown[times[0]] = known
        return pd.Series(90, times, name="load")

    values = SITE | {"forecast": {"known_ahead": ["buy"]}}
    data, shown = table(load=np.arange(30.0), buy=0.1), {}
    hubsched.replay_period(values, data, start=at(1), forecast=spy)
    replayed, shown = shown, {}
    hubsched.simulate_site(values, data, start=at(1), speed=1e6, listen=ANY_PORT, forecaster=spy)
    for hour in range(3):
        pd.testing.assert_frame_equal(shown[at(1, hour)], replayed[at(1, hour)])


def test_the_example_of_the_manual_runs(shop, monkeypatch):
    text = (Path(__file__).parents[3] / "docs/how-to/own-forecaster.md").read_text("utf-8")
    blocks, names = dict(re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)), {}
    values = site(loads=load("heat_kw"), networks=grid(), storages={"battery": battery()})
    shop.site(values | yaml.safe_load(blocks["yaml"])).rename(shop.folder / "plant.yaml")
    shop.data({"heat_kw": list(range(24)) * 7, "buy": [0.1] * 168})
    monkeypatch.chdir(shop.folder)
    exec(blocks["python"], names)
    assert set(names["result"].summary["forecast_error"]["heat_kw"].values()) == {0}
    assert "failed" not in str(names["result"].summary)
