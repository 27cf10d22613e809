"""The search is a branch and bound over plants. It can be stopped at any time, and resumed.

A region of plants is bounded by the relaxation in which machines may be partly on. It is split
until its best choice is whole, then at the sizes and machines that it leaves open, and is at last
solved as an exact MILP. Each promising whole choice is operated exactly, which gives the plants.
"""

import heapq
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

from hubsched_model import BreakdownError, InfeasibleError, Limits, OutOfTimeError, Period
from hubsched_model.design import Design
from hubsched_model.optimise import Decomposition, Estimate, Layout, PeriodModels, Region
from hubsched_model.plan import relative_gap

from ..progress import Progress
from .clock import UNLIMITED, Clock
from .plants import Plants

_ROOT_TOLERANCE, _OUT_OF_TIME_TOLERANCE, _MIN_TOLERANCE = 0.005, 0.05, 1e-4
_MAX_ESTIMATES = 60
"""Rounding can keep the cuts of a region from ever meeting the tolerance."""
_FIRST_MILP_EFFORT_S, _SINGLE_MILP_EFFORT_S = 5.0, 20.0
MAX_SINGLE_MILP_STATUSES = 600
_NO_PLANT_IN_TIME = "The search found no plant in time. Raise the time limit."


@dataclass(frozen=True)
class _Node:
    region: Region
    bound: float
    milp_effort_s: float = _FIRST_MILP_EFFORT_S
    needs_milp: bool = False
    milp_timed_out: bool = False
    estimates: int = 0

    @property
    def priority(self) -> tuple[float, float]:
        """Cheap work comes before any MILP, and short MILPs before long ones."""
        return (self.milp_effort_s if self.needs_milp else 0.0), self.bound


class PlantSearch:
    def __init__(
        self,
        models: PeriodModels,
        periods: Sequence[Period],
        limits: Limits,
        progress: Progress,
        layout: Layout | None = None,
        first_plant_clock: Clock = UNLIMITED,
    ) -> None:
        """The first plant is sought in `layout`, if an earlier search has found a good one.

        That plant may outlast the clock of `run`, and is given up only at `first_plant_clock`.
        All the exact MILPs that fail to close their region share the effort of the limits.
        """
        self._problem, self._first_layout = Decomposition(models, periods), layout
        self._limits, self._progress = limits, progress
        self._tolerance = max(limits.gap / 10, _MIN_TOLERANCE)
        self._first_plant_clock = first_plant_clock
        self._plants = Plants(self._problem, limits, self._tolerance)
        self._open: list[tuple[tuple[float, float], int, _Node]] = []
        # Of two nodes with the same priority, the newer comes first.
        self._numbers = count(0, -1)
        self._closed_bound, self._effort_left_s = math.inf, limits.effort_s
        self.breakdown: BreakdownError | None = None
        self.was_cut_short = self._has_begun = self._has_leader = False

    @property
    def bound(self) -> float:
        bounds = (node.bound for *_, node in self._open)
        return min(self._plants.objective, self._closed_bound, *bounds)

    @property
    def layout(self) -> Layout | None:
        return self._problem.layout(best.choice) if (best := self._plants.best) else None

    def run(
        self, clock: Clock, *, until_leader: bool = False, once_improved: Clock | None = None
    ) -> Design:
        """Search until the gap is proven or the time is up.

        `until_leader` stops as soon as the best plant of the relaxation has been operated.
        `once_improved` replaces the clock as soon as there is a better plant than at the call.
        """
        has_work = not self._has_begun or any(node.bound < self._cutoff for *_, node in self._open)
        best_at_call = self._plants.best
        self._plants.settle()
        if not self._has_begun:
            self._has_begun = True
            try:
                self._begin(clock)
            except BreakdownError as error:
                self.breakdown, self._closed_bound = error, -math.inf
        while self._open and clock.seconds_left and self._effort_left_s > 0:
            if until_leader and self._has_leader and self._plants.best:
                break
            self._work_on(heapq.heappop(self._open)[-1], clock)
            self._report()
            if once_improved and self._plants.best is not best_at_call:
                clock = once_improved
        if self.breakdown and not self._plants.best:
            self._solve_without_cuts(clock)
        if self._plants.best:
            design = self._plants.explained(self._plants.best, clock)
            self.was_cut_short |= has_work and not clock.seconds_left
            return design
        if self.breakdown:
            raise self.breakdown
        if self._open:
            raise OutOfTimeError(_NO_PLANT_IN_TIME)
        raise InfeasibleError("No plant satisfies all the limits of the site.")

    def relaxed_bound(self, clock: Clock) -> float:
        """It is 0 if it cannot be found. The days keep their cuts for any later search."""
        with suppress(BreakdownError):
            self._progress("Sizing on the relaxation", 0, None)
            if root := self._root(clock):
                return root.bound
        return 0.0

    def _work_on(self, node: _Node, clock: Clock) -> None:
        try:
            if node.bound >= self._cutoff:
                self._closed_bound = min(self._closed_bound, node.bound)
            elif node.needs_milp:
                self._solve_exactly(node, clock, node.milp_effort_s)
            else:
                self._explore(node, clock)
        except BreakdownError as error:
            # The region is given up at its bound so far, so the gap stays true.
            self.breakdown, self._closed_bound = error, min(self._closed_bound, node.bound)

    @property
    def _cutoff(self) -> float:
        """A plant with this objective or more is not worth a search."""
        if math.isinf(objective := self._plants.objective):
            return math.inf
        return objective - max(self._limits.gap, 1e-10) * max(abs(objective), 1.0)

    def _report(self) -> None:
        if self._plants.best:
            # The gap is rounded, so that a log gets few lines.
            gap = relative_gap(self._plants.objective, self.bound)
            percent = math.ceil(1000 * gap) / 10 if gap < 0.02 else math.ceil(100 * gap)
            self._progress(f"Searching: within {percent:g} %", 0, None)

    def _push(self, node: _Node) -> None:
        heapq.heappush(self._open, (node.priority, next(self._numbers), node))

    def _bounded(self, region: Region) -> Region | None:
        if not (self._plants.best or self._first_plant_clock.seconds_left):
            raise OutOfTimeError(_NO_PLANT_IN_TIME)
        return self._problem.bounded(region, self._tolerance / 2)

    def _begin(self, clock: Clock) -> None:
        self._progress("Sizing on the relaxation", 0, None)
        if (root := self._root(clock)) is None:
            return
        if self._first_layout:
            region = self._problem.in_layout(root, self._first_layout)
            with suppress(BreakdownError):
                self._dive(self._bounded(region), clock, refine_clock=clock)
        if self._plants.best is None:
            with suppress(BreakdownError):
                self._dive(root, clock, refine_clock=None)
        is_open = clock.seconds_left and root.bound < self._cutoff
        if is_open and self._problem.statuses <= MAX_SINGLE_MILP_STATUSES:
            with suppress(BreakdownError):
                return self._solve_exactly(_Node(root, root.bound), clock, _SINGLE_MILP_EFFORT_S)
        self._push(_Node(root, root.bound))

    def _solve_without_cuts(self, clock: Clock) -> None:
        limits = replace(self._limits, effort_s=math.inf)
        estimate, bound = self._problem.without_cuts(clock.capped(limits))
        self._open, self._closed_bound = [], bound
        self._plants.try_first(estimate, self._first_plant_clock, clock)

    def _root(self, clock: Clock) -> Region | None:
        problem, best = self._problem, None
        problem.first_cuts()
        root = self._bounded(problem.everything)
        for _ in range(_MAX_ESTIMATES):
            if root is None or (best and _is_near(best, root, _ROOT_TOLERANCE, clock)):
                break
            # Cuts halfway to the best choice so far are deeper (in-out stabilisation).
            values = (root.values + best.values) / 2 if best else root.values
            estimate = problem.estimate(root, values)
            best = estimate if not best or estimate.objective < best.objective else best
            root = self._bounded(root)
        return root

    def _dive(self, region: Region | None, clock: Clock, refine_clock: Clock | None) -> None:
        """Follow the better side of each split, so that there soon is a plant."""
        problem, estimates = self._problem, 0
        while region:
            if not (parts := problem.split.at_fraction(region)):
                estimate, estimates = problem.estimate(region, region.values), estimates + 1
                is_near = _is_near(estimate, region, _ROOT_TOLERANCE, clock)
                if is_near or estimates > _MAX_ESTIMATES:
                    return self._plants.try_first(estimate, self._first_plant_clock, refine_clock)
            bounded = filter(None, map(self._bounded, parts or [region]))
            region = min(bounded, key=lambda part: part.bound, default=None)

    def _explore(self, node: _Node, clock: Clock) -> None:
        if (region := self._bounded(node.region)) is None:
            return
        node = replace(node, region=region, bound=max(node.bound, region.bound))
        if node.bound >= self._cutoff:
            return self._push(node)
        if not (parts := self._problem.split.at_fraction(region)):
            if self._open and self._open[0][0] < node.priority:
                # An estimate is costly, so a better node goes first.
                return self._push(node)
            estimate = self._problem.estimate(region, region.values)
            is_near = _is_near(estimate, region, self._tolerance, clock)
            if not is_near and node.estimates < _MAX_ESTIMATES:
                return self._push(replace(node, estimates=node.estimates + 1))
            if self._plants.is_promising(estimate) or not self._has_leader:
                self._plants.try_if_new_layout(estimate, clock)
            self._has_leader = True
            if not (parts := self._split_whole(node, estimate)):
                # A plant is far cheaper to try than the MILP, and may make that needless.
                self._plants.try_if_new_layout(estimate, clock)
                return self._push(replace(node, needs_milp=True))
        for part in reversed(parts):
            self._push(_Node(part, node.bound, node.milp_effort_s))

    def _split_whole(self, node: _Node, estimate: Estimate) -> list[Region]:
        """Split on a size if that could close the region or its MILP timed out, or on presence."""
        errors, split, parts = estimate.hull_errors, self._problem.split, []
        needed_rise = 0.0 if node.milp_timed_out else self._cutoff - node.bound
        if sum(errors.values()) > max(needed_rise, self._tolerance * abs(estimate.objective), 0.0):
            parts = split.at_size(node.region, max(errors, key=errors.__getitem__))
        return parts or split.at_presence(node.region)

    def _solve_exactly(self, node: _Node, clock: Clock, effort_s: float) -> None:
        limits, cutoff = clock.capped(replace(self._limits, effort_s=effort_s)), self._cutoff
        try:
            plant = self._problem.solve(node.region, limits, cutoff)
        except InfeasibleError:
            bound, is_closed = cutoff, True
        except OutOfTimeError as error:
            bound, is_closed = max(node.bound, min(error.bound, cutoff)), False
        else:
            self._plants.keep_if_best(plant)
            bound = max(node.bound, plant.bound)
            counted = plant.design.objective - plant.design.chord_error
            is_closed = limits.is_met_by(relative_gap(counted, bound))
        if is_closed:
            self._closed_bound = min(self._closed_bound, bound)
        else:
            self._effort_left_s -= effort_s
            self._push(_Node(node.region, bound, 2 * node.milp_effort_s, milp_timed_out=True))


def _is_near(estimate: Estimate, region: Region, tolerance: float, clock: Clock) -> bool:
    tolerance = tolerance if clock.seconds_left else _OUT_OF_TIME_TOLERANCE
    return relative_gap(estimate.objective, region.bound) <= tolerance
