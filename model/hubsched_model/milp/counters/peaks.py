"""Within a period, a demand charge has the meter's readings and each billing period's peak."""

import math

import numpy as np
import pyomo.core as pyo

from ... import DAY, HOURS_PER_YEAR, Array, Boundary, Flags, Period, Whole
from ...contracts import CalendarPeriod
from ...counters import MONTHS, Peak, Standing
from ...counters.bills import billing_of, places_within
from ...problem import repeats_per_year
from ..build_context import Block, BuildContext, Expr
from .bills import add_mean, add_ratchet, add_tiers, greatest_peak_kw

_SHORTEST_DAY_H = 23
_LEAST_LATER, _LATER_TIMES = 0.8, 2.0
"""Later days can be held down to this share of their level, at so many times the charge."""


def add_peak(block: Block, peak: Peak, context: BuildContext) -> None:
    """metered_t ≤ peak_k in billing period k;  cost = Σ (the charge on it - what is paid for)."""
    count = context.structure(lambda period: int(places_within(peak, period).max()) + 1)
    block.within, metered_kw = pyo.Block(range(count)), _metered_kw(block, peak, context)
    is_mean = peak.charge.daily_peaks > 1 and context.boundary is not Boundary.LINKED
    days_kw = _add_days(block, peak, metered_kw, context) if is_mean else []
    prices = []
    for number, bill in block.within.items():
        terms = _Bill(peak, number, context)
        least_kw, *others = context.parameters(terms.numbers)
        prices.append(others)
        bill.peak_kw = pyo.Var(bounds=(least_kw, None))
        if is_mean:
            terms.add_days(bill, days_kw, is_last=number == count - 1)
        else:
            _add_highest(bill, peak, metered_kw, context, peak.resets, number)
    if context.boundary is Boundary.LINKED:
        context.handovers += [bill.peak_kw for bill in block.within.values()]
        return
    for number, (least_billed_kw, weight, paid, *tops_kw) in enumerate(prices):
        bill, repeats = block.within[number], context.boundary is Boundary.CLOSED
        billed_kw = add_ratchet(block.within, number, peak, least_billed_kw, repeats=repeats)
        context.period_costs.append(weight * add_tiers(bill, peak, billed_kw, tops_kw) - paid)


def _add_highest(
    block: Block,
    peak: Peak,
    metered_kw: Expr,
    context: BuildContext,
    resets: CalendarPeriod,
    number: int,
) -> None:
    is_day = resets != peak.resets

    def read(period: Period) -> Array:
        numbers = _days(peak, period) if is_day else places_within(peak, period)
        counts = (numbers == number) & (peak.counts(period.series) | bool(peak.charge.interval))
        return np.where(counts, 1.0, 0.0)

    # A standing charge does not depend on the peak.
    flags = context.within(resets, number, read) if peak.cost_per_kw else {}
    limits = {t: flag * metered_kw[t] <= block.peak_kw for t, flag in flags.items()}
    block.peak = pyo.Constraint(list(limits), rule=limits)


def _days(peak: Peak, period: Period) -> Whole:
    days = period.series.local_days(peak.zone)
    return days - int(days[0])


def _add_days(block: Block, peak: Peak, metered_kw: Expr, context: BuildContext) -> list[Expr]:
    """Add as many as the period could touch, so that a model still fits an hour later."""
    count = math.ceil(context.step_hours * (len(context.steps) - 1) / _SHORTEST_DAY_H) + 1
    block.day = pyo.Block(range(count))

    def today_kw(period: Period) -> list[float]:
        today = int(period.series.local_days(peak.zone)[0])
        return [peak.standing(period.start, period.series).days_kw.get(today, 0.0)]

    for day, within in block.day.items():
        within.peak_kw = pyo.Var(bounds=(0.0 if day else context.parameters(today_kw)[0], None))
        _add_highest(within, peak, metered_kw, context, "day", day)
    return [within.peak_kw for within in block.day.values()]


class _Bill:
    def __init__(self, peak: Peak, number: int, context: BuildContext) -> None:
        self._peak, self._number, self._context = peak, number, context

    def _rows(self, period: Period) -> Flags:
        flags: Flags = places_within(self._peak, period) == self._number
        return flags

    def _standing(self, period: Period) -> Standing:
        first = self._peak.standing(period.start, period.series)
        if self._number:
            # A mean of daily peaks can still fall, so the window's own rows must tell.
            first.days_kw = {}
        return first.moved_to(first.bill + self._number)

    def _expected_kw(self, period: Period, standing: Standing) -> float:
        estimates_kw = period.steering.expected_peaks_kw.get(self._peak.name, {})
        return max(estimates_kw.get(standing.bill, 0.0), self._peak.expected_kw)

    def numbers(self, period: Period) -> list[float]:
        peak, standing, context = self._peak, self._standing(period), self._context
        least_kw = max(standing.so_far_kw, self._expected_kw(period, standing))
        least_billed_kw = max(least_kw, standing.ratchet_kw)
        weight = float(peak.is_billed(standing.bill))
        weight *= period.steering.charge_shares.get(peak.name, {}).get(standing.bill, 1.0)
        if context.boundary is Boundary.REPEATING:
            # It stands for the whole billing period, and so bears only its own share.
            weight *= min(12 * period.series.hours / (MONTHS[peak.resets] * HOURS_PER_YEAR), 1.0)
        elif context.boundary is Boundary.CLOSED:
            bill = billing_of(peak, [period]).bills[self._number]
            weight *= bill.times_a_year / repeats_per_year([period])
        # A design's objective must be its whole cost.
        paid = weight * peak.cost(least_billed_kw, standing.bill) * (context.boundary is None)
        if len(tiers := peak.charge.tiers) == 1:
            return [least_kw, least_billed_kw, weight, paid]
        known_kw = max(least_billed_kw, standing.billed_kw)
        accrued_kw = peak.accrued_kw(period.start, period.series)
        # Double it, since an interval that has begun adds to what flows now.
        most_kw = 2 * max(greatest_peak_kw(context.site, peak, period), known_kw, accrued_kw)
        # What has been reached may lie a rounding error above its tier.
        tops_kw = [max(t.up_to_kw, known_kw * (t is peak.tier(known_kw))) for t in tiers[:-1]]
        return [least_kw, least_billed_kw, weight, paid, *tops_kw, max(most_kw, tops_kw[-1])]

    def add_days(self, block: Block, days_kw: list[Expr], *, is_last: bool) -> None:
        context, highest = self._context, self._peak.charge.daily_peaks
        share, level_kw, later_days, *earlier_kw = context.parameters(self._day_numbers)
        flags = context.parameters(
            lambda p: np.isin(np.arange(len(days_kw)), _days(self._peak, p)[self._rows(p)])
        )
        pairs = zip(flags, days_kw, strict=True)
        days = [(flag * kw, 1) for flag, kw in pairs if context.is_reusable or flag]
        days += [(kw, 1) for kw in earlier_kw if not self._number]
        if is_last:
            # The days after the window would use the room that it leaves them.
            block.later_kw = pyo.Var(bounds=(_LEAST_LATER * level_kw, level_kw))
            days.append((later_days * block.later_kw, highest))
            cost_per_kw = _LATER_TIMES * self._peak.cost_per_kw
            context.steering_costs.append(cost_per_kw * (level_kw - block.later_kw))
        add_mean(block, days, share)

    def _day_numbers(self, period: Period) -> list[float]:
        peak, standing, series = self._peak, self._standing(period), period.series
        highest, expected_kw = peak.charge.daily_peaks, self._expected_kw(period, standing)
        bill_days = np.unique(series.local_days(peak.zone)[self._rows(period)])
        earlier_kw = standing.highest_days_kw(without=int(bill_days[0]))
        goes_on = bool(expected_kw) and peak.end_of(standing.bill) - series.end >= DAY
        level_kw = standing.level_kw(expected_kw) if goes_on else 0.0
        goes_on = goes_on and math.isfinite(level_kw)
        count = highest if goes_on else min(len(earlier_kw) + bill_days.size, highest)
        padded_kw = [*earlier_kw, *[0.0] * highest][:highest]
        return [1 / count, level_kw if goes_on else 0.0, goes_on, *padded_kw]


def _metered_kw(block: Block, peak: Peak, context: BuildContext) -> Expr:
    """accrued_t = k_t·accrued_(t-1) + s_t·flow_t. The numbers say where intervals begin."""
    flow_kw, steps = context.columns[peak.column], context.steps
    if peak.charge.interval is None:
        return flow_kw
    numbers = context.parameters(lambda period: _interval_factors(peak, period).ravel())
    stays, share, joins, weight = (numbers[n::4] for n in range(4))
    block.accrued_kw = pyo.Var(steps, bounds=(0, None))
    block.metered_kw = pyo.Var(steps, bounds=(0, None))
    before_kw = [1.0, *block.accrued_kw.values()]
    block.interval_sum = pyo.Constraint(
        steps, rule=lambda b, t: b.accrued_kw[t] == stays[t] * before_kw[t] + share[t] * flow_kw[t]
    )
    block.interval_mean = pyo.Constraint(
        steps, rule=lambda b, t: b.metered_kw[t] >= joins[t] * before_kw[t] + weight[t] * flow_kw[t]
    )
    return block.metered_kw


def _interval_factors(peak: Peak, period: Period) -> Array:
    """Return k_t and s_t of each step, for the interval's sum and again for its mean."""
    series = period.series
    starts_s, length = peak.intervals_s(series), peak.charge.interval or series.step
    stays = np.append(peak.accrued_kw(period.start, series), np.diff(starts_s) == 0)
    shares = peak.counts(series) * (series.step / length)
    table = np.column_stack([stays, shares, stays, shares])
    if not isinstance(period.start, Boundary):
        # An interval that the window cuts short is taken to go on as it began.
        table[-1, 2:] /= (series.end.timestamp() - starts_s[-1]) / length.total_seconds()
    return table
