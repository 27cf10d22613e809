"""A network's net metering becomes the model's accounts, and its price is checked against them."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from hubsched_model import DAY, Array, Series, Whole, contracts
from hubsched_model.counters import calendar_label
from hubsched_model.local_time import months_of

from ...links.link import Problem
from .formulas import Derived
from .schema.document import Document
from .schema.net_metering import NetMetering, months_in
from .schema.profiles import Formula

_USUAL_YEAR, _FINEST_STEP = 2024, timedelta(minutes=1)


def translated_net_metering(
    path: str, entry: NetMetering, derived: Derived
) -> contracts.NetMetering:
    def exempt(number: int, series: Series) -> Array:
        return np.where(_period_numbers(entry, derived, series) == number, 0.0, 1.0)

    (whole, *keys), names = entry.initial_credits_kwh, list(entry.periods)
    accounts = [contracts.CreditAccount(whole, 0.0, (0,) * 12, is_billed=not names)]
    for number, (name, period) in enumerate(entry.periods.items()):
        column = derived.column(f"{path}.net_metering.{name}.exempt", partial(exempt, number))
        heirs = (1 + names.index(period.rolls_into.get((m + 1) % 12, name)) for m in range(12))
        accounts.append(contracts.CreditAccount(keys[number], column, tuple(heirs), is_billed=True))
    blocks = (
        contracts.Block(block.above_kwh, block.cost_above, months_in(block.billed_in))
        for block in entry.blocks
    )
    return contracts.NetMetering(
        tuple(accounts), entry.true_up_month, entry.true_up_price, tuple(blocks), entry.credit_value
    )


def _period_numbers(entry: NetMetering, derived: Derived, series: Series) -> Whole:
    """A step belongs to the first period that reaches into it, or else to the one without times."""
    times = [period.during for period in entry.periods.values()] or [[]]
    ranks = [2.0 * derived.touched(own, series) if own else series[1.0] for own in times]
    numbers: Whole = np.argmax(ranks, axis=0)
    return numbers


def net_metering_problems(document: Document) -> Iterator[Problem]:
    """A month's net kWh of a period have no time of their own, so they can have only one price."""
    for name, network in document.networks.items():
        if not (entry := network.net_metering):
            continue
        path, price = ("networks", name, "buy_price"), network.buy_price
        if isinstance(price, str) or (isinstance(price, Formula) and price.column):
            remedy = "Give a number or rates. To credit each step at its own price, use sell_price."
            yield path, "is a column, which net_metering cannot bill", remedy
        elif isinstance(price, Formula) and (problem := _price_problem(document, entry, price)):
            remedy = "Give each price of a month its own entry in net_metering.periods."
            yield path, problem, f"{remedy} Prices must change between steps."
        elif isinstance(price, float) and price < 0:
            yield path, "is below 0, which net_metering cannot bill", "Use sell_price instead."


def _price_problem(document: Document, entry: NetMetering, price: Formula) -> str | None:
    zone, step = document.timezone, max(document.schedule.step, _FINEST_STEP)
    derived = Derived(zone, document.holidays or frozenset(), ())
    times = [*price.rates, *(when for period in entry.periods.values() for when in period.during)]
    years = {moment.year for when in times for moment in (when.start, when.until) if moment}
    years |= {_USUAL_YEAR, *(year + 1 for year in years)}
    if isinstance(document.holidays, frozenset):
        years |= {day.year for day in document.holidays}
    for year in sorted(years):
        start = datetime(year, 1, 1, tzinfo=zone).astimezone(UTC)
        series = Series(start, step, max(366 * DAY // step, 1), {})
        prices, months = derived.values(price, series), months_of(series.local_days(zone))
        numbers = _period_numbers(entry, derived, series)
        for month, number in sorted(set(zip(months.tolist(), numbers.tolist(), strict=True))):
            own = prices[(months == month) & (numbers == number)]
            where = f" of the period {list(entry.periods)[number]}" if entry.periods else ""
            where = f"one month{where}, as in {calendar_label(month, 'month')}"
            if own.min() < 0:
                return f"is below 0 in {where}"
            if not np.isclose(own.min(), own.max(), rtol=1e-9, atol=0):
                return f"is both {own.min():g} and {own.max():g} within {where}"
    return None
