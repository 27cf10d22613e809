"""A statement has the numbers with which a model bills one month of net metering."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import DAY, Array, Boundary, Period, Site
from ...contracts import Block
from ...counters import NetMeter
from ...counters.credit import BillingMonth
from ...ports import ports
from ..units.networks import greatest_flow_kw

_LEAST_VALUE_SHARE = 1e-3
"""A plan values a credit at least at this share of the price, so it wastes none for nothing."""


class Shape(NamedTuple):
    """It decides which rows a month has."""

    place: int
    heirs: tuple[int, ...] | None
    """Without them, no credit passes into a later statement."""
    blocks: tuple[Block, ...]
    has_modes: tuple[bool, ...]
    is_guided: bool
    """Such a month goes on after the period, so only its `values` count."""


@dataclass(frozen=True, eq=False)
class Statement:
    """Each array but `weights` has an entry for each credit."""

    shape: Shape
    weights: Array
    share: float
    opening_kwh: Array
    prices: Array
    values: Array
    """A kWh of credit that is not passed on is worth this."""
    most_billed_kwh: Array
    most_credit_kwh: Array


def greatest_kwh(site: Site, meter: NetMeter, periods: Sequence[Period]) -> list[Array]:
    """Return the most that each part can import, and the most that it can export."""
    return [
        meter.by_part(
            periods, [meter.hours(p.series) * greatest_flow_kw(site, port, p) for p in periods]
        )
        for port in ports(site)
        if port.column in meter.columns
    ]


def statements(site: Site, meter: NetMeter, periods: Sequence[Period]) -> list[Statement]:
    first = periods[0]
    is_design = isinstance(first.start, Boundary)
    months = meter.repeating_months(periods) if is_design else list(_months_ahead(meter, first))
    guides = guided_values(meter, first)
    prices = [meter.mean_prices(periods, month.weights) for month in months]
    imports_kwh, exports_kwh = greatest_kwh(site, meter, periods)
    opening_kwh, result = meter.opening_kwh(first.start), []
    carried_kwh, values = opening_kwh.clip(min=0), left_values(meter, first)
    for index, month in enumerate(months):
        is_last = index == len(months) - 1
        is_guided = is_last and guides is not None and not month.is_true_up
        heirs = None if is_last or month.is_true_up else tuple(meter.heirs(month.number))
        blocks = tuple(meter.blocks(month.number))
        least = prices[index] + meter.billed * sum(min(b.cost_above, 0.0) for b in blocks)
        later = _later_values(meter, months[index:], prices[index:], values, guides)
        most_billed_kwh = imports_kwh @ month.weights + (-opening_kwh).clip(min=0)
        most_credit_kwh = exports_kwh @ month.weights + carried_kwh
        # Where a credit is worth more than a billed kWh costs, a month must not have both.
        has_modes = (later > least + 1e-12) & (imports_kwh @ month.weights > 0) & (not is_guided)
        shape = Shape(month.place, heirs, blocks, tuple(has_modes.tolist()), is_guided)
        numbers = opening_kwh, prices[index], later, most_billed_kwh, most_credit_kwh
        result.append(Statement(shape, month.weights, month.share, *numbers))
        opening_kwh = np.zeros(opening_kwh.size)
        carried_kwh = meter.rolled(most_credit_kwh, month.number, month.number + 1) * bool(heirs)
    return result


def left_values(meter: NetMeter, period: Period) -> Array:
    """Whatever else happens, the true-up pays for the first credit."""
    values = _least_values(meter, period) * bool(period.execution.steps)
    values[0] += period.series[meter.terms.true_up_price].mean()
    return values


def guided_values(meter: NetMeter, period: Period) -> Array | None:
    prices = period.steering.budget_prices
    if any(credit.name not in prices for credit in meter.credits):
        return None
    return np.maximum([prices[c.name] for c in meter.credits], _least_values(meter, period))


def _least_values(meter: NetMeter, period: Period) -> Array:
    return meter.billed * _LEAST_VALUE_SHARE * float(period.series[meter.price].min())


def _later_values(
    meter: NetMeter,
    months: Sequence[BillingMonth],
    prices: Sequence[Array],
    left: Array,
    guides: Array | None,
) -> Array:
    """Return the most that a credit can be worth as the first of these months ends."""
    if months[0].is_true_up or len(months) == 1:
        return left if months[0].is_true_up or guides is None else guides
    values = _later_values(meter, months[1:], prices[1:], left, guides)
    if months[1].is_true_up or len(months) > 2 or guides is None:
        rise = sum(max(block.cost_above, 0.0) for block in meter.blocks(months[1].number))
        values = np.maximum(values, prices[1] + meter.billed * rise)
    return values[meter.heirs(months[0].number)]


def _months_ahead(meter: NetMeter, period: Period) -> Iterator[BillingMonth]:
    """Each day of a sample stands for an equal stretch of the time, which a month's end may cut."""
    data, share = period.series, period.steering.sample_share
    end = data.start + round(data.steps / share) * data.step
    if share == 1:
        by_step = meter.periods(data)
        numbers = np.unique(by_step).tolist()
        weights = [1.0 * (by_step == number) for number in numbers]
    else:
        days = np.arange(data.steps) // (DAY // data.step)
        numbers = list(range(meter.period_at(data.start), meter.period_at(end - data.step) + 1))
        ends = (share * (meter.end_of(number) - data.start) / DAY for number in numbers)
        weights = list(np.diff([data[0.0], *((day - days).clip(0, 1) for day in ends)], axis=0))
    for place, following in enumerate([*numbers[1:], meter.period_at(end)]):
        is_true_up = following > meter.true_up_of(numbers[place])
        yield BillingMonth(place, numbers[place], weights[place], share, is_true_up)
