"""What a forecast may know, what the learned one learns, and how it has erred."""

import random
from datetime import timedelta

import numpy as np
import pytest

import hubsched
from hubsched.control.policies.mpc import Mpc
from hubsched.forecast.choice import chosen_forecast
from hubsched.inputs.load import load_inputs
from sites import START, battery, engine, faults_of, grid, load, schedule, site

SIX_HOURS = timedelta(hours=6)


def issuer(shop, kind, columns, history=None, **keys):
    """On steps of 6 h, for two days ahead."""
    keys.setdefault("schedule", schedule("6h", "48h"))
    path, data, earlier = shop.site(site(**keys)), shop.data(columns, minutes=360), []
    if history:
        first = START - len(next(iter(history.values()))) * SIX_HOURS
        earlier = [shop.data(history, "history.csv", minutes=360, start=first)]
    inputs = load_inputs(path, [data], earlier)
    forecast = chosen_forecast(str(kind), inputs, [])
    return lambda step: forecast.issued(inputs.series.time(step), 8)


def counting(shop, history_steps, gap_steps=0, **keys):
    """Naive, on values that count up through the history and from 100 in the data."""
    path = shop.site(site(schedule=schedule("6h"), **keys))
    data = shop.data({"buy": range(100, 112)}, minutes=360)
    first = START - (history_steps + gap_steps) * SIX_HOURS
    history = shop.data({"buy": range(history_steps)}, "history.csv", minutes=360, start=first)
    inputs = load_inputs(path, [data], [history] if history_steps else [])
    forecast = chosen_forecast("naive", inputs, [])
    return lambda step: forecast.issued(inputs.series.time(step), 6).window["buy"].tolist()


def test_naive_forecast_repeats_the_last_known_day(shop):
    issued_at = counting(shop, 8)
    assert issued_at(0) == [4, 5, 6, 7, 4, 5]
    assert issued_at(2) == [6, 7, 100, 101, 6, 7]
    assert issued_at(10) == [106, 107]


def test_naive_forecast_keeps_the_time_of_day_across_a_gap_or_an_overlap(shop):
    assert counting(shop, 11, gap_steps=1)(0) == [8, 9, 10, 7, 8, 9]
    assert counting(shop, 12, gap_steps=-4)(0) == [4, 5, 6, 7, 4, 5]


def test_naive_forecast_without_history_holds_the_latest_reading(shop):
    issued_at = counting(shop, 0)
    assert issued_at(0) == [100] * 6
    assert issued_at(2) == [101, 101, 100, 101, 101, 101]


def test_tomorrow_is_known_from_its_publication_on(shop):
    issued_at = counting(shop, 8, forecast={"published": {"buy": "12:00"}})
    assert issued_at(1) == [101, 102, 103, 100, 101, 102]
    assert issued_at(2) == [102, 103, 104, 105, 106, 107]
    assert counting(shop, 8, forecast={"published": {"buy": "12:01"}})(2)[2] == 100


@pytest.mark.parametrize(("day", "known_hours"), [("03-28", 11 + 23), ("10-24", 11 + 25)])
def test_a_published_day_is_the_local_one(shop, day, known_hours):
    first = START.fromisoformat(f"2026-{day}T00:00Z")
    values = site(timezone="Europe/Berlin", forecast={"published": {"buy": "13:00"}})
    inputs = load_inputs(shop.site(values), [shop.data({"buy": range(96)}, start=first)])
    at_one = 12 if day == "03-28" else 11
    window = chosen_forecast("naive", inputs, []).issued(inputs.series.time(at_one), 48).window
    assert (window["buy"] == np.arange(at_one, at_one + 48)).sum() == known_hours


def test_a_published_value_replaces_its_archived_forecast(shop):
    rows = (f"2026-01-04,{(START + n * SIX_HOURS).isoformat()},-1" for n in range(8))
    archive = shop.file("issued.csv", "\n".join(["issue_time,valid_time,buy", *rows]))
    issue = issuer(shop, archive, {"buy": range(12)}, forecast={"published": {"buy": "13:00"}})(0)
    assert (issue.window["buy"].tolist(), issue.is_stopgap) == ([0, 1, 2, 3, -1, -1, -1, -1], False)


def office_kw(steps, first=0, off_days=(), noise_kw=1):
    """From a Monday: 100 kW by day on working days, else 40 kW."""
    rng = random.Random(first)

    def level(step):
        day = step // 4
        return 100 if step % 4 in (1, 2) and day % 7 < 5 and day not in off_days else 40

    return [round(level(step) + rng.gauss(0, noise_kw), 2) for step in range(first, first + steps)]


def office(shop, kind, actual_kw, history_kw, **forecast):
    keys = {"loads": load(), "networks": grid(buy_price=0.1), "forecast": forecast}
    return issuer(shop, kind, {"load": actual_kw}, {"load": history_kw}, **keys)


def test_it_learns_the_week_and_the_holidays(shop):
    # Counted from Monday, 5 January 2026: Christmas, New Year, and Epiphany in Bavaria.
    off_days = (-11, -10, -4, 1)
    actual_kw, history_kw = office_kw(40, 0, off_days), office_kw(280, -280, off_days)
    issued_at = office(shop, "learned", actual_kw, history_kw, holidays="DE-BY")
    for step in (0, 16, 24):
        assert issued_at(step).window["load"] == pytest.approx(actual_kw[step : step + 8], abs=12)
    assert office(shop, "learned", actual_kw, history_kw)(0).window["load"][5] > 70


def test_it_is_corrected_by_the_latest_error(shop):
    rng, drift_kw = random.Random(0), [0.0]
    for _ in range(400):
        drift_kw.append(0.9 * drift_kw[-1] + rng.gauss(0, 3))
    history_kw = np.add(office_kw(400, -400, noise_kw=0), drift_kw[1:]).round(2).tolist()

    def next_kw(latest_kw):
        return office(shop, "learned", [latest_kw] + [40] * 9, history_kw)(1).window["load"][0]

    assert next_kw(50) - next_kw(40) == pytest.approx(9, abs=3)


def test_weather_that_is_known_ahead_is_used_and_owned_up_to(shop):
    keys, columns = weather_site()
    del keys["forecast"]
    told = {"weather": ["air"], "known_ahead": ["air"]}
    window = issuer(shop, "learned", columns, forecast=told, **keys)(160).window
    assert window["load"] == pytest.approx(columns["load"][160:168], abs=6)
    blind = issuer(shop, "learned", columns, forecast={"weather": ["air"]}, **keys)(160).window
    assert np.abs(blind["load"] - columns["load"][160:168]).max() > 50
    options = {"minutes": 360, "forecast": "learned", "start": START + 168 * SIX_HOURS}
    notes = shop.replay(site(forecast=told, **keys), columns, **options).summary["notes"]
    assert any("Actual weather is not a forecast" in note for note in notes)


def test_on_a_short_history_it_is_naive_until_there_is_enough(shop):
    actual_kw, history_kw = office_kw(40), office_kw(100, -100)
    learned, naive = (office(shop, kind, actual_kw, history_kw) for kind in ("learned", "naive"))
    assert learned(11).is_stopgap
    assert learned(11).window["load"].tolist() == naive(11).window["load"].tolist()
    assert not learned(12).is_stopgap


def test_it_is_retrained_on_schedule(shop):
    actual_kw, history_kw = [140 - kw for kw in office_kw(130)], office_kw(120, -120)

    def error_kw(every):
        window = office(shop, "learned", actual_kw, history_kw, retrain_every=every)(112).window
        return np.abs(window["load"] - actual_kw[112:120]).mean()

    assert error_kw("7d") < error_kw("90d") / 2


@pytest.mark.parametrize("kind", ["naive", pytest.param("learned", marks=pytest.mark.slow)])
def test_decisions_do_not_depend_on_what_was_not_known(shop, kind):
    values = site(
        loads=load(),
        networks=grid(max_import_kw=150),
        machines={"engine": engine(min_up="12h", size_kw=25)},
        storages={"battery": battery(size_kwh=2000, max_charge_kw=20)},
        schedule=schedule("6h", "48h"),
        forecast={"published": {"buy": "13:00"}, "weather": ["air"], "retrain_every": "18h"},
    )
    rng = random.Random(0)
    past = {
        "buy": [round(rng.uniform(0.05, 0.2), 3) for _ in range(140)],
        "load": office_kw(140, noise_kw=5),
        "air": [round(rng.uniform(0, 9), 1) for _ in range(140)],
    }

    def decisions(value=3, **changed_from):
        columns = {n: v[: changed_from.get(n, 140)] for n, v in past.items()}
        columns = {name: known + [value] * (140 - len(known)) for name, known in columns.items()}
        span = {"start": START + 128 * SIX_HOURS, "end": START + 134 * SIX_HOURS}
        return shop.replay(values, columns, minutes=360, forecast=kind, **span).schedule

    # The prices of steps 132 to 135 are published within step 130, for the plan of step 131.
    usual, other = decisions(), decisions(buy=132, load=131, air=131)
    assert usual[:3].equals(other[:3])
    assert not usual[3:].equals(other[3:])
    assert not decisions(buy=132)[3:4].equals(decisions(-3, buy=132)[3:4])


DOUBLED = [
    {"column": "half", "factor": 2},
    {"column": "half", "points": [[0, 0], [1000, 2000]]},
]


@pytest.mark.parametrize("formula", DOUBLED)
@pytest.mark.parametrize("role", ["load", "yield"])
def test_a_formula_has_the_errors_of_the_column_that_it_comes_to(shop, formula, role):
    rng = random.Random(0)
    half = [round(rng.uniform(35, 60), 1) / (1 if role == "load" else 100) for _ in range(170)]
    columns = {"half": half, "whole": [2 * value for value in half]}

    def errors_kw(profile):
        roof = {"good": "power", "area_m2": 50, "yield_kw_per_m2": profile}
        keys = {"loads": load(profile)} if role == "load" else {"renewables": {"roof": roof}}
        networks, storages = grid(buy_price=0.1, max_import_kw=55), {"b": battery()}
        values = site(networks=networks, storages=storages, schedule=schedule("6h", "48h"), **keys)
        inputs = load_inputs(shop.site(values), [shop.data(columns, minutes=360)])
        issue = chosen_forecast("learned", inputs, []).issued(inputs.series.time(160), 8)
        return issue.errors_kw["power"]

    assert errors_kw("whole").max() > 5
    assert errors_kw(formula) == pytest.approx(errors_kw("whole"), abs=1e-3)


@pytest.mark.parametrize("minutes", [30, 360])
def test_past_errors_are_those_of_the_same_time_of_day_and_stay_within_a_clear_sky(shop, minutes):
    """The sun shines only from noon to six, and at random."""
    rng, day = random.Random(0), 1440 // minutes
    is_day = np.resize(np.arange(day) * 4 // day == 2, 45 * day)
    columns = {"sun": [round(rng.uniform(0, 1), 2) * flag for flag in is_day.tolist()]}
    roof = {"roof": {"good": "power", "area_m2": 100, "yield_kw_per_m2": "sun"}}
    keys = {"networks": grid(buy_price=0.1), "schedule": schedule(f"{minutes}min", "24h")}
    path, data = shop.site(site(renewables=roof, **keys)), shop.data(columns, minutes=minutes)
    inputs = load_inputs(path, [data])
    forecast = chosen_forecast("learned", inputs, [])
    for first in range(42 * day, 43 * day, day // 4):
        issue, by_day = forecast.issued(inputs.series.time(first), day), is_day[first:][:day]
        cases_kw = 100 * issue.window["sun"] - issue.errors_kw["power"]
        assert cases_kw.min() > -1e-9
        assert cases_kw.max() < 100 + 1e-9
        assert cases_kw[:, by_day].std(axis=0).min() > 15
        assert cases_kw[:, ~by_day].std(axis=0).mean() < 3


def weather_site(**forecast):
    """The load follows a temperature that its own past says nothing about."""
    rng = random.Random(0)
    air_c = [round(rng.uniform(-5, 15), 1) for _ in range(170)]
    keys = {"loads": load(), "networks": grid(buy_price=0.1), "schedule": schedule("6h", "48h")}
    columns = {"air": air_c, "load": [round(200 - 8 * c, 1) for c in air_c]}
    return keys | {"forecast": {"weather": ["air"], **forecast}}, columns


def issued_weather(shop, air_c):
    times = [(START + (160 + n) * SIX_HOURS).isoformat() for n in range(len(air_c))]
    rows = (f"{times[0]},{time},{c}" for time, c in zip(times, air_c, strict=True))
    return shop.file("issued.csv", "\n".join(["issue_time,valid_time,air", *rows]))


@pytest.mark.parametrize("forecast", [{}, {"source": "learned"}])
def test_an_issued_weather_forecast_moves_the_load_and_the_actual_weather_does_not(shop, forecast):
    (keys, columns), issued_c = weather_site(**forecast), [0, 10, 5, -4]
    issued_at = issuer(shop, issued_weather(shop, issued_c), columns, **keys)
    window = issued_at(160).window
    assert window["air"][:4].tolist() == issued_c
    # Beyond the issue, the load follows the learned forecast of the weather.
    assert window["load"] == pytest.approx(200 - 8 * window["air"], abs=6)
    blind = issuer(shop, "learned", columns, **keys)
    assert issued_at(159).window["load"].tolist() == blind(159).window["load"].tolist()


def test_issued_weather_that_a_naive_source_cannot_use_is_noted(shop):
    keys, columns = weather_site(source="naive")
    options = {"minutes": 360, "start": START + 160 * SIX_HOURS}
    result = shop.replay(site(**keys), columns, forecast=issued_weather(shop, [0, 9]), **options)
    assert any("air move no other column" in note for note in result.summary["notes"])


def test_the_daemon_uses_the_weather_forecast_that_it_is_sent(desk):
    keys, columns = weather_site(source="learned")
    daemon = desk(site(**keys), None)
    daemon.send(columns, hours=-170 * 6, minutes=360)
    daemon.send({"air": [0, 10, 5, -4]}, minutes=360)
    assert daemon.cycle().planned("grid.import_kw")[:4] == pytest.approx(
        [200, 120, 160, 232], abs=6
    )


def test_a_limit_that_a_formula_also_makes_a_demand_of_is_forecast(shop):
    keys = {"loads": load(DOUBLED[0]), "networks": grid(buy_price=0.1, max_export_kw="half")}
    issue = issuer(shop, "naive", {"half": range(12)}, **keys)(4)
    assert issue.window["half"].tolist() == [0, 1, 2, 3] * 2


def test_a_daemon_with_over_a_year_of_history_paces_its_budget(desk):
    """Last year's prices then stand in for the rest of the year, beside those of the last weeks."""
    rng, steps = random.Random(0), 4 * 370
    values = site(
        machines={"engine": engine()},
        budgets={"hours": {"of": ["engine.on"], "period": "year", "max": 600}},
        schedule=schedule("6h", "48h"),
    )
    daemon = desk(values, None)
    prices = [round(rng.uniform(0.1, 0.3), 3) for _ in range(steps)]
    daemon.send({"buy": [*prices, *[0.15] * 8]}, hours=-6 * steps, minutes=360)
    assert daemon.cycle().planned("engine.on") == [0] * 8
    assert daemon.alarms("fallback") == []


@pytest.mark.parametrize(
    ("section", "key"),
    [
        ({"published": {"buy": "25:00"}}, "published.buy"),
        ({"published": {"buy": 13}}, "published.buy"),
        ({"published": {"bye": "13:00"}}, "published"),
        ({"published": {"buy": "13:00"}, "known_ahead": ["buy"]}, "published.buy"),
        ({"known_ahead": ["sun"]}, "known_ahead"),
        ({"weather": [4]}, "weather.0"),
        ({"holidays": "Narnia"}, "holidays"),
        ({"protection": 99}, "protection"),
        ({"protection": 1}, "protection"),
        ({"source": "perfect"}, "source"),
    ],
)
def test_faults_of_the_forecast_section_name_their_key(shop, section, key):
    (fault,) = faults_of(hubsched.check_inputs, shop.site(site(forecast=section)))
    assert fault.key == f"forecast.{key}"


def test_the_daemon_forecasts_as_the_replay_does(shop, desk):
    history_kw = office_kw(280, -280)
    values = site(loads=load(), networks=grid(buy_price=0.1), schedule=schedule("6h", "48h"))
    expected_kw = office(shop, "learned", office_kw(8), history_kw)(0).window["load"]
    daemon = desk(values | {"forecast": {"source": "learned"}}, None)
    daemon.send({"load": history_kw}, hours=-280 * 6, minutes=360)
    daemon.restart()
    assert daemon.cycle().planned("grid.import_kw") == pytest.approx(expected_kw, abs=1e-4)
    assert daemon.alarms("forecast") == []
    # What a feed sends stands, and the forecast goes on from it.
    daemon.send({"load": [41, 99]}, minutes=360)
    planned_kw = daemon.cycle().planned("grid.import_kw")
    assert (planned_kw[:2], planned_kw[2:]) == ([41, 99], pytest.approx(expected_kw[2:], abs=4))


@pytest.mark.parametrize("source", ["naive", "learned"])
def test_the_daemon_makes_the_replays_plans_from_the_same_data(shop, desk, monkeypatch, source):
    """Through two trainings, with prices that are published daily and a charged peak."""
    rng, first, steps = random.Random(0), 130, 9
    columns = {
        "load": office_kw(first + 20, -first, noise_kw=5),
        "buy": [round(rng.uniform(0.05, 0.2), 3) for _ in range(first + 20)],
    }
    values = site(
        loads=load(),
        networks=grid(demand_charge_per_kw_month=5, expected_peak_kw=70),
        machines={"engine": engine(size_kw=50, start_cost=9, min_up="12h")},
        storages={"battery": battery(size_kwh=900, charge_efficiency=0.9, loss_per_hour=0.001)},
        schedule=schedule("6h", "48h") | {"open_end": True},
        forecast={"source": source, "published": {"buy": "12:00"}, "retrain_every": "1d"},
    )
    turns, solve = [], Mpc.solve
    monkeypatch.setattr(Mpc, "solve", lambda *given: turns.append(solve(*given)) or turns[-1])
    span = {"first": START - first * SIX_HOURS, "start": START, "end": START + steps * SIX_HOURS}
    executed = shop.replay(values, columns, minutes=360, forecast=source, **span).schedule
    daemon = desk(values, None)
    for step, (expected, _) in enumerate(turns):
        published = first + (step // 4 + 1 + (step % 4 >= 2)) * 4
        for name, known in (("load", first + step), ("buy", published)):
            daemon.at(6 * step).send({name: columns[name][:known]}, -6 * first, 360)
        daemon.cycle()
        for name in ("grid.import_kw", "engine.input_kw", "battery.soc_kwh"):
            assert daemon.planned(name) == pytest.approx(expected.schedule[name], abs=1e-3)
        daemon.measure({"grid.import_kw": executed["grid.import_kw"].iloc[step]})
        measured = ["engine.on", "engine.input_kw", "battery.soc_kwh"]
        daemon.at(6 * step + 6, microseconds=-1000).measure(executed[measured].iloc[step].to_dict())
    assert len(turns) == steps


def test_the_daemon_is_naive_where_a_clock_that_was_set_back_leaves_no_past(desk):
    values = site(loads=load(), networks=grid(buy_price=0.1), schedule=schedule("6h", "24h"))
    daemon = desk(values | {"forecast": {"source": "learned"}}, None)
    daemon.send({"load": office_kw(112, -112, noise_kw=0)}, hours=-112 * 6, minutes=360)
    daemon.cycle().set_clock(days=-60)
    assert daemon.cycle().planned("grid.import_kw") == [40] * 4


def test_a_history_from_long_ago_is_learned_from(shop):
    keys = {"loads": load(), "networks": grid(buy_price=0.1), "schedule": schedule("6h", "48h")}
    earlier = START - timedelta(weeks=120)
    history = shop.data({"load": office_kw(280)}, "history.csv", minutes=360, start=earlier)
    data = shop.data({"load": office_kw(8)}, minutes=360)
    forecast = chosen_forecast(
        "learned", load_inputs(shop.site(site(**keys)), [data], [history]), []
    )
    assert forecast.issued(START, 8).window["load"] == pytest.approx(office_kw(8), abs=12)


def test_the_daemon_is_naive_until_it_has_four_weeks(desk):
    values = site(loads=load(), networks=grid(buy_price=0.1), schedule=schedule("6h", "24h"))
    daemon = desk(values | {"forecast": {"source": "learned"}}, None)
    daemon.send({"load": office_kw(110, -110, noise_kw=0)}, hours=-110 * 6, minutes=360)
    # Monday is taken to be like Sunday, until half a day later.
    assert daemon.cycle().planned("grid.import_kw") == [40] * 4
    daemon.send({"load": [40, 100]}, minutes=360)
    assert daemon.at(12).cycle().planned("grid.import_kw")[0] > 80


@pytest.mark.parametrize(("section", "is_noted"), [({}, True), ({"known_ahead": ["buy"]}, False)])
def test_a_price_that_had_to_be_forecast_is_noted(shop, section, is_noted):
    notes = shop.replay(site(forecast=section), {"buy": [1]}, forecast="naive").summary["notes"]
    assert any("buy had to be forecast" in note for note in notes) == is_noted


@pytest.mark.parametrize("days", [29, 90])
def test_past_errors_are_not_flattered_by_a_fit_that_has_seen_them(shop, days):
    """Nothing can forecast this load, so its errors must be as large as its spread of 10 kW."""
    rng = random.Random(days)
    history_kw = [round(rng.gauss(100, 10), 1) for _ in range(4 * days)]
    issue = office(shop, "learned", [100] * 8, history_kw)(0)
    assert issue.errors_kw["power"].std() == pytest.approx(10, rel=0.2)
