"""What a short window is told of the rest of its month."""

from datetime import UTC, datetime, timedelta

import pytest

from sites import engine, grid, load, schedule, site

FEBRUARY = datetime(2026, 2, 1, tzinfo=UTC)
WEEK = [0.2] * 5 + [0.5] * 2
DAYS = {"first": FEBRUARY, "minutes": 1440}


def paced(**keys):
    """Eight days of running, for a month with eight dear days."""
    budget = {"of": "engine.on", "period": "month", "max": 8 * 24} | keys
    steps = schedule("1d", "1d")
    return site(machines={"engine": engine()}, budgets={"hours": budget}, schedule=steps)


def history(shop, **columns):
    days = len(next(iter(columns.values())))
    return shop.data(columns, "history.csv", 1440, FEBRUARY - timedelta(days))


def dear_days_run(result):
    running = result.schedule["engine.on"].tolist()
    return sum(on for on, price in zip(running, WEEK * 4, strict=True) if price == 0.5)


def test_a_budget_without_a_price_is_spent_at_once(shop):
    assert dear_days_run(shop.replay(paced(pace_price=0), {"buy": WEEK * 4}, **DAYS)) == 2


def test_a_given_price_keeps_a_budget_for_the_dear_days(shop):
    result = shop.replay(paced(pace_price=20), {"buy": WEEK * 4}, **DAYS)
    assert dear_days_run(result) == 8
    assert result.summary["operating_cost"] == pytest.approx(2400 * (20 * 0.2 + 8 * 0.1))


def test_a_price_from_history_does_too_and_nothing_is_left_over(shop):
    values = paced(max=7 * 24) | {"forecast": {"published": {"buy": "13:00"}}}
    past = history(shop, buy=WEEK * 2)
    result = shop.replay(values, {"buy": WEEK * 4}, forecast="naive", history=past, **DAYS)
    # The first weekend gains no more than the price, and so it waits.
    assert dear_days_run(result) == 6
    assert result.summary["budgets_used"]["hours"]["2026-02"] == 7 * 24


def test_a_price_that_history_set_too_high_is_corrected(shop):
    values = paced() | {"forecast": {"published": {"buy": "13:00"}}}
    past = history(shop, buy=[5] * 7)
    result = shop.replay(values, {"buy": WEEK * 4}, forecast="naive", history=past, **DAYS)
    uncorrected = shop.replay(paced(pace_price=490), {"buy": WEEK * 4}, **DAYS)
    used = [own.summary["budgets_used"]["hours"]["2026-02"] for own in (result, uncorrected)]
    assert used == [7 * 24, 24]


@pytest.mark.parametrize(("keys", "shaved_days"), [({}, 4), ({"expected_peak_kw": 0}, 10)])
def test_nothing_is_shaved_below_a_peak_that_will_come_anyway(shop, keys, shaved_days):
    """The engine takes 100 kW off any day, so the month's peak will be 200 kW."""
    networks = grid(buy_price=0.09, demand_charges={"own": {"per_kw": 9} | keys})
    machines, steps = {"engine": engine(min_load=0)}, schedule("1d", "1d")
    values = site(loads=load(), networks=networks, machines=machines, schedule=steps)
    result = shop.replay(values, {"load": ([150] * 6 + [300]) * 4}, **DAYS)
    assert (result.schedule["engine.power_kw"] > 1e-6).sum() == shaved_days
    assert result.summary["peak_import_kw"] == {"grid own": {"2026-02": 200}}


@pytest.mark.parametrize(("last_year", "dear_days"), [(0.5, 6), (0.7, 6), (5, 0)])
def test_last_years_prices_count_half_beside_those_of_the_last_weeks(shop, last_year, dear_days):
    """An hour gains 40 at 0.5, and 10 at 0.2, which is all that the last weeks knew."""
    values = paced(max=7 * 24) | {"forecast": {"published": {"buy": "13:00"}}}
    past = history(shop, buy=[last_year] * 336 + [0.2] * 28)
    result = shop.replay(values, {"buy": WEEK * 4}, forecast="naive", history=past, **DAYS)
    first_weeks = result.schedule["engine.on"][:21]
    assert first_weeks.sum() == first_weeks[[price == 0.5 for price in WEEK * 3]].sum() == dear_days
