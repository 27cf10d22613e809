from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from . import Array, Boundary, Series, Site, SizedPlans, State, Storage
from .contracts import ABOVE_BUDGET
from .counters import Budget, Peak, Standing, budgets, peaks
from .penalty import SPARE_SHARE, penalty_per_kwh
from .problem import calendar, repeats_per_year


@dataclass(frozen=True)
class Design(SizedPlans):
    co2_shadow_price_per_kg: float = 0.0
    """One more kg of allowed CO2 would save this much."""
    raised: "Design | None" = None
    """It is the same plant on the same periods, with the demand raised by the site's margin."""
    price_trend_cost: float = 0.0
    """The trends in prices add this to the cost of a mean year. The plans are at today's prices."""

    @property
    def plant(self) -> Site:
        plant, socs = self.site.with_sizes(self.sizing.sizes), self.sizing.initial_socs
        units = tuple(
            replace(u, initial_soc=socs[u.name]) if isinstance(u, Storage) and u.name in socs else u
            for u in plant.units
        )
        return replace(plant, units=units, co2_shadow_price_per_kg=self.co2_shadow_price_per_kg)

    @property
    def total_annual_cost(self) -> float:
        operation = self._annual([plan.operating_cost for plan in self.plans])
        operation += sum(self.calendar_charges.values()) * repeats_per_year(self.periods)
        fixed = self.sizing.capital_charge + self.sizing.yearly_cost
        return fixed + operation + self.price_trend_cost

    @property
    def calendar_charges(self) -> dict[tuple[str, str], float]:
        costs: dict[tuple[str, str], float] = defaultdict(float)
        for peak in peaks(self.site) if self.periods[0].days else ():
            costs[peak.charge.item] += sum(standing.cost for standing in self.standings(peak))
        for budget in budgets(self.plant):
            if budget.cost_above and budget.is_of_the_calendar(self.periods[0].start):
                above = (max(used - budget.limit, 0) for used in self.used(budget).values())
                costs[budget.unit, ABOVE_BUDGET] = budget.cost_above * sum(above)
        return costs

    def standings(self, peak: Peak) -> list[Standing]:
        """Return each billing period of the linked days as it stands at its end."""
        peaks_kw = [float(kw.max()) for kw in self._each_day(peak.metered_kw)]
        standings: list[Standing] = []
        for bill, members in peak.typical_days(self.periods).items():
            standing = standings[-1].moved_to(bill) if standings else Standing(peak, {}, bill)
            standings.append(standing)
            for day, number in enumerate(k for k, count in members.items() for _ in range(count)):
                standing.read(day, peaks_kw[number])
        return standings

    def used(self, budget: Budget) -> dict[int, float]:
        amounts = [float(by_step.sum()) for by_step in self._each_day(budget.amounts)]
        return {
            number: sum(count * amounts[k] for k, count in members.items())
            for number, members in budget.typical_days(self.periods).items()
        }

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
    def objective(self) -> float:
        raised = self.raised.penalties if self.raised else 0.0
        return self.total_annual_cost + self.penalties + raised

    @property
    def penalties(self) -> float:
        """They are those of a year."""
        mismatch_kwh = self._annual([plan.mismatch_kwh(self.site) for plan in self.plans])
        return self.penalty_per_kwh * (mismatch_kwh + SPARE_SHARE * self.spare_short_kwh)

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

    def _each_day(self, read: Callable[[State | Boundary, Series, Series], Array]) -> list[Array]:
        pairs = zip(self.periods, self.plans, strict=True)
        return [read(period.start, plan.schedule, period.series) for period, plan in pairs]

    def _annual(self, amounts: Sequence[float]) -> float:
        weighted = sum(p.weight * amount for p, amount in zip(self.periods, amounts, strict=True))
        return weighted * repeats_per_year(self.periods)
