from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from . import Array, Boundary, Site, SizedPlans, Storage
from .charges import Account, accounts, credit_values, step_corrections
from .counters import net_meters
from .penalty import RESERVE_SHARE, SPARE_SHARE, excess_penalty, penalty_per_kwh
from .problem import calendar, repeats_per_year

_Items = dict[tuple[str, str], float]


@dataclass(frozen=True)
class Design(SizedPlans):
    co2_shadow_price_per_kg: float = 0.0
    """One more kg of allowed CO2 would save this much."""
    raised: "Design | None" = None
    """It is the same plant on the same periods, with the demand raised by the site's margin."""
    price_trend_cost: float = 0.0
    """The trends in prices add this to the cost of a mean year. The plans are at today's prices."""
    budget_prices: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """One more unit of a budget would save this much, in each of its bills."""
    start_costs_between_days: Mapping[str, float] = field(default_factory=dict)
    """Typical days repeat themselves, and so hide these costs of each machine's starts."""

    @property
    def plant(self) -> Site:
        plant, socs = self.site.with_sizes(self.sizing.sizes), self.sizing.initial_socs
        units = tuple(
            replace(u, initial_soc=socs.get(u.name, u.initial_soc), has_free_start=False)
            if isinstance(u, Storage)
            else u
            for u in plant.units
        )
        return replace(plant, units=units, co2_shadow_price_per_kg=self.co2_shadow_price_per_kg)

    @property
    def total_annual_cost(self) -> float:
        operation = self._annual([plan.operating_cost for plan in self.plans])
        operation += sum(self.calendar_charges.values()) * repeats_per_year(self.periods)
        operation += sum(self.scaling_corrections.values())
        fixed = self.sizing.capital_charge + self.sizing.yearly_cost
        return fixed + operation + self.price_trend_cost

    @cached_property
    def accounts(self) -> list[Account]:
        return list(accounts(self.plant, self))

    @cached_property
    def credit_values(self) -> dict[str, Sequence[float]]:
        """They go by credit and bill. A dual also knows how the plant could run otherwise."""
        return {
            name: self.budget_prices.get(name, values)
            for meter in net_meters(self.plant)
            for name, values in credit_values(meter, self).items()
        }

    @cached_property
    def calendar_charges(self) -> _Items:
        """They come on top of what the steps of the plans cost, in the time of the data."""
        costs: _Items = defaultdict(float)
        is_linked = self.periods[0].start is Boundary.LINKED
        for account in self.accounts:
            charged = account.costs if is_linked else step_corrections(account, self)
            if charged.any():
                costs[account.item] += float(charged.sum())
        for machine, cost in self.start_costs_between_days.items():
            costs[machine, "starts"] += cost
        return dict(costs)

    @property
    def scaling_corrections(self) -> _Items:
        """A year has twelve monthly charges, which scaling the data by their hours would miss."""
        costs: _Items = defaultdict(float)
        for account in self.accounts:
            scaled = float(account.costs.sum()) * repeats_per_year(self.periods)
            if scaled:
                costs[account.item] += account.annual_cost - scaled
        return dict(costs)

    @property
    def spare_short_kwh(self) -> float:
        """It is that of a year."""
        return self._annual([plan.spare_short_kwh(self.site) for plan in self.plans])

    @property
    def unserved_kwh(self) -> float:
        """It is that of the time that the periods stand for."""
        by_period = [plan.unserved_kwh(self.site) for plan in self.plans]
        return self._annual(by_period) / repeats_per_year(self.periods)

    @property
    def chord_error(self) -> float:
        """The model counts this much less a year for the plant than its scaling laws ask."""
        built = [(self.site.candidates[name], size) for name, size in self.sizing.sizes.items()]
        return sum(
            unit.capital_charge_rate
            * (unit.investment(size) - replace(unit, exponent=None).investment(size))
            for unit, size in built
        )

    @property
    def objective(self) -> float:
        raised = self.raised.penalties if self.raised else 0.0
        return self.total_annual_cost + self.penalties + raised

    @property
    def penalties(self) -> float:
        """They are those of a year."""
        mismatch_kwh = self._annual([plan.mismatch_kwh(self.site) for plan in self.plans])
        lacking_kwh = self._annual([plan.lacking_reserve_kwh(self.site) for plan in self.plans])
        duties_kwh = SPARE_SHARE * self.spare_short_kwh + RESERVE_SHARE * lacking_kwh
        excesses = [
            sum(
                excess_penalty(self.site, limit, period) * plan.schedule[limit.excess_column].sum()
                for limit in self.site.hard_limits
            )
            for period, plan in zip(self.periods, self.plans, strict=True)
        ]
        return self.penalty_per_kwh * (mismatch_kwh + duties_kwh) + self._annual(excesses)

    @property
    def penalty_per_kwh(self) -> float:
        return penalty_per_kwh(self.site, self.periods[0])

    def day_levels_kwh(self, storage: Storage) -> Array:
        """Return the level as each day of the calendar begins, and as the last ends."""
        name, passages = storage.name, []
        for schedule in (plan.schedule for plan in self.plans):
            net_kw = schedule[f"{name}.charge_kw"] * storage.charge_efficiency
            net_kw -= schedule[f"{name}.discharge_kw"] / storage.discharge_efficiency
            net_kw -= schedule.columns.get(f"{name}.loss_kw", 0.0)
            ages_h = schedule.step_hours * np.arange(schedule.steps)[::-1]
            gained_kwh = schedule.step_hours * net_kw @ (1 - storage.loss_per_hour) ** ages_h
            passages.append(((1 - storage.loss_per_hour) ** schedule.hours, gained_kwh))
        levels_kwh = [storage.initial_soc * storage.greatest_size]
        for share, gained_kwh in (passages[number] for number in calendar(self.periods)):
            levels_kwh.append(share * levels_kwh[-1] + (1 - share) * storage.least_kwh + gained_kwh)
        return np.array(levels_kwh)

    def _annual(self, amounts: Sequence[float]) -> float:
        weighted = sum(p.weight * amount for p, amount in zip(self.periods, amounts, strict=True))
        return weighted * repeats_per_year(self.periods)
