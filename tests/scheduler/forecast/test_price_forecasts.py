"""Day-ahead prices, the prices that follow them, and their scenarios."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hubsched.forecast.choice import chosen_forecast, forecast_notes
from hubsched.inputs.load import load_inputs
from hubsched.parsing import InputError
from sites import START, grid, load, schedule, site

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
BERLIN = ZoneInfo("Europe/Berlin")
SHAPE = 0.1 + 0.03 * np.sin(np.arange(24) * np.pi / 6)


def trader(market=(), network=(), **keys):
    prices = {
        "short_price": {"column": "spot", "plus": 0.03},
        "long_price": {"column": "spot", "plus": -0.03},
    }
    market = {"price": "spot", "gate": "12:00"} | prices | dict(market)
    networks = grid(**{"buy_price": "spot", "market": market} | dict(network))
    return site(**{"networks": networks, "schedule": schedule(horizon="48h")} | keys)


def inputs_of(shop, values, columns, **layout):
    return load_inputs(shop.site(values), [shop.data(columns, **layout)])


def gate(day):
    return START + day * DAY + 12 * HOUR


def at_gate(inputs, kind, day, steps=36):
    forecast = chosen_forecast(str(kind), inputs, [])
    issue = forecast.issued(gate(day), steps)
    return issue.window, forecast.scenarios(issue, "spot")


def noisy(days, spreads=0.01, seed=0):
    """Each day is the usual shape, moved as a whole."""
    return (SHAPE + (spreads * np.random.default_rng(seed).normal(size=days))[:, None]).ravel()


def windy(days):
    """Each GW of wind takes a cent off the price."""
    wind_gw = np.random.default_rng(0).uniform(0, 4, 2 * days).repeat(12)
    return {"spot": np.tile(SHAPE, days) - 0.01 * wind_gw, "wind": wind_gw}


def archive(shop, rows, header="issue_time,valid_time,spot"):
    lines = (
        ",".join(c.isoformat() if isinstance(c, datetime) else str(c) for c in r) for r in rows
    )
    return shop.file("issued.csv", "\n".join([header, *lines]))


def tomorrow(day):
    return [gate(day) + (12 + hour) * HOUR for hour in range(24)]


@pytest.mark.parametrize(
    ("settings", "is_seen"),
    [
        ({"drivers": ["wind"], "known_ahead": ["wind"]}, True),
        ({"weather": ["wind"], "known_ahead": ["wind"]}, True),
        ({"drivers": ["wind"], "published": {"wind": "10:00"}}, True),
        ({"drivers": ["wind"], "published": {"wind": "18:00"}}, False),
    ],
)
def test_a_driver_moves_the_price_once_it_is_known(shop, settings, is_seen):
    columns = windy(100)
    forecast = chosen_forecast("learned", inputs_of(shop, trader(forecast=settings), columns), [])
    days = [forecast.issued(gate(day), 36).window["spot"][12:] for day in range(91, 98)]
    error = np.abs(np.ravel(days) - columns["spot"][92 * 24 : 99 * 24]).mean()
    # Without the wind, the best forecast misses by a cent.
    assert error < 0.003 if is_seen else error > 0.007


def test_an_issued_driver_moves_the_price(shop):
    inputs = inputs_of(shop, trader(forecast={"drivers": ["wind"], "source": "learned"}), windy(70))
    means = []
    for wind_gw in (1, 3):
        rows = [(gate(66), time, wind_gw) for time in tomorrow(66)]
        path = archive(shop, rows, "issue_time,valid_time,wind")
        means.append(at_gate(inputs, path, 66)[0]["spot"][12:].mean())
    assert means == pytest.approx([0.09, 0.07], abs=0.003)


def test_a_driver_leaves_the_loads_alone(shop):
    columns = windy(40)
    columns["load"], loads_kw = 50 + 10 * columns["wind"], []
    for settings in ({}, {"drivers": ["wind"], "known_ahead": ["wind"]}):
        values = trader(loads=load(), forecast=settings, schedule=schedule(horizon="2h"))
        loads_kw.append(at_gate(inputs_of(shop, values, columns), "learned", 36)[0]["load"])
    assert loads_kw[0].tolist() == loads_kw[1].tolist()


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(("eve", "hours"), [((2026, 3, 28), 23), ((2026, 10, 24), 25)])
def test_prices_keep_to_the_local_clock(shop, minutes, eve, hours):
    start, step = datetime(*eve, 12, tzinfo=BERLIN).astimezone(UTC), timedelta(minutes=minutes)
    times = [
        (start + n * step).astimezone(BERLIN) for n in range(-35 * DAY // step, 4 * DAY // step)
    ]
    spot = np.array([0.1 + 0.05 * (17 <= t.hour < 20) + 0.0002 * t.minute for t in times])
    values = trader(timezone="Europe/Berlin", schedule=schedule(f"{minutes}min", "48h"))
    inputs = inputs_of(shop, values, {"spot": spot}, minutes=minutes, start=start - 35 * DAY)
    forecast, steps = chosen_forecast("learned", inputs, []), (12 + hours) * HOUR // step
    for origin in (start, start + 2 * DAY):
        issue = forecast.issued(origin, steps)
        actual = spot[inputs.series.index(origin) :][:steps]
        assert issue.window["spot"] == pytest.approx(actual, abs=0.004)
        assert forecast.scenarios(issue, "spot").shape[1] == steps


def test_a_forecast_does_not_depend_on_those_before_it(shop):
    settings = {"drivers": ["wind"], "published": {"wind": "10:00"}}
    inputs = inputs_of(shop, trader(forecast=settings), windy(90))
    running = chosen_forecast("learned", inputs, [])
    for hour in range(-16, 16):
        start = gate(84) + hour * HOUR
        fresh = chosen_forecast("learned", inputs, []).issued(start, 48).window["spot"]
        assert running.issued(start, 48).window["spot"] == pytest.approx(fresh, abs=1e-12)


@pytest.mark.parametrize("price", [0.0, 0.25])
def test_a_price_that_never_moves_has_no_spread(shop, price):
    window, paths = at_gate(inputs_of(shop, trader(), {"spot": [price] * 960}), "learned", 36)
    assert window["spot"] == pytest.approx(price)
    assert paths == pytest.approx(price)


@pytest.mark.parametrize("kind", ["naive", "learned"])
@pytest.mark.parametrize("published", [{}, {"buy": "13:00"}])
def test_a_purchase_price_is_the_auctions_plus_its_fee(shop, kind, published):
    spot = noisy(40)
    values = trader(network={"buy_price": "buy"}, forecast={"published": published})
    inputs = inputs_of(shop, values, {"spot": spot, "buy": spot + 0.04})
    forecast = chosen_forecast(kind, inputs, [])
    for start in (START, gate(0), gate(36), gate(36) + HOUR):
        window = forecast.issued(start, 48).window
        assert window["buy"] == pytest.approx(window["spot"] + 0.04, abs=1e-12)
    assert "had to be forecast" not in " ".join(forecast_notes(kind, inputs, gate(36), 0, 1))


@pytest.mark.parametrize(("factor", "peak_fee"), [(1.19, 0.0), (1.0, 0.05), (0.0, 0.05)])
def test_a_fee_may_be_a_tax_or_follow_the_clock(shop, factor, peak_fee):
    spot, fees = noisy(12), 0.04 + peak_fee * (np.arange(12 * 24) % 24 >= 17)
    columns = {"spot": spot, "buy": factor * spot + fees}
    window, _ = at_gate(inputs_of(shop, trader(network={"buy_price": "buy"}), columns), "naive", 9)
    assert window["buy"] == pytest.approx(factor * window["spot"] + fees[12:48])


def test_imbalance_prices_never_promise_a_reward(shop):
    spot, gaps = noisy(8), np.tile([0.08, -0.02], 96)
    values = trader({"short_price": "short", "long_price": {"column": "long", "factor": 0.5}})
    columns = {"spot": spot, "short": spot + gaps, "long": 2 * (spot + gaps)}
    window, _ = at_gate(inputs_of(shop, values, columns), "naive", 5)
    assert window["short"] == pytest.approx(window["spot"] + 0.04)
    assert window["long"] / 2 == pytest.approx(window["spot"] - 0.01)
    values = trader({"short_price": "short", "long_price": "short"})
    window, _ = at_gate(inputs_of(shop, values, columns), "naive", 5)
    assert window["short"] == pytest.approx(window["spot"])


def test_a_follower_of_an_unknown_price_is_named_as_forecast(shop):
    values = trader({"gate": None}, {"buy_price": "buy"})
    inputs = inputs_of(shop, values, {"spot": noisy(2), "buy": noisy(2) + 0.04})
    assert "buy had to be forecast" in " ".join(forecast_notes("naive", inputs, START, 0, 1))


@pytest.mark.parametrize(("kind", "spread"), [("learned", 0.01), ("naive", 0.01 * 2**0.5)])
def test_scenarios_spread_as_the_forecast_errs(shop, kind, spread):
    inputs, spreads = inputs_of(shop, trader(), {"spot": noisy(150)}), []
    for day in range(100, 145, 5):
        window, paths = at_gate(inputs, kind, day, 60)
        assert len(paths) == 1000
        assert (paths[:, :12] == window["spot"][:12]).all()
        assert paths.mean(axis=0) == pytest.approx(window["spot"])
        # The day moves as a whole, and so must each path.
        spreads.append(paths[:, 12:36].mean(axis=1).std())
    assert np.mean(spreads) == pytest.approx(spread, rel=0.25)


def test_scenarios_widen_in_a_rough_spell(shop):
    spreads = np.where(np.arange(100) < 85, 0.005, 0.03)
    inputs = inputs_of(shop, trader(), {"spot": noisy(100, spreads)})
    calm, rough = (at_gate(inputs, "learned", day)[1][:, 20].std() for day in (83, 97))
    assert rough > 2.5 * calm


@pytest.mark.parametrize("kind", ["naive", "learned"])
def test_scenarios_see_nothing_that_is_published_later(shop, kind):
    spot = noisy(45)
    other = np.where(np.arange(spot.size) < 41 * 24, spot, 1.0)
    both = [at_gate(inputs_of(shop, trader(), {"spot": s}), kind, 40, 60)[1] for s in (spot, other)]
    assert np.array_equal(*both)


@pytest.mark.parametrize(("day", "count"), [(0, 1), (1, 1), (3, 1000)])
def test_a_very_short_history_has_scenarios(shop, day, count):
    window, paths = at_gate(inputs_of(shop, trader(), {"spot": noisy(6)}), "learned", day)
    assert paths.shape == (count, 36)
    assert paths.mean(axis=0) == pytest.approx(window["spot"])


def named(day, **prices):
    rows = ((label.strip("_"), price) for label, price in prices.items())
    return [(gate(day), time, label, price) for label, price in rows for time in tomorrow(day)]


@pytest.mark.parametrize(("point", "forecast"), [({}, 0.3), ({"_": 0.25}, 0.25)])
def test_a_file_gives_scenarios(shop, point, forecast):
    spot = noisy(6)
    rows = [*named(2, low=0.2, high=0.4, **point), *named(3, low=0.7, high=0.9)]
    path = archive(shop, rows, "issue_time,valid_time,scenario,spot")
    values = trader(network={"buy_price": "buy"})
    window, paths = at_gate(inputs_of(shop, values, {"spot": spot, "buy": spot + 0.04}), path, 2)
    assert window["spot"][12:] == pytest.approx(forecast)
    assert window["buy"][12:] == pytest.approx(forecast + 0.04)
    assert paths == pytest.approx(np.array([[*spot[60:72], *[p] * 24] for p in (0.2, 0.4)]))


def test_scenarios_of_a_price_stand_beside_one_forecast_of_a_load(shop):
    rows = [(*row, "") for row in named(1, low=0.2, high=0.4)]
    rows += [(gate(1), time, "", "", 70) for time in tomorrow(1)]
    path = archive(shop, rows, "issue_time,valid_time,scenario,spot,load")
    inputs = inputs_of(shop, trader(loads=load()), {"spot": noisy(4), "load": [50] * 96})
    window, paths = at_gate(inputs, path, 1)
    assert [window["load"][-1], window["spot"][-1], *paths[:, -1]] == pytest.approx(
        [70, 0.3, 0.2, 0.4]
    )


def test_scenarios_of_unequal_length_are_refused(shop):
    path = archive(shop, named(1, low=0.2, high=0.4)[:-1], "issue_time,valid_time,scenario,spot")
    with pytest.raises(InputError, match="'high' of this issue has other steps or columns"):
        at_gate(inputs_of(shop, trader(), {"spot": noisy(4)}), path, 1)


def test_an_issued_price_has_the_spread_of_its_files_errors(shop):
    spot, misses = noisy(40, 0.02), np.resize([0.002, -0.002], 40)
    rows = [
        (gate(day), time, spot[24 * (day + 1) + hour] + misses[day])
        for day in range(38)
        for hour, time in enumerate(tomorrow(day))
    ]
    inputs, path = inputs_of(shop, trader(), {"spot": spot}), archive(shop, rows)
    window, paths = at_gate(inputs, path, 36, 60)
    assert paths.mean(axis=0) == pytest.approx(window["spot"])
    assert paths[:, 12:36].std(axis=0) == pytest.approx(0.002, rel=0.05)
    assert paths[:, 36:].std(axis=0).min() > 0.01
    # Ten days do not show how good the file is, and its forecast is still no published price.
    assert at_gate(inputs, path, 10)[1][:, 12:].std(axis=0).min() > 0.01


def test_an_archive_may_begin_with_an_open_position(shop):
    values, rows = trader({"position_kw": "sold"}), [(START, time, 0.3) for time in tomorrow(0)]
    forecast = chosen_forecast(
        str(archive(shop, rows)),
        inputs_of(shop, values, {"spot": noisy(3), "sold": [""] * 60 + [5] * 12}),
        [],
    )
    assert np.isnan(forecast.issued(START, 48).window["sold"]).all()


@pytest.mark.parametrize(("kind", "last"), [("naive", 0.2), ("perfect", 0.9)])
def test_a_forecast_goes_on_beyond_data_that_end_at_the_gate(shop, kind, last):
    settings = {"drivers": ["wind"], "published": {"wind": "10:00"}}
    columns = {
        "load": [50] * 36 + [""] * 36,
        "spot": [0.1] * 24 + [0.2] * 24 + [0.9] * 24,
        "wind": range(72),
        "sold": [""] * 36 + [7] * 12 + [""] * 24,
    }
    values = trader({"position_kw": "sold"}, loads=load(), forecast=settings)
    inputs = load_inputs(shop.site(values), [shop.data(columns)], with_tail=True)
    window = chosen_forecast(kind, inputs, [], is_open_ended=True).issued(gate(1), 48).window
    assert window["load"].tolist() == [50] * 48
    assert window["spot"].tolist() == [0.2] * 12 + [last] * 36
    assert window["wind"][:36].tolist() == list(range(36, 72))
    assert np.array_equal(window["sold"], [7] * 12 + [np.nan] * 36, equal_nan=True)
