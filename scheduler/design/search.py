"""Branch and bound over plants. It can be stopped at any time, and taken up again.

A region of plants is bounded by the relaxation in which machines may be partly on. It is split
until its best choice is whole, then at the sizes and machines that it leaves open, and is at last
solved as an exact MILP. Each promising whole choice is operated exactly, which gives the plants.
"""

import heapq
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count

from hubsched_model.errors import InfeasibleError, OutOfTimeError
from hubsched_model.optimise import Decomposition, Estimate, Found, Layout, PeriodModels, Region
from hubsched_model.plan import Design, relative_gap
from hubsched_model.problem import Limits, Period
from hubsched_model.series import Array

from ..progress import Progress
from .clock import Clock

_ROOT_TOLERANCE, _HURRIED_TOLERANCE, _LEAST_TOLERANCE = 0.005, 0.05, 1e-4
_MOST_ESTIMATES = 60
"""Of one region. Rounding can keep the cuts from ever meeting the tolerance."""
_ROUGH_GAP = 0.05
_FINE_PASSES = 3
_LIKELY_EXCESS = 0.9
"""Of the least so far, which a plant that has not been tried is expected to have."""
_PERIOD_S, _FIRST_MILP_S = 2.0, 5.0
SMALL_STATUSES, _SMALL_S = 600, 20.0
"""Up to so many, the single MILP is usually faster than any split, and gets a first try."""


@dataclass(order=True, frozen=True)
class _Node:
    milp_s: float
    """What its next solve as a MILP may take; 0 while cheaper means are left."""
    bound: float
    number: int
    region: Region = field(compare=False)
    estimates: int = field(compare=False)


class PlantSearch:
    def __init__(
        self,
        models: PeriodModels,
        periods: Sequence[Period],
        limits: Limits,
        progress: Progress,
        layout: Layout | None = None,
    ) -> None:
        """The first plant is sought in `layout`, if an earlier search has found a good one."""
        self._problem = Decomposition(models, periods)
        self._limits, self._progress = limits, progress
        self._tolerance = max(limits.gap / 10, _LEAST_TOLERANCE)
        # Of two nodes with the same bound, the newer comes first.
        self._numbers = count(0, -1)
        self._open: list[_Node] = []
        self._has_begun = False
        self._closed_bound = math.inf
        self._best: Design | None = None
        self._objective = math.inf
        self._tried: set[Layout] = set()
        self.layout = layout
        """Of the best plant."""
        self._least_excess = math.inf
        """The least by which exact operation has exceeded an estimate."""
        self._has_leader = False

    @property
    def bound(self) -> float:
        """No plant has a lower objective on these periods."""
        return min([self._objective, self._closed_bound, *(node.bound for node in self._open)])

    def run(self, clock: Clock, *, until_leader: bool = False) -> Design:
        """Until the gap is proven or the time is up. A first plant is completed even so.

        With `until_leader`, only until the best plant of the relaxation has been operated.
        """
        if not self._has_begun:
            self._has_begun = True
            self._begin(clock)
        while self._open and clock.seconds_left:
            if until_leader and self._has_leader and self._best and self.bound < self._cutoff:
                break
            node = heapq.heappop(self._open)
            if node.bound >= self._cutoff:
                self._closed_bound = min(self._closed_bound, node.bound)
            elif node.milp_s:
                self._solve_exactly(node, clock, node.milp_s, then_s=2 * node.milp_s)
            else:
                self._explore(node, clock)
            self._report()
        if self._best is not None:
            return self._best
        if self._open:
            raise OutOfTimeError("The search found no plant in time. Raise the time limit.")
        raise InfeasibleError("No plant satisfies all the limits of the site.")

    @property
    def _cutoff(self) -> float:
        """Plants from here on are not worth a search."""
        if self._best is None:
            return math.inf
        return self._objective - max(self._limits.gap, 1e-10) * max(abs(self._objective), 1.0)

    def _report(self) -> None:
        if self._best:
            # In steps that a log can take: one line for each.
            gap = relative_gap(self._objective, self.bound)
            percent = math.ceil(1000 * gap) / 10 if gap < 0.02 else math.ceil(100 * gap)
            self._progress(f"Searching: within {percent:g} %", 0, None)

    def _push(self, region: Region, bound: float, milp_s: float = 0.0, estimates: int = 0) -> None:
        node = _Node(milp_s, bound, next(self._numbers), region, estimates)
        heapq.heappush(self._open, node)

    def _bounded(self, region: Region) -> Region | None:
        return self._problem.bounded(region, self._tolerance / 2)

    def _begin(self, clock: Clock) -> None:
        self._progress("Sizing on the relaxation", 0, None)
        problem, best = self._problem, None
        problem.first_cuts()
        root = self._bounded(problem.everything)
        for _ in range(_MOST_ESTIMATES):
            if root is None or (best and _is_near(best, root, _ROOT_TOLERANCE, clock)):
                break
            # Halfway to the best choice so far, the cuts are deeper than at the master's corners.
            values = (root.values + best.values) / 2 if best else root.values
            estimate = problem.estimate(root, values)
            best = estimate if not best or estimate.objective < best.objective else best
            root = self._bounded(root)
        if root:
            if self.layout:
                self._dive(self._bounded(problem.in_layout(root, self.layout)), clock, refine=True)
            if self._best is None:
                self._dive(root, clock, refine=False)
            node = _Node(0.0, root.bound, next(self._numbers), root, 0)
            if (
                problem.statuses <= SMALL_STATUSES
                and clock.seconds_left
                and root.bound < self._cutoff
            ):
                self._solve_exactly(node, clock.share(0.5), _SMALL_S, then_s=0.0)
            else:
                self._push(root, root.bound)

    def _dive(self, region: Region | None, clock: Clock, *, refine: bool) -> None:
        """Straight down the better side of each split, so that there soon is a plant."""
        problem, estimates = self._problem, 0
        while region:
            if not (parts := problem.split.at_fraction(region)):
                estimate, estimates = problem.estimate(region, region.values), estimates + 1
                if (
                    _is_near(estimate, region, _ROOT_TOLERANCE, clock)
                    or estimates > _MOST_ESTIMATES
                ):
                    with suppress(InfeasibleError, OutOfTimeError):
                        found = self._operate(estimate, estimate.values, [], _ROUGH_GAP, None)
                        if refine:
                            self._refine(estimate, found, clock)
                    return
            bounded = filter(None, map(self._bounded, parts or [region]))
            region = min(bounded, key=lambda part: part.bound, default=None)

    def _explore(self, node: _Node, clock: Clock) -> None:
        problem = self._problem
        if (region := self._bounded(node.region)) is None:
            return
        bound = max(node.bound, region.bound)
        if bound >= self._cutoff:
            return self._push(region, bound)
        if not (parts := problem.split.at_fraction(region)):
            if self._open and self._open[0] < replace(node, bound=bound):
                # Estimates are dear, and this region may never be due again.
                return self._push(region, bound, estimates=node.estimates)
            estimate = problem.estimate(region, region.values)
            is_near = _is_near(estimate, region, self._tolerance, clock)
            if not is_near and node.estimates < _MOST_ESTIMATES:
                return self._push(region, bound, estimates=node.estimates + 1)
            parts = self._split_whole(region, estimate)
            is_promising = (
                estimate.objective + _LIKELY_EXCESS * self._least_excess < self._objective
            )
            # Where no split is left, a plant is still far cheaper to try than the MILP.
            if is_promising or not parts or not self._has_leader or self._best is None:
                with suppress(InfeasibleError, OutOfTimeError):
                    self._try_plant(estimate, clock)
            self._has_leader = True
        if not parts:
            self._push(region, bound, _FIRST_MILP_S)
        for part in reversed(parts):
            self._push(part, bound)

    def _split_whole(self, region: Region, estimate: Estimate) -> list[Region]:
        errors, objective = estimate.hull_errors, estimate.objective
        split, parts = self._problem.split, []
        if sum(errors.values()) > self._tolerance * max(abs(objective), 1.0):
            parts = split.at_size(region, max(errors, key=errors.__getitem__))
        return parts or split.at_presence(region)

    def _try_plant(self, estimate: Estimate, clock: Clock) -> None:
        if (layout := self._problem.layout(estimate.values)) in self._tried:
            return
        self._tried.add(layout)
        found = self._operate(estimate, estimate.values, [], _ROUGH_GAP, clock)
        self._refine(estimate, found, clock)

    def _refine(self, estimate: Estimate, found: Found, clock: Clock) -> None:
        """With finer commitment, while it pays and the plant could become the best."""
        for _ in range(_FINE_PASSES):
            before = found.design.objective
            if (before + estimate.objective) / 2 > self._objective:
                return
            gap = self._limits.gap / 3
            found = self._operate(estimate, found.choice, found.statuses, gap, clock)
            if relative_gap(before, found.design.objective) < self._tolerance:
                return

    def _operate(
        self, estimate: Estimate, values: Array, hints: list[Array], gap: float, clock: Clock | None
    ) -> Found:
        """Commit each period for the choice, and size the plant again for those statuses."""
        problem, limits = self._problem, replace(self._limits, gap=gap, seconds=_PERIOD_S)
        if clock is None:
            # The first plant must not fail for want of time.
            clock, limits = Clock(math.inf), replace(limits, seconds=30 * _PERIOD_S)
        statuses = [
            problem.commit(number, values, clock.capped(limits), estimate.objective, hints)
            for number in range(problem.periods)
        ]
        found = problem.resize(values, statuses, clock.capped(replace(limits, seconds=math.inf)))
        objective = self._keep(found)
        self._least_excess = min(self._least_excess, objective - estimate.objective)
        return found

    def _keep(self, found: Found) -> float:
        if (objective := found.design.objective) < self._objective:
            self._best, self._objective = found.design, objective
            self.layout = self._problem.layout(found.choice)
        return objective

    def _solve_exactly(self, node: _Node, clock: Clock, seconds: float, *, then_s: float) -> None:
        limits, cutoff = clock.capped(replace(self._limits, seconds=seconds)), self._cutoff
        try:
            found = self._problem.solve(node.region, limits, cutoff)
        except InfeasibleError:
            self._closed_bound = min(self._closed_bound, cutoff)
        except OutOfTimeError as error:
            self._push(node.region, max(node.bound, min(error.bound, cutoff)), then_s)
        else:
            bound = max(node.bound, found.bound)
            if limits.is_met_by(relative_gap(self._keep(found), bound)):
                self._closed_bound = min(self._closed_bound, bound)
            else:
                self._push(node.region, bound, then_s)


def _is_near(estimate: Estimate, region: Region, tolerance: float, clock: Clock) -> bool:
    """Whether the cuts tell the relaxation's cost well enough."""
    tolerance = tolerance if clock.seconds_left else _HURRIED_TOLERANCE
    return relative_gap(estimate.objective, region.bound) <= tolerance
