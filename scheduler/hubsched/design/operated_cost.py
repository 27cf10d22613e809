"""What operation costs beyond foresight is measured in some weeks, and scaled to a year.

Each week is set against the same steps of the check. So whatever the check itself misses of the
optimum cancels, once the extra cost is added to the check's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hubsched_model import HOURS_PER_YEAR, Array, Boundary, Period, Plan, Series, Site, State, audit
from hubsched_model.carry import state_after
from hubsched_model.charges import Account, accounts, first_credits_kwh
from hubsched_model.counters import Budget, budgets, net_meters, progresses
from hubsched_model.counters.bills import billing_of
from hubsched_model.design import Design

from .operated_week import Week
from .year_check import first_state


def checked_state(year: Design, step: int) -> State:
    """Return the state in which the check begins that step."""
    state, before = first_state(year.plant), year.plans[0].schedule.part(0, step)
    for meter in net_meters(year.plant):
        state = replace(state, counters={**state.counters, **first_credits_kwh(meter, year)})
    return state_after(year.plant, state, before, year.periods[0].series) if step else state


@dataclass(frozen=True)
class ExtraCosts:
    plant: Site
    series: Series
    """Both have the data's own prices, which `year` need not have."""
    year: Design

    def running(self, week: Week) -> float:
        """Return the week's extra cost, apart from demand charges."""
        return self._cost(week, week.state, week.executed) - self._cost(week, *self._checked(week))

    def annual_co2_kg(self, sample: Sequence[Week]) -> float:
        extra_kg = sum(
            self._emitted_kg(week.data, week.state, week.executed)
            - self._emitted_kg(week.data, *self._checked(week))
            for week in sample
        )
        checked_kg = self._emitted_kg(self.series, first_state(self.plant), self.year.plans[0])
        hourly_kg = checked_kg / self.series.hours + extra_kg / sum(w.data.hours for w in sample)
        return HOURS_PER_YEAR * hourly_kg

    def charges(self, week: Week) -> float:
        """Return what the week adds to the demand charges of the check."""
        pairs = zip(self._peak_accounts([week]), self._checked_accounts, strict=True)
        return sum(float(own.costs.sum() - checked.costs.sum()) for own, checked in pairs)

    def annual(self, sample: Sequence[Week], running: Sequence[float]) -> float:
        hours = sum(week.data.hours for week in sample)
        charges = 0.0
        for number, operated in enumerate(self._peak_accounts(sample)):
            checked = self._checked_accounts[number]
            rises_kw = self._rises_kw(operated, checked, sample)
            charges += self._peak_accounts(sample, rises_kw)[number].annual_cost
            charges -= checked.annual_cost
        return sum(running) * HOURS_PER_YEAR / hours + charges

    def _rises_kw(self, operated: Account, checked: Account, sample: Sequence[Week]) -> Array:
        """Give each step of a bill without a week the mean rise of the bills that have one.

        A bill has one peak, so a week stands for its bill, and not for its share of the time.
        """
        places, rises_kw = checked.billing.places, operated.metered - checked.metered
        billed = [np.array(self._steps(week)) for week in sample]
        if checked.counter.resets != "day":
            # A week that reaches a little into the next bill says nothing about that one's peak.
            billed = [steps[[steps.size // 2]] for steps in billed]
        sampled = np.unique(places[np.concatenate(billed)])
        return np.where(np.isin(places, sampled), 0.0, rises_kw[sampled].mean())

    @cached_property
    def _checked_accounts(self) -> list[Account]:
        return self._peak_accounts([])

    def _peak_accounts(self, weeks: Sequence[Week], rises_kw: Array | float = 0.0) -> list[Account]:
        """Bill the check's schedule, with its imports raised, and these weeks in its place."""
        (plan,), columns = self.year.plans, {}
        for name in {f"{charge.network}.import_kw" for charge in self.plant.demand_charges}:
            columns[name] = plan.schedule[name] + rises_kw
            for week in weeks:
                columns[name][self._steps(week)] = week.executed.schedule[name]
        spliced = replace(
            self.year,
            periods=[replace(self.year.periods[0], series=self.series)],
            plans=[replace(plan, schedule=replace(plan.schedule, columns=columns))],
        )
        return list(accounts(replace(self.plant.without_net_metering(), allowances=()), spliced))

    def _checked(self, week: Week) -> tuple[State, Plan]:
        first = self.series.index(week.data.start)
        return checked_state(self.year, first), self.year.plans[0].part(first, week.data.steps)

    def _emitted_kg(self, data: Series, state: State, plan: Plan) -> float:
        return audit.total_emissions_kg(self.plant, Period(data, state), plan.schedule)

    def _budget_prices(self, budget: Budget, week: Week) -> Array:
        """They are the design's, since the scheduler cannot know what the data's end has used."""
        billing = billing_of(budget, [Period(self.series, Boundary.CLOSED)])
        prices = self.year.budget_prices.get(budget.name)
        return np.array(prices or [0.0] * len(billing.bills))[billing.places[self._steps(week)]]

    def _steps(self, week: Week) -> range:
        return range(self.series.index(week.data.start), self.series.index(week.data.end))

    def _cost(self, week: Week, state: State, plan: Plan) -> float:
        """Count the money, and the worth of all that the week takes from later ones."""
        plant, period, schedule = self.plant, Period(week.data, state), plan.schedule
        daily = tuple(budget for budget in plant.allowances if budget.period == "day")
        by_step = replace(plant.without_net_metering(), demand_charges=(), allowances=daily)
        cost = np.sum([*audit.operating_cost_by_item(by_step, period, schedule).values()])
        cost += plant.co2_shadow_price_per_kg * self._emitted_kg(week.data, state, plan)
        for budget in (budget for budget in budgets(plant) if budget.spans_the_year):
            cost += self._budget_prices(budget, week) @ budget.amounts(state, schedule, week.data)
        for meter in net_meters(plant):
            places = billing_of(meter, [Period(self.series, Boundary.CLOSED)]).places
            values = np.array([self.year.credit_values[credit.name] for credit in meter.credits])
            net_kwh = meter.net_kwh(schedule, week.data)
            cost += (values[:, places[self._steps(week)]] * net_kwh).sum()
            cost -= week.data[meter.price] @ net_kwh[0]
        for good, value in week.values_per_kwh.items():
            cost += value * plan.energy_kwh(f"{good}.unserved_kw")
        for unit in plant.storages:
            used_kwh = state.soc_kwh[unit.name] - schedule[f"{unit.name}.soc_kwh"][-1]
            cost += week.values_per_kwh[unit.good] * used_kwh
        for progress in progresses(plant):
            # What is unserved has been charged above.
            load = progress.load
            settled_kw = {load.column: schedule[load.column] + schedule[load.unserved_column]}
            settled = replace(schedule, columns=settled_kw)
            (done_kwh,) = progress.after(state, settled, week.data, schedule.end).values()
            cost += week.values_per_kwh[load.good] * (progress.so_far(state) - done_kwh)
        for machine in plant.machines:
            # A machine that runs at the end may or may not be wanted, so it spares half a start.
            price = float(week.data[plant.fuel_prices.get(machine.input, 0.0)].mean())
            stopped = state.machines[machine.name].running - schedule[f"{machine.name}.on"][-1]
            cost += machine.warm_start_cost(price) / 2 * stopped
        return float(cost)
