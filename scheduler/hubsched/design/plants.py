"""Turn choices of the relaxation into plants with real commitment, and keep the best."""

import math
from contextlib import suppress
from dataclasses import replace

from hubsched_model import NO_ANSWER, Limits
from hubsched_model.design import Design
from hubsched_model.optimise import Decomposition, Estimate, Incumbent, Layout
from hubsched_model.plan import relative_gap

from .clock import Clock

_ROUGH_GAP, _FINE_PASSES = 0.05, 3
_PERIOD_S, _FIRST_PERIOD_S = 2.0, 60.0
_LIKELY_EXCESS = 0.9
"""An untried plant is assumed to exceed its estimate by this much of the least excess."""


class Plants:
    def __init__(
        self, problem: Decomposition, limits: Limits, tolerance: float, latest: Clock
    ) -> None:
        self._problem, self._limits, self._tolerance = problem, limits, tolerance
        self._latest = latest
        self.best: Incumbent | None = None
        self.objective = math.inf
        self._explained: tuple[Incumbent, Design] | None = None
        self._tried: set[Layout] = set()
        self._least_excess = math.inf
        """The least by which exact operation has exceeded an estimate."""

    def keep(self, found: Incumbent) -> float:
        """Returns its objective."""
        if (objective := found.design.objective) < self.objective:
            self.best, self.objective = found, objective
        return objective

    def explained(self, found: Incumbent, clock: Clock) -> Design:
        """With marginal costs. Cached, since callers compare by identity."""
        if self._explained is None or self._explained[0] is not found:
            self._explained = found, self._problem.explained(found, lambda: clock.seconds_left)
        return self._explained[1]

    def is_promising(self, estimate: Estimate) -> bool:
        expected = estimate.objective + _LIKELY_EXCESS * self._least_excess
        return self.best is None or expected < self.objective

    def try_first(self, estimate: Estimate, clock: Clock, *, refine: bool) -> None:
        """The first plant may outlast the clock."""
        with suppress(*NO_ANSWER):
            found = self._operate(estimate, None, self._latest, _FIRST_PERIOD_S)
            if refine:
                self._refine(estimate, found, clock)

    def try_once(self, estimate: Estimate, clock: Clock) -> None:
        """At most once for each layout."""
        if (layout := self._problem.layout(estimate.values)) not in self._tried:
            self._tried.add(layout)
            with suppress(*NO_ANSWER):
                self._refine(estimate, self._operate(estimate, None, clock, _PERIOD_S), clock)

    def _refine(self, estimate: Estimate, found: Incumbent, clock: Clock) -> None:
        """With finer commitment, while it pays and the plant could become the best."""
        for _ in range(_FINE_PASSES):
            before = found.design.objective
            if (before + estimate.objective) / 2 > self.objective:
                return
            found = self._operate(estimate, found, clock, _PERIOD_S)
            if relative_gap(before, found.design.objective) < self._tolerance:
                return

    def _operate(
        self, estimate: Estimate, last: Incumbent | None, clock: Clock, effort_s: float
    ) -> Incumbent:
        """Commit each period, roughly or from the last pass, and size again for those statuses."""
        problem = self._problem
        values, hints = (last.choice, last.statuses) if last else (estimate.values, [])
        gap = self._limits.gap / 3 if last else _ROUGH_GAP
        limits = replace(self._limits, gap=gap, seconds=math.inf, effort_s=math.inf)
        brief = replace(limits, effort_s=effort_s)
        statuses = [
            problem.commit(number, values, clock.capped(brief), estimate.objective, hints)
            for number in range(problem.periods)
        ]
        found = problem.resize(values, statuses, clock.capped(limits))
        self._least_excess = min(self._least_excess, self.keep(found) - estimate.objective)
        return found
