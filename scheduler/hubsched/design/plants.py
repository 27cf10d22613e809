"""Turn choices of the relaxation into plants with real commitment, and keep the best."""

import math
from contextlib import suppress
from dataclasses import replace

from hubsched_model import NO_ANSWER, Limits
from hubsched_model.design import Design
from hubsched_model.optimise import Decomposition, Estimate, Incumbent, Layout
from hubsched_model.plan import relative_gap

from .clock import Clock

_ROUGH_GAP, _MAX_FINE_PASSES = 0.05, 3
_EFFORT_S, _FIRST_PLANT_EFFORT_S = 2.0, 60.0
_EXPECTED_EXCESS_SHARE = 0.9
"""An untried plant is expected to exceed its estimate by this share of the least excess so far."""


class Plants:
    def __init__(self, problem: Decomposition, limits: Limits, tolerance: float) -> None:
        self._problem, self._limits, self._tolerance = problem, limits, tolerance
        self.best: Incumbent | None = None
        self.objective, self._least_gain = math.inf, 0.0
        self._explained: tuple[Incumbent, Design] | None = None
        self._tried: set[Layout] = set()
        self._least_excess = math.inf
        """Exact operation has exceeded every estimate by at least this much."""

    def settle(self) -> None:
        """A plant that is barely cheaper than the best so far is not worth a check of its own."""
        self._least_gain = self._limits.gap / 10 * abs(self.objective) if self.best else 0.0

    def keep_if_best(self, plant: Incumbent) -> None:
        if (objective := plant.design.objective) < self._objective_to_beat:
            self.best, self.objective, self._least_gain = plant, objective, 0.0

    @property
    def _objective_to_beat(self) -> float:
        return self.objective - self._least_gain

    def explained(self, plant: Incumbent, clock: Clock) -> Design:
        """Add the marginal costs. The result is cached, since callers compare it by identity."""
        if self._explained is None or self._explained[0] is not plant:
            self._explained = plant, self._problem.explained(plant, lambda: clock.seconds_left)
        return self._explained[1]

    def is_promising(self, estimate: Estimate) -> bool:
        expected = estimate.objective + _EXPECTED_EXCESS_SHARE * self._least_excess
        return self.best is None or expected < self._objective_to_beat

    def try_first(self, estimate: Estimate, clock: Clock, refine_clock: Clock | None) -> None:
        with suppress(*NO_ANSWER):
            plant = self._operate(estimate, None, clock, _FIRST_PLANT_EFFORT_S)
            if refine_clock:
                self._refine(estimate, plant, refine_clock)

    def try_if_new_layout(self, estimate: Estimate, clock: Clock) -> None:
        if (layout := self._problem.layout(estimate.values)) not in self._tried:
            self._tried.add(layout)
            with suppress(*NO_ANSWER):
                self._refine(estimate, self._operate(estimate, None, clock), clock)

    def _refine(self, estimate: Estimate, plant: Incumbent, clock: Clock) -> None:
        """Commit more finely, as long as that pays and the plant could become the best."""
        for _ in range(_MAX_FINE_PASSES):
            before = plant.design.objective
            if (before + estimate.objective) / 2 > self._objective_to_beat:
                return
            plant = self._operate(estimate, plant, clock)
            if relative_gap(before, plant.design.objective) < self._tolerance:
                return

    def _operate(
        self, estimate: Estimate, last: Incumbent | None, clock: Clock, effort_s: float = _EFFORT_S
    ) -> Incumbent:
        """Commit each period, roughly or from the last pass, and size again for those statuses."""
        problem = self._problem
        values, hints = (last.choice, last.statuses) if last else (estimate.values, [])
        gap = self._limits.gap / 3 if last else _ROUGH_GAP
        limits = replace(self._limits, gap=gap, seconds=math.inf, effort_s=math.inf)
        per_period = replace(limits, effort_s=effort_s)
        statuses = [
            problem.commit(number, values, clock.capped(per_period), estimate.objective, hints)
            for number in range(problem.periods)
        ]
        plant = problem.resize(values, statuses, clock.capped(limits))
        self.keep_if_best(plant)
        self._least_excess = min(self._least_excess, plant.design.objective - estimate.objective)
        return plant
