"""The search is given the site together with what the checks have found its days to hide."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hubsched_model import Flags, Machine, Series, Site, Unit
from hubsched_model.design import Design


@dataclass(frozen=True, eq=False)
class Amended:
    site: Site
    series: Series
    rests: Mapping[str, Flags] = field(default_factory=dict)
    """Each machine is off in these steps, for reasons that lie in the days before."""
    hourly_start_costs: Mapping[str, float] = field(default_factory=dict)
    """Each kind of machine pays this for an hour's running, for its starts between days."""
    co2_excess_kg: float = 0.0
    """A year emits this much more than its typical days."""

    @cached_property
    def searched_site(self) -> Site:
        """Its units are in the order of their names, so that the file's order decides no tie."""
        site, cap_kg = self.site, self.site.max_co2_kg_per_year
        units = tuple(sorted(map(self._searched, site.units), key=_place))
        cap_kg = None if cap_kg is None else max(cap_kg - self.co2_excess_kg, 0.0)
        return replace(site, units=units, max_co2_kg_per_year=cap_kg)

    @cached_property
    def searched_series(self) -> Series:
        series, resting = self.series, (m for m in self.site.machines if m.name in self.rests)
        available = {
            self._column(m): np.where(self.rests[m.name], 0.0, series[m.available]) for m in resting
        }
        return replace(series, columns={**series.columns, **available})

    def restored(self, design: Design) -> Design:
        """Return a design of the searched site as one of the real site, at the same cost."""
        plans, costs = list(design.plans), {}
        for machine in design.plant.machines:
            if per_hour := self.hourly_start_costs.get(machine.kind):
                costs[machine.name] = 0.0
                for number, (period, plan) in enumerate(zip(design.periods, plans, strict=True)):
                    by_step = (
                        per_hour * plan.schedule.step_hours * plan.schedule[f"{machine.name}.on"]
                    )
                    plans[number] = replace(plan, step_cost=plan.step_cost - by_step)
                    costs[machine.name] += period.weight * float(by_step.sum())
        sizes = design.sizing.sizes
        ordered = {name: sizes[name] for name in self.site.candidates if name in sizes}
        sizing = replace(design.sizing, sizes=ordered)
        return replace(
            design, site=self.site, sizing=sizing, plans=plans, start_costs_between_days=costs
        )

    def _searched(self, unit: Unit) -> Unit:
        if not isinstance(unit, Machine):
            return unit
        per_hour = unit.running_cost_per_hour + self.hourly_start_costs.get(unit.kind, 0.0)
        available = self._column(unit) if unit.name in self.rests else unit.available
        return replace(unit, running_cost_per_hour=per_hour, available=available)

    def _column(self, machine: Machine) -> str:
        name = f"{machine.name} is rested"
        while name in self.series.columns:
            name += "_"
        return name


def _place(unit: Unit) -> tuple[str, str]:
    """The copies of a candidate stay together, and in their order."""
    return type(unit).__name__, unit.kind if isinstance(unit, Machine) else unit.name
