"""Net metering sets a month's exports against its imports, and carries a surplus as a credit.

A network's ports price both flows at the purchase price. The meter adds what differs from that.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, TypeVar

import numpy as np

from .. import Array, Boundary, Period, Profile, Series, Site, State, Whole
from ..contracts import Block, NetMetering
from .bills import billing_of
from .counter import Counter, Span

_Months = TypeVar("_Months", int, Whole)


class BillingMonth(NamedTuple):
    place: int
    number: int
    weights: Array
    """Each step, or each typical day, counts so many times in it."""
    share: float
    """Its blocks shrink to this share."""
    is_true_up: bool


@dataclass(frozen=True)
class NetMeter(Counter):
    """Its arrays have a row for each credit. A negative credit is what the month bills so far."""

    terms: NetMetering
    price: Profile

    @property
    def credits(self) -> list["Credit"]:
        return [
            Credit(self.unit, own.key, "month", self.zone, own.exempt, self)
            for own in self.terms.accounts
        ]

    @property
    def columns(self) -> list[str]:
        return [f"{self.unit}.import_kw", f"{self.unit}.export_kw"]

    @property
    def billed(self) -> Array:
        """It is 1 for the credits whose deficit is billed, which cover each step once."""
        return np.array([own.is_billed for own in self.terms.accounts], float)

    def hours(self, data: Series) -> Array:
        return data.step_hours * np.array([credit.counts(data) for credit in self.credits])

    def net_kwh(self, schedule: Series, data: Series) -> Array:
        imported_kw, exported_kw = (schedule[column] for column in self.columns)
        kwh: Array = self.hours(data)[:, : schedule.steps] * (imported_kw - exported_kw)
        return kwh

    def opening_kwh(self, start: State | Boundary) -> Array:
        return np.array([credit.so_far(start) for credit in self.credits])

    def true_up_of(self, month: _Months) -> _Months:
        """Return the first month with a true-up, from this one on."""
        return month + (self.terms.true_up_month - month) % 12

    def credit_used_kwh(self, state: State, schedule: Series, data: Series) -> Array:
        """Return what each step takes from the credit that a true-up pays for, or has paid for."""
        months = self.periods(schedule)
        kwh = self._credits_kwh(state, self.net_kwh(schedule, data), months)[0].clip(min=0)
        kwh *= np.append(months[1:], self.period_at(schedule.end)) <= self.true_up_of(months)
        used_kwh: Array = -np.diff(kwh, prepend=max(self.opening_kwh(state)[0], 0.0))
        return used_kwh

    def heirs(self, month: int) -> list[int]:
        return [own.heirs[month % 12] for own in self.terms.accounts]

    def blocks(self, month: int) -> list[Block]:
        return [block for block in self.terms.blocks if month % 12 in block.months]

    def rolled(self, kwh: Array, month: int, later: int) -> Array:
        """Return the credits with which a later month begins."""
        if later > self.true_up_of(month):
            return np.zeros(kwh.size)
        for ended in range(month, later):
            kwh = np.bincount(self.heirs(ended), kwh.clip(min=0), kwh.size).astype(float)
        return kwh

    def block_costs(self, kwh: Array, month: int, share: float = 1.0) -> Array:
        billed_kwh = self.billed @ (-kwh).clip(min=0)
        costs: Array = 0.0 * billed_kwh
        for block in self.blocks(month):
            costs += block.cost_above * np.maximum(billed_kwh - share * block.above_kwh, 0.0)
        return costs

    def after(
        self, state: State, schedule: Series, data: Series, then: datetime
    ) -> dict[str, float]:
        months = self.periods(schedule)
        last_kwh = self._credits_kwh(state, self.net_kwh(schedule, data), months)[:, -1]
        return self._named(self.rolled(last_kwh, int(months[-1]), self.period_at(then)))

    def moved_on(
        self, counted: Mapping[str, float], last: Series, then: datetime
    ) -> dict[str, float]:
        kwh = self.opening_kwh(State({}, {}, counted))
        return self._named(self.rolled(kwh, self.period_at(last.start), self.period_at(then)))

    def step_costs(self, period: Period, schedule: Series) -> Array:
        data, months = period.series, self.periods(schedule)
        if period.start is Boundary.LINKED:
            return schedule[0.0]
        net_kwh = self.net_kwh(schedule, data)
        after = self._credits_kwh(period.start, net_kwh, months)
        before = after + net_kwh
        costs: Array = data[self.price] * (self.billed @ (after.clip(min=0) - before.clip(min=0)))
        followers = np.append(months[1:], self.period_at(schedule.end))
        for month in np.unique(months).tolist():
            at = months == month
            costs[at] += self.block_costs(after[:, at], month)
            costs[at] -= self.block_costs(before[:, at], month)
            is_paid = at & (followers > self.true_up_of(month))
            costs -= is_paid * data[self.terms.true_up_price] * after[0].clip(min=0)
        return costs

    def repeating_months(self, periods: Sequence[Period]) -> list[BillingMonth]:
        """Order a design's bills from after a true-up. Data that have none end with one."""
        billing = billing_of(self, periods)
        places = range(len(billing.bills))
        if periods[0].start is Boundary.LINKED:
            members = billing.typical_days(periods)
            weights = np.array([[own.get(k, 0) for k in range(len(periods))] for own in members])
        else:
            weights = np.array([billing.places == place for place in places])
        numbers = [bill.numbers[-1] for bill in billing.bills]
        true_ups = [n for n in places if self.true_up_of(numbers[n]) == numbers[n]] or places[-1:]
        return [
            BillingMonth(n, numbers[n], 1.0 * weights[n], billing.bills[n].share, n in true_ups)
            for n in np.roll(places, -true_ups[-1] - 1).tolist()
        ]

    def by_part(self, periods: Sequence[Period], by_step: Sequence[Array]) -> Array:
        """Give each typical day a column. The steps of any other period keep theirs."""
        if periods[0].start is not Boundary.LINKED:
            return by_step[0]
        return np.array([values.sum(axis=1) for values in by_step]).T

    def mean_prices(self, periods: Sequence[Period], weights: Array) -> Array:
        """Return what a billed kWh costs. Typical days can bring other months' prices along."""
        hours = [self.hours(period.series) for period in periods]
        priced = [h * period.series[self.price] for h, period in zip(hours, periods, strict=True)]
        total_h = self.by_part(periods, hours) @ weights
        prices: Array = self.by_part(periods, priced) @ weights / np.where(total_h, total_h, 1.0)
        return self.billed * prices

    def _credits_kwh(self, start: State | Boundary, net_kwh: Array, months: Whole) -> Array:
        """Return them after each step."""
        kwh, last, after = self.opening_kwh(start), int(months[0]), np.zeros(net_kwh.shape)
        for month in np.unique(months).tolist():
            at = months == month
            after[:, at] = self.rolled(kwh, last, month)[:, None] - net_kwh[:, at].cumsum(axis=1)
            kwh, last = after[:, at][:, -1], month
        return after

    def _named(self, kwh: Array) -> dict[str, float]:
        return {c.name: own + 0.0 for c, own in zip(self.credits, kwh.tolist(), strict=True)}


@dataclass(frozen=True)
class Credit(Counter):
    """It is one of a meter's numbers in the state. The meter bills them together."""

    meter: NetMeter

    @property
    def columns(self) -> list[str]:
        return self.meter.columns

    @property
    def span(self) -> Span:
        return "true-up"

    def after(
        self, state: State, schedule: Series, data: Series, then: datetime
    ) -> dict[str, float]:
        return {self.name: self.meter.after(state, schedule, data, then)[self.name]}

    def moved_on(
        self, counted: Mapping[str, float], last: Series, then: datetime
    ) -> dict[str, float]:
        return {self.name: self.meter.moved_on(counted, last, then)[self.name]}

    def step_costs(self, period: Period, schedule: Series) -> Array:
        return schedule[0.0]


def net_meters(site: Site) -> Iterator[NetMeter]:
    for unit in site.networks:
        if terms := unit.net_metering:
            yield NetMeter(unit.name, "net", "month", site.timezone, 0.0, terms, unit.buy_price)


def net_credits(site: Site) -> list[Credit]:
    return [credit for meter in net_meters(site) for credit in meter.credits]
