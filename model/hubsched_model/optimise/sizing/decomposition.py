"""The search over plants gets a bound for each region here, and audited plants within it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import Array, Limits, Period
from ...solve import Master
from .periods import PeriodModels, Ranges, as_array
from .regions import Region, Splitter
from .single_milp import Incumbent, SingleMilp

Layout = tuple[bool, ...]
"""It says what is built, and in which segment of its cost curve."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Its objective is that of the choice if machines could be partly on."""

    values: Array
    objective: float
    hull_errors: dict[str, float]
    """Each estimates the rise of the objective if that machine's size were fixed."""


class Decomposition:
    def __init__(self, models: PeriodModels, periods: Sequence[Period]) -> None:
        self._milp = milp = SingleMilp(models, periods)
        self._choice, self._columns = milp.choice.lp, milp.choice.columns
        self._master = Master(self._choice, milp.shared, milp.weights)
        self._ranges: Ranges | None = None
        site, candidates = models.site, models.site.candidates
        machines = (machine.name for machine in site.machines if machine.name in candidates)
        ranges = {name: (candidates[name].least, candidates[name].greatest) for name in machines}
        self.everything = Region(self._choice.lower, self._choice.upper, ranges)
        self.split = Splitter(site, milp.choice)
        self.periods, self.explained = len(milp.parts), milp.explained
        self.statuses = sum(part.statuses.size for part in milp.parts)

    def first_cuts(self) -> None:
        """Give each period a cut at the greatest sizes, and one for its floor."""
        values = self._choice.upper.copy()
        values[np.concatenate(self._milp.choice.handovers)] = 0.0
        self.estimate(self.everything, values)
        for number, part in enumerate(self._milp.parts):
            self._master.add(number, part.floor(self.everything.ranges))

    def bounded(self, region: Region, tolerance: float) -> Region | None:
        """Bound the region by the cuts so far, or return None if it holds no plant."""
        self._enter(region)
        vertex = self._master.solve(region.lower, region.upper, tolerance, region.vertex)
        return replace(region, vertex=vertex) if vertex else None

    def estimate(self, region: Region, values: Array) -> Estimate:
        self._enter(region)
        milp, values = self._milp, self._inside(region.ranges, values)
        objective = float(self._choice.cost @ values + self._choice.offset)
        errors: dict[str, float] = defaultdict(float)
        for number, (part, weight) in enumerate(zip(milp.parts, milp.weights, strict=True)):
            relaxed = part.relax(values[milp.shared[number]], region.ranges)
            self._master.add(number, relaxed.cut)
            objective += weight * relaxed.cost
            for name, error in relaxed.hull_errors.items():
                errors[name] += weight * error
        return Estimate(values, objective, dict(errors))

    def without_cuts(self, limits: Limits) -> tuple[Estimate, float]:
        """Find a whole choice and a bound from all periods at once, which is slower than cuts."""
        solution = self._milp.relaxed_choice(limits)
        return Estimate(solution.values, solution.objective, {}), solution.bound

    def layout(self, values: Array) -> Layout:
        return tuple((values[self._choice.integers] > 0.5).tolist())

    def in_layout(self, region: Region, layout: Layout) -> Region:
        integers, is_set = self._choice.integers, np.array(layout, bool)
        return region.narrowed(integers[is_set], 1, 1).narrowed(integers[~is_set], 0, 0)

    def commit(
        self, number: int, values: Array, limits: Limits, objective: float, hints: Sequence[Array]
    ) -> Array:
        """Return one period's statuses for a whole choice. The gap is a share of `objective`."""
        milp, values = self._milp, values.copy()
        values[self._choice.integers] = values[self._choice.integers].round()
        values = self._inside(self.everything.ranges, values)
        ranges = dict(self.everything.ranges)
        for name, (installed, size) in self._columns.items():
            if name in ranges and values[installed]:
                ranges[name] = values[size], values[size]
        scale, hint = abs(objective) / sum(milp.weights), hints[number] if hints else None
        return milp.parts[number].commit(values[milp.shared[number]], ranges, limits, scale, hint)

    def resize(self, values: Array, statuses: Sequence[Array], limits: Limits) -> Incumbent:
        """Optimise sizes, levels and dispatch for these statuses, in the layout of `values`."""
        integers = self._choice.integers
        choice = self._choice.fixed(integers, values[integers].round())
        return self._milp.solve(choice, {}, limits, statuses=statuses)

    def solve(self, region: Region, limits: Limits, cutoff: float) -> Incumbent:
        """Solve one exact MILP. InfeasibleError means that nothing in it is below `cutoff`."""
        choice = replace(self._choice, lower=region.lower, upper=region.upper)
        return self._milp.solve(choice, region.ranges, limits, cutoff=cutoff)

    def _enter(self, region: Region) -> None:
        if region.ranges != self._ranges:
            self._ranges, ranges = region.ranges, as_array(region.ranges)
            self._master.use([part.cuts.within(ranges) for part in self._milp.parts])

    def _inside(self, ranges: Ranges, values: Array) -> Array:
        """Clip the sizes, since the master's tolerance could make a period infeasible."""
        values = values.copy()
        for name, limits in ranges.items():
            installed, size = self._columns[name]
            values[size] = np.clip(values[size], *(values[installed] * np.array(limits)))
        return values
