import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from .. import Array, Boundary, Period, Series, Site, State, Whole
from ..contracts import TIER_TOLERANCE, CalendarPeriod, DemandCharge, Tier
from ..local_time import local_s
from .counter import Counter, calendar_label


@dataclass(frozen=True)
class Peak(Counter):
    good: str
    charge: DemandCharge

    @property
    def column(self) -> str:
        return f"{self.unit}.import_kw"

    @property
    def columns(self) -> list[str]:
        return [self.column]

    @property
    def expected_kw(self) -> float:
        return self.charge.expected_peak_kw or 0.0

    @property
    def cost_per_kw(self) -> float:
        """A kW costs at most this, with a step's rise spread over the tier below it."""
        tiers, costs = self.charge.tiers, [tier.cost_per_kw for tier in self.charge.tiers]
        bottoms_kw = [0.0, *(tier.up_to_kw for tier in tiers)]
        for bottom_kw, (low, high) in zip(bottoms_kw, pairwise(tiers), strict=False):
            rise = _cost(high, low.up_to_kw) - _cost(low, low.up_to_kw)
            costs.append(rise / (low.up_to_kw - bottom_kw))
        return max(costs)

    def tier(self, peak_kw: float) -> Tier:
        tiers = self.charge.tiers
        return next(t for t in tiers if peak_kw <= t.up_to_kw + TIER_TOLERANCE * max(t.up_to_kw, 1))

    def rise_after(self, peak_kw: float) -> float:
        tier, tiers = self.tier(peak_kw), self.charge.tiers
        if tier is tiers[-1]:
            return 0.0
        return _cost(tiers[tiers.index(tier) + 1], tier.up_to_kw) - _cost(tier, tier.up_to_kw)

    def is_billed(self, bill: int) -> bool:
        return self.resets != "month" or bill % 12 in self.charge.billed_months

    def cost(self, billed_kw: float, bill: int) -> float:
        return self.charge_on(billed_kw) * self.is_billed(bill)

    def charge_on(self, billed_kw: float) -> float:
        return _cost(self.tier(billed_kw), billed_kw)

    def intervals_s(self, series: Series) -> Whole:
        """Return the start of the meter's interval that each step lies in."""
        starts_s, length_s = series.starts_s, (self.charge.interval or series.step).total_seconds()
        return starts_s - local_s(starts_s, self.zone) % int(length_s)

    def accrued_kw(self, start: State | Boundary, series: Series) -> float:
        """Return what the first step's interval has come to before it."""
        if not (self.charge.interval and isinstance(start, State)):
            return 0.0
        return start.counters.get(self._interval_key(series.start, series), 0.0)

    def metered_kw(self, start: State | Boundary, schedule: Series, data: Series) -> Array:
        """Return what each step's interval has come to by that step's end."""
        flows_kw: Array = schedule[self.column] * self.counts(data)[: schedule.steps]
        if self.charge.interval is None:
            return flows_kw
        parts_kw = flows_kw * (schedule.step / self.charge.interval)
        parts_kw[0] += self.accrued_kw(start, schedule)
        firsts = np.flatnonzero(np.diff(self.intervals_s(schedule))) + 1
        return np.concatenate([part.cumsum() for part in np.split(parts_kw, firsts)])

    def standing(self, start: State | Boundary, series: Series) -> "Standing":
        counted = start.counters if isinstance(start, State) else {}
        return Standing(self, counted, self.period_at(series.start))

    def billing(
        self, start: State | Boundary, schedule: Series, data: Series
    ) -> Iterator["Standing"]:
        """Yield the standing after each step. The same object may come again, changed."""
        standing, days = self.standing(start, schedule), schedule.local_days(self.zone).tolist()
        metered_kw = self.metered_kw(start, schedule, data).tolist()
        for bill, day, kw in zip(self.periods(schedule).tolist(), days, metered_kw, strict=True):
            standing = standing if bill == standing.bill else standing.moved_to(bill)
            standing.read(day, kw)
            yield standing

    def step_costs(self, period: Period, schedule: Series) -> Array:
        if period.start is Boundary.LINKED:
            return schedule[0.0]
        first = self.standing(period.start, schedule)
        paid, costs = {first.bill: first.cost}, []
        for standing in self.billing(period.start, schedule, period.series):
            costs.append((cost := standing.cost) - paid.get(standing.bill, 0.0))
            paid[standing.bill] = cost
        return np.array(costs)

    def after(
        self, state: State, schedule: Series, data: Series, then: datetime
    ) -> dict[str, float]:
        *_, standing = self.billing(state, schedule, data)
        counted = standing.moved_to(self.period_at(then)).entries()
        last = schedule.time(schedule.steps - 1)
        interval = self.charge.interval
        if interval and (key := self._interval_key(then, data)) == self._interval_key(last, data):
            counted[key] = float(self.metered_kw(state, schedule, data)[-1])
        return counted

    def moved_on(
        self, counted: Mapping[str, float], last: Series, then: datetime
    ) -> dict[str, float]:
        standing = Standing(self, counted, self.period_at(last.start))
        key = self._interval_key(then, last)
        accrued = {key: counted[key]} if key in counted else {}
        return standing.moved_to(self.period_at(then)).entries() | accrued

    def free_kw(self, state: State | Boundary, window: Series, expected_kw: float = 0.0) -> Array:
        """Return what can flow in each step at no further charge, if later steps do likewise."""
        bills, free_kw, standing = self.periods(window), window[0.0], self.standing(state, window)
        expected_kw, days = max(expected_kw, self.expected_kw), window.local_days(self.zone)
        for bill in np.unique(bills).tolist():
            standing = standing.moved_to(bill)
            has_cost = self.cost_per_kw and (self.is_billed(bill) or self.charge.ratchet_months)
            free_kw[bills == bill] = standing.level_kw(expected_kw) if has_cost else math.inf
            if bill == bills[0]:
                today_kw = standing.days_kw.get(int(days[0]), 0.0)
                free_kw[days == days[0]] = max(free_kw[0], today_kw)
        if interval := self.charge.interval:
            passed_s = window.start.timestamp() - self.intervals_s(window)[0]
            left = 1 - passed_s / interval.total_seconds()
            free_kw[0] = max(free_kw[0] - self.accrued_kw(state, window), 0.0) / left
        return np.where(self.counts(window), free_kw, math.inf)

    def _interval_key(self, moment: datetime, series: Series) -> str:
        start_s = int(self.intervals_s(Series(moment, series.step, 1, {}))[0])
        return f"{self.name}@{datetime.fromtimestamp(start_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


class Standing:
    def __init__(self, peak: Peak, counted: Mapping[str, float], bill: int) -> None:
        self._peak, self._charge, self.bill = peak, peak.charge, bill
        prefix = f"{peak.name}@"
        dated = {k.removeprefix(prefix): kw for k, kw in counted.items() if k.startswith(prefix)}
        self._earlier_kw = _numbered(dated, "0000-00") if self._charge.ratchet_months else {}
        bill_kw = dated.get(calendar_label(bill, peak.resets))
        self.so_far_kw = max(counted.get(peak.name, 0.0), bill_kw or 0.0)
        """Under a mean of daily peaks, this is only what was given for it."""
        self.days_kw: dict[int, float] = {}
        if dated and self._charge.daily_peaks > 1:
            label = calendar_label(bill, peak.resets)
            bill_days = {text: kw for text, kw in dated.items() if text.startswith(label)}
            self.days_kw = _numbered(bill_days, "0000-00-00")
        self._has_begun = bill_kw is not None or bool(self.so_far_kw or self.days_kw)
        reach = range(bill - self._charge.ratchet_months, bill)
        highest_kw = max((self._earlier_kw.get(month, 0.0) for month in reach), default=0.0)
        self.ratchet_kw = self._charge.ratchet_share * highest_kw

    def read(self, day: int, metered_kw: float) -> None:
        self._has_begun = True
        if self._charge.daily_peaks == 1:
            self.so_far_kw = max(self.so_far_kw, metered_kw)
        else:
            self.days_kw[day] = max(self.days_kw.get(day, 0.0), metered_kw)

    def highest_days_kw(self, without: int | None = None) -> list[float]:
        others_kw = (kw for day, kw in self.days_kw.items() if day != without)
        return sorted(others_kw, reverse=True)[: self._charge.daily_peaks]

    @property
    def peak_kw(self) -> float:
        days_kw = self.highest_days_kw()
        return max(self.so_far_kw, sum(days_kw) / len(days_kw)) if days_kw else self.so_far_kw

    @property
    def billed_kw(self) -> float:
        return max(self.peak_kw, self.ratchet_kw)

    @property
    def cost(self) -> float:
        return self._peak.cost(self.billed_kw, self.bill) if self._has_begun else 0.0

    def paid_kw(self, expected_kw: float) -> float:
        """Return the highest peak that costs no more than is certain, or expected."""
        certain_kw = sum(self.highest_days_kw()) / self._charge.daily_peaks
        # Where a peak is expected, a high first day can still be made up for.
        known_kw = max(self.so_far_kw, certain_kw) if expected_kw else self.peak_kw
        tier = self._peak.tier(known_kw := max(known_kw, self.ratchet_kw, expected_kw))
        return known_kw if tier.cost_per_kw else max(tier.up_to_kw, known_kw)

    def level_kw(self, expected_kw: float) -> float:
        """Return the peak that every day from now on may have, within what is paid for."""
        paid_kw, count = self.paid_kw(expected_kw), self._charge.daily_peaks
        sums_kw = np.cumsum([0.0, *self.highest_days_kw()])[:count].tolist()
        return float(min((count * paid_kw - kw) / (count - n) for n, kw in enumerate(sums_kw)))

    def moved_to(self, bill: int) -> "Standing":
        if bill == self.bill:
            return self
        earlier_kw = self._earlier_kw | {self.bill: self.peak_kw}
        months = earlier_kw if self._charge.ratchet_months else {}
        return Standing(self._peak, self._dated(months, "month"), bill)

    def entries(self) -> dict[str, float]:
        """Return what the state keeps. A charge with one price a kW needs only its peak so far."""
        peak, charge, first = self._peak, self._charge, self.bill - self._charge.ratchet_months
        months_kw = {m: kw for m, kw in self._earlier_kw.items() if first <= m != self.bill}
        highest = sorted(self.days_kw, key=self.days_kw.__getitem__)[-charge.daily_peaks :]
        days_kw = {day: self.days_kw[day] for day in (*highest, *sorted(self.days_kw)[-1:])}
        entries = self._dated(months_kw, "month") | self._dated(days_kw, "day")
        if self._has_begun and (charge.tiers[0].fixed_cost or charge.ratchet_months):
            # It says that what the period costs at the least has been paid.
            entries[f"{peak.name}@{calendar_label(self.bill, peak.resets)}"] = 0.0
        return {peak.name: self.so_far_kw, **entries}

    def _dated(self, kws: Mapping[int, float], resets: CalendarPeriod) -> dict[str, float]:
        return {f"{self._peak.name}@{calendar_label(n, resets)}": kw for n, kw in kws.items()}


def _numbered(dated: Mapping[str, float], form: str) -> dict[int, float]:
    """Return the months or the days among them, counted from 1970."""
    matching = {text: kw for text, kw in dated.items() if len(text) == len(form)}
    return {int(np.datetime64(text).astype(int)): kw for text, kw in matching.items()}


def _cost(tier: Tier, peak_kw: float) -> float:
    return tier.fixed_cost + tier.cost_per_kw * peak_kw


def peaks(site: Site) -> Iterator[Peak]:
    for charge in site.demand_charges:
        good = next(network.good for network in site.networks if network.name == charge.network)
        key = f"{charge.name}_peak_kw"
        yield Peak(charge.network, key, charge.period, site.timezone, charge.exempt, good, charge)


def charged_peaks(site: Site) -> list[Peak]:
    """Leave out the peaks that are only recorded, since no kW of theirs costs anything."""
    return [peak for peak in peaks(site) if peak.cost_per_kw]
