"""A design's check uses budgets and a CO2 cap at the pace that its typical days set.

A price alone would use too much or too little wherever two ways of running cost the same at it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hubsched_model import DAY, Array, Series, State, Steering
from hubsched_model.audit import total_emissions_kg
from hubsched_model.charges import Account, used_by_part
from hubsched_model.contracts import CO2
from hubsched_model.counters import Budget, NetMeter
from hubsched_model.design import Design
from hubsched_model.problem import Ration, calendar, repeats_per_year

_TIE_SHARE = 0.02
"""Leaving the design's pace costs this share of the price, in either direction."""


@dataclass(frozen=True, eq=False)
class _Pace:
    limit: float
    price: float
    planned: Array
    """The design has used this much as each day of the data begins, and as the last ends."""

    def ration(self, first: int, stop: int, used: float, greatest_price: float) -> Ration:
        """Its costs come on top of the price, and grow as what is left departs from the plan."""
        left, planned_left = self.limit - used, max(self.limit - float(self.planned[first]), 0.0)
        fitting = self.price * (planned_left / left) ** 2 if left > 0 else greatest_price
        high = min((1 + _TIE_SHARE) * max(fitting, self.price), max(greatest_price, self.price))
        low = (1 - _TIE_SHARE) * min(fitting, self.price)
        return Ration(float(self.planned[stop]) - used, high - self.price, self.price - low)


class DesignPacing:
    def __init__(self, design: Design, data: Series, emitted_kg: Callable[[], float]) -> None:
        self._data, self._emitted_kg, self._days = data, emitted_kg, len(calendar(design.periods))
        self._budgets = {
            account.counter: _budget_paces(account.counter, account, design)
            for account in design.accounts
            if isinstance(account.counter, Budget)
        }
        self._credit_values = {
            credit: account.by_period(np.array(design.credit_values[credit.name]))
            for account in design.accounts
            if isinstance(account.counter, NetMeter)
            for credit in account.counter.credits
        }
        self._co2 = _co2_pace(design)

    def terms(self, series: Series, state: State, greatest_price: float) -> Steering:
        prices, rations = {}, {}
        is_last = series.end >= self._data.end
        first = (series.start - self._data.start) // DAY
        stop = self._days if is_last else (series.end - self._data.start) // DAY
        for budget, paces in self._budgets.items():
            number = int(budget.periods(series)[-1])
            pace = paces.get(number)
            if not (pace and pace.price) or is_last or budget.end_of(number) <= series.end:
                continue
            is_current = number == budget.period_at(series.start)
            used = budget.so_far(state) if is_current else 0.0
            prices[budget.name] = pace.price
            # Where the design goes beyond a budget, each unit costs the price above it.
            if pace.price > 0 and pace.planned[-1] <= (1 + 1e-6) * pace.limit:
                greatest = budget.cost_above or greatest_price
                rations[budget.name] = pace.ration(first, stop, used, greatest)
        for credit, values in self._credit_values.items():
            if (value := values.get(int(credit.periods(series)[-1]))) is not None:
                prices[credit.name] = value
        if pace := self._co2:
            used = self._emitted_kg()
            rations[CO2] = pace.ration(first, stop, used, greatest_price)
            if is_last:
                rations[CO2] = Ration(pace.limit - used, greatest_price, pace.price)
        limits = {
            budget.name: {number: pace.limit for number, pace in paces.items()}
            for budget, paces in self._budgets.items()
        }
        return Steering(budget_prices=prices, budget_limits=limits, rations=rations)


def _budget_paces(budget: Budget, account: Account, design: Design) -> dict[int, _Pace]:
    """The two ends of the data share one bill's limit as the design does, and the rest by time."""
    billing, by_day, paces = account.billing, used_by_part(budget, design), {}
    prices = design.budget_prices.get(budget.name, [0.0] * len(billing.bills))
    for place, (bill, price) in enumerate(zip(billing.bills, prices, strict=True)):
        limit, used = budget.limit * bill.share, float(account.metered[place])
        for number in bill.numbers:
            days = billing.numbers == number
            planned = np.cumsum([0.0, *by_day * days])
            part = planned[-1] + (limit - used) * days.sum() / (billing.places == place).sum()
            part = limit * planned[-1] / used if used > limit else part
            paces[number] = _Pace(float(part), price, planned)
    return paces


def _co2_pace(design: Design) -> _Pace | None:
    cap_kg, price = design.site.max_co2_kg_per_year, design.co2_shadow_price_per_kg
    if cap_kg is None or not price:
        return None
    plant, pairs = design.plant, zip(design.periods, design.plans, strict=True)
    days_kg = np.array([total_emissions_kg(plant, p, plan.schedule) for p, plan in pairs])
    planned = np.cumsum([0.0, *days_kg[calendar(design.periods)]])
    return _Pace(cap_kg / repeats_per_year(design.periods), price, planned)
