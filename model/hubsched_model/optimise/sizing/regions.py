import math
from dataclasses import dataclass, field, replace

import numpy as np

from ... import Array, Site
from ...linear_program import Indices
from ...milp.choice import Choice
from ...solve import Vertex
from .periods import Ranges

_WHOLE = 1e-6
_GRID = 8
_MIN_RANGE_SHARE = 0.002
"""No range is split that is within this share of the machine's greatest size."""


@dataclass(frozen=True, eq=False)
class Region:
    """It bounds the variables of the choice, and says what the periods may assume of the sizes."""

    lower: Array
    upper: Array
    ranges: Ranges
    vertex: Vertex | None = field(default=None, repr=False)
    """This is the master's solution for the region, or for its parent."""

    @property
    def bound(self) -> float:
        return self.vertex.objective if self.vertex else -math.inf

    @property
    def values(self) -> Array:
        return self.vertex.values if self.vertex else self.lower

    def narrowed(self, columns: int | Indices, least: float, greatest: float) -> "Region":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = np.maximum(lower[columns], least)
        upper[columns] = np.minimum(upper[columns], greatest)
        return replace(self, lower=lower, upper=upper)


class Splitter:
    """Each of these branching rules returns no parts if it does not apply."""

    def __init__(self, site: Site, choice: Choice) -> None:
        self._site, self._choice, self._candidates = site, choice, site.candidates

    def at_fraction(self, region: Region) -> list[Region]:
        """Split between the segments of the candidate whose investment is most understated."""
        values, splits = region.values, []
        for name, candidate in self._candidates.items():
            installed, size = self._choice.columns[name]
            # Absent counts as the first segment.
            shares = np.concatenate([[1 - values[installed]], values[self._choice.segments[name]]])
            if shares.max() < 1 - _WHOLE:
                sizes, costs = np.array([(0.0, 0.0), *candidate.investment_points]).T
                counted = self._choice.investment(name, values)
                error = np.interp(values[size], sizes, costs) - counted
                used = np.flatnonzero(shares > _WHOLE / shares.size)
                last = min(max(np.searchsorted(sizes[1:], values[size]), used[0]), used[-1] - 1)
                splits.append((candidate.capital_charge_rate * error - shares.max(), name, last))
        if not splits:
            teams = self._choice.teams
            undecided = teams[np.abs(values[teams] - 0.5) < 0.5 - _WHOLE][:1]
            return [region.narrowed(undecided, n, n) for n in (1, 0) if undecided.size]
        _, name, last = max(splits)
        installed, segments = self._choice.columns[name][0], self._choice.segments[name]
        larger = region.narrowed(installed, 1, 1).narrowed(segments[:last], 0, 0)
        return [larger, region.narrowed(segments[last:], 0, 0)]

    def at_presence(self, region: Region) -> list[Region]:
        """Split on whether a machine is built. The part with the best choice comes first."""
        for installed, _ in map(self._choice.columns.__getitem__, region.ranges):
            if region.lower[installed] < region.upper[installed]:
                chosen = round(region.values[installed])
                return [region.narrowed(installed, side, side) for side in (chosen, 1 - chosen)]
        return []

    def at_size(self, region: Region, name: str) -> list[Region]:
        """Split near the machine's size, where the hull of each part is then almost exact.

        The split is on a grid, so that regions elsewhere get the same ranges and share the cuts.
        """
        (least, greatest), (installed, size) = region.ranges[name], self._choice.columns[name]
        candidate = self._candidates[name]
        if greatest - least <= _MIN_RANGE_SHARE * candidate.greatest:
            return []
        if candidate.is_discrete:
            listed = np.array([s for s, _ in candidate.investment_points if least <= s <= greatest])
            tops, bottoms = listed[:-1], listed[1:]
        else:
            tops = bottoms = np.linspace(least, greatest, _GRID + 1)[1:-1]
        if not tops.size:
            return []
        nearest = np.abs(tops - region.values[size]).argmin()
        top, bottom = float(tops[nearest]), float(bottoms[nearest])

        # Copies come in order of size, so what bounds one bounds those after or before it.
        kinds = {machine.name: machine.kind for machine in self._site.machines}
        copies, ranges = [m for m in region.ranges if kinds[m] == kinds[name]], region.ranges
        place = copies.index(name)
        below = {m: (ranges[m][0], min(ranges[m][1], top)) for m in copies[place:]}
        above = {m: (max(ranges[m][0], bottom), ranges[m][1]) for m in copies[: place + 1]}
        larger = region.narrowed(installed, 1, 1).narrowed(size, bottom, greatest)
        return [
            replace(region.narrowed(size, 0, top), ranges={**ranges, **below}),
            replace(larger, ranges={**ranges, **above}),
        ]
