"""A budget is a sum over a calendar period, with a limit or with a price above it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from .. import Array, Boundary, MachineState, Period, Profile, Series, Site, State
from ..contracts import CO2
from ..ports import ports
from .counter import Counter

STARTS = "starts"


class Term(NamedTuple):
    """It counts a column times hours, or a machine's starts, and multiplies by both factors."""

    unit: str
    quantity: str
    factor: Profile = 1.0
    scale: float = 1.0

    @property
    def column(self) -> str:
        return f"{self.unit}.{self.quantity}"

    def weights(self, data: Series) -> Array:
        return data[self.factor] * self.scale * (1 if self.quantity == STARTS else data.step_hours)


@dataclass(frozen=True)
class Budget(Counter):
    terms: tuple[Term, ...]
    limit: float
    cost_above: float | None = None
    pace_price: float | None = 0.0

    @property
    def columns(self) -> list[str]:
        return [term.column for term in self.terms if term.quantity != STARTS]

    @property
    def profiles(self) -> list[Profile]:
        return [self.exempt, *(term.factor for term in self.terms)]

    @property
    def spans_the_year(self) -> bool:
        return self.resets != "day"

    def is_of_the_calendar(self, start: State | Boundary | None) -> bool:
        return start is Boundary.LINKED and self.spans_the_year

    def amounts(self, start: State | Boundary, schedule: Series, data: Series) -> Array:
        data, total = data.part(0, schedule.steps), schedule[0.0]
        for term in self.terms:
            if term.quantity == STARTS:
                on = schedule[f"{term.unit}.on"]
                total += term.weights(data) * machine_before(term.unit, start, schedule).starts(on)
            else:
                total += term.weights(data) * schedule[term.column]
        return total * self.counts(data)

    def after(
        self, state: State, schedule: Series, data: Series, then: datetime
    ) -> dict[str, float]:
        is_current = self.periods(schedule) == self.period_at(then)
        added = self.amounts(state, schedule, data)[is_current].sum()
        return {self.name: float(self.so_far(state) * is_current[0] + added)}

    def step_costs(self, period: Period, schedule: Series) -> Array:
        costs = schedule[0.0]
        if not self.cost_above or self.is_of_the_calendar(period.start):
            return costs
        amounts = self.amounts(period.start, schedule, period.series)
        numbers = self.periods_within(period)
        for number in range(numbers[-1] + 1):
            first = 0.0 if number else self.so_far(period.start)
            above = (np.cumsum([first, *amounts[numbers == number]]) - self.limit).clip(min=0)
            costs[numbers == number] = self.cost_above * np.diff(above)
        return costs


def machine_before(name: str, start: State | Boundary, schedule: Series) -> MachineState:
    """Return its status as the schedule begins, and for how long that has lasted."""
    if isinstance(start, State):
        return start.machines[name]
    if not start.machines_repeat:
        return MachineState()
    backwards = schedule[f"{name}.on"][::-1] > 0.5
    unchanged = int(np.argmax(backwards != backwards[0]))
    return MachineState(bool(backwards[0]), unchanged * schedule.step if unchanged else None)


def budgets(site: Site) -> Iterator[Budget]:
    for unit in site.machines:
        if (cap := unit.max_starts_per_day) is not None:
            starts = (Term(unit.name, STARTS),)
            yield Budget(
                unit.name, "starts_today", "day", site.timezone, unit.must_run, starts, cap
            )
    for given in site.allowances:
        terms = tuple(term for name in given.of for term in _terms(site, name))
        calendar = given.period, site.timezone, given.exempt
        prices = given.cost_above, given.pace_price
        yield Budget(given.name, "used", *calendar, terms, given.limit, *prices)


def _terms(site: Site, name: str) -> Iterator[Term]:
    for unit in site.machines:
        factor = site.fuel_co2_kg_per_kwh.get(unit.input, 0.0) if name == CO2 else 1.0
        if name == f"{unit.name}.on":
            yield Term(unit.name, "on")
        elif factor and name in (CO2, unit.input):
            yield Term(unit.name, "input_kw", factor)
            if unit.start_fuel_kwh:
                yield Term(unit.name, STARTS, factor, unit.start_fuel_kwh)
    for port in ports(site):
        if name == port.column or (name == CO2 and port.co2_kg_per_kwh):
            yield Term(port.name, port.quantity, port.co2_kg_per_kwh if name == CO2 else 1.0)
