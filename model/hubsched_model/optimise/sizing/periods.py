"""A period of a design is solved alone, for sizes and storage levels that are handed to it."""

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ... import Array, Limits, Period, Plan, Site
from ...linear_program import Indices, LinearProgram
from ...milp.template import Template
from ...penalty import penalty_per_kwh
from ...solve import Basis, Cut, CutPool, Relaxation, WarmStart, WindowSearch
from ...stress import with_margin

Ranges = Mapping[str, tuple[float, float]]
"""It gives the least and the greatest size of each candidate machine, if that is built."""

_MISS_PENALTIES = 5
"""Missing a size by 1 kW for an hour, or a level by 1 kWh, costs so many penalties."""


def as_array(ranges: Ranges) -> Array:
    return np.reshape(list(ranges.values()), (-1, 2))


@dataclass(frozen=True, eq=False)
class Relaxed:
    cost: float
    cut: Cut
    hull_errors: dict[str, float]


class PeriodModel:
    def __init__(self, site: Site, template: Template, period: Period) -> None:
        self._site, self.template, self._period = site, template, period
        self.cuts = CutPool()
        self.shared = np.concatenate([template.capacities, template.handovers])
        self.statuses = self.lp({}).integers
        self.statuses = self.statuses[~np.isin(self.statuses, self.shared)]
        """These are the machines' statuses, and the binaries that keep flows apart."""
        self._last_relaxed: tuple[Ranges, Relaxation, Indices] | None = None

    def lp(self, ranges: Ranges) -> LinearProgram:
        template = self.template
        return template.lp(template.inputs(replace(self._period, size_ranges=ranges)))

    def relax(self, handed: Array, ranges: Ranges) -> Relaxed:
        """`handed` are the values of the shared variables. The cut is kept."""
        if self._last_relaxed is None or self._last_relaxed[0] != ranges:
            lp, columns = self._elastic(ranges, self.template.handovers)
            self._last_relaxed = ranges, Relaxation(lp, self._basis(), math.inf), columns
        _, relaxation, columns = self._last_relaxed
        if (point := relaxation.within(columns, handed, handed)) is None:
            # These sizes are infeasible, as a tank with no supply is. So they may be missed too.
            lp, columns = self._elastic(ranges, self.shared)
            self._last_relaxed, relaxation = None, Relaxation(lp, None, math.inf)
            if (point := relaxation.within(columns, handed, handed)) is None:
                raise relaxation.failure()
        slopes = relaxation.reduced_costs()[columns]
        cut = Cut(np.concatenate([[point.objective - slopes @ handed], slopes]))
        self.cuts.add(cut, as_array(ranges))
        errors = self.template.hull_errors(point.values, relaxation.duals())
        return Relaxed(point.objective, cut, errors)

    def floor(self, ranges: Ranges) -> Cut:
        """Return and keep the cut that gives the cost at the best of all sizes and levels.

        Without it, the first cuts' steep slopes promise absurd gains.
        """
        relaxation = Relaxation(self.lp(ranges), None, math.inf)
        if (point := relaxation.solve()) is None:
            raise relaxation.failure()
        cut = Cut(np.concatenate([[point.objective], np.zeros(self.shared.size)]))
        self.cuts.add(cut, as_array(ranges))
        return cut

    def commit(
        self, handed: Array, ranges: Ranges, limits: Limits, scale: float, hint: Array | None
    ) -> Array:
        """Return values for `statuses`. The gap is a share of `scale`: a day may cost nothing."""
        cost = self.relax(handed, ranges).cost
        lp, columns = self._elastic(ranges, self.template.handovers)
        lp = replace(lp.fixed(columns, handed), offset=lp.offset + scale - cost)
        search = WindowSearch(lp, self.template.modes, WarmStart(self._basis()), limits)
        start = None if hint is None else (self.statuses, hint)
        return search.run(start).values[self.statuses].round()

    def without(self, statuses: Array, names: Collection[str]) -> Array:
        machines = (machine.name for machine in self._site.machines if machine.name in names)
        off = [position for name in machines for position in self.template.integers_of(name)]
        return np.where(np.isin(self.statuses, off), 0.0, statuses)

    def plan(self, plant: Site, solution: Array) -> Plan:
        inputs = self.template.inputs(self._period)
        return self.template.plan(self._period, inputs, solution, 0.0, plant)

    def _basis(self) -> Basis | None:
        return self._last_relaxed[1].basis() if self._last_relaxed else None

    def _elastic(self, ranges: Ranges, loose: Indices) -> tuple[LinearProgram, Indices]:
        """Let the `loose` variables miss what is handed, and return the columns to hand it to.

        Whatever a miss costs, this is a relaxation, so its cuts hold.
        """
        greatest = [candidate.greatest for candidate in self._site.candidates.values()]
        hours, first = self._period.series.hours, self.shared.size - loose.size
        units = [hours * kw for size in greatest for kw in (size, 1.0)]
        units += [1.0] * self.template.handovers.size
        penalty = penalty_per_kwh(self._site, self._period)
        price = _MISS_PENALTIES * penalty * np.array(units[first:])
        lp, handed = self.lp(ranges).with_columns(0 * price)
        lp, over = lp.with_columns(price)
        lp, under = lp.with_columns(price)
        lp = lp.with_equations((1, loose), (-1, handed), (-1, over), (1, under))
        return lp, np.concatenate([self.shared[:first], handed])


class PeriodModels:
    """A period that is asked for again still has its cuts."""

    def __init__(self, site: Site, *, is_reusable: bool = True) -> None:
        """Without `is_reusable`, it builds faster and serves one period only."""
        self.site, self._is_reusable = site, is_reusable
        raised = with_margin(site)
        self.raised = PeriodModels(raised, is_reusable=is_reusable) if raised else None
        self._templates: list[Template] = []
        self._models: dict[tuple[datetime, int], PeriodModel] = {}

    def for_choice(self, site: Site) -> "PeriodModels":
        """Share the periods with a site that differs only in its prices of plant or its limits."""
        models = copy.copy(self)
        models.site = site
        return models

    def of(self, period: Period) -> PeriodModel:
        key = period.series.start, period.series.steps
        if key not in self._models:
            template = next((known for known in self._templates if known.fits(period)), None)
            if template is None:
                template = Template(self.site, period, is_reusable=self._is_reusable)
                self._templates.append(template)
            self._models[key] = PeriodModel(self.site, template, period)
        return self._models[key]
