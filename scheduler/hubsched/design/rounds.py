"""Design on typical days, check the plant on all the data, amend the days, and repeat."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH, NO_ANSWER, Limits, Period, Plan, Series, Site
from hubsched_model.design import Design
from hubsched_model.optimise import Layout, PeriodModels
from hubsched_model.plan import relative_gap

from ..cores import Pool
from ..progress import Progress
from .as_operated import Operated, Trials
from .clock import Clock
from .search import PlantSearch
from .stress_tests import StressTests, operate_with_margin
from .typical_days import split_days, typical_days, with_single_days
from .year_check import operate_year

COST_TOLERANCE = 0.02
"""The cost on all the data may differ by this share from the cost on the typical days."""
SEARCH_SHARE = 0.85
"""Searches leave the rest of the time to the last check, the reference and the stress tests."""
PENALTY_FACTOR = 100
_MAX_ROUNDS, _MAX_FAILED_DAYS = 12, 10
_MAX_CHEAP_CLUSTERS = 48
"""With up to this many clusters, a round takes little longer than its check."""
_CHECK_TIME_FACTOR = 1.2


@dataclass(frozen=True)
class CheckedDesign:
    design: Design
    bound: float
    """No plant has a lower objective on the design's periods."""
    year: Design | None = None
    """The check operated the same plant on every step of the data."""
    raised_year: Plan | None = None
    """The second check did so with the demand raised by the site's margin."""
    operated: Operated | None = None
    """The scheduler operated the plant through some weeks, without knowing the future."""
    rounds: int = 1
    has_broken_down: bool = False
    """The solver failed on some plants, which the gap leaves open."""
    was_cut_short: bool = False
    """The time limit stopped some work, so a faster machine might give another result."""

    @property
    def gap(self) -> float:
        return relative_gap(self.design.objective, self.bound)

    @property
    def misfit(self) -> float:
        """The cost on all the data exceeds the cost on the typical days by this share."""
        typical = self.design.total_annual_cost
        return ((self.year or self.design).total_annual_cost - typical) / max(abs(typical), 1.0)

    @property
    def rank(self) -> tuple[bool, bool, bool]:
        """Serving every step counts first, then the margin, then a small misfit."""
        serves = self._serves(self.year.plans[0] if self.year else None)
        has_margin = serves and (not self.design.raised or self._serves(self.raised_year))
        return serves, has_margin, serves and abs(self.misfit) <= COST_TOLERANCE

    def _serves(self, plan: Plan | None) -> bool:
        return plan is not None and plan.mismatch_kwh(self.design.site) <= NEGLIGIBLE_KWH

    def after(self, search: PlantSearch) -> "CheckedDesign":
        return replace(
            self,
            bound=search.bound,
            has_broken_down=search.breakdown is not None,
            was_cut_short=self.was_cut_short or search.was_cut_short,
        )


@dataclass(frozen=True)
class AutoSettings:
    """The rounds may change only the settings that the user has left open."""

    cluster_count: int
    may_add_clusters: bool
    may_raise_penalty: bool


@dataclass
class Rounds:
    """What a round does follows from the results so far. The clock can only stop it."""

    site: Site
    series: Series
    auto: AutoSettings
    limits: Limits
    clock: Clock
    progress: Progress
    trials: Trials
    pool: Pool | None = None
    stress_tests: StressTests | None = None

    def __post_init__(self) -> None:
        self._models, self._search_clock = PeriodModels(self.site), self.clock.share(SEARCH_SHARE)
        self._failed_days: set[int] = set()
        self._layout: Layout | None = None
        self._outcomes: list[CheckedDesign] = []
        self._check_s = 0.0

    def run(self, periods: Sequence[Period], first_plant_clock: Clock) -> CheckedDesign:
        """Return the last outcome, unless an earlier one ranks higher."""
        next_periods = self._round(1, periods, first_plant_clock)
        # If a later round finds no plant, an earlier plant stands with its own warnings.
        with suppress(*NO_ANSWER):
            for number in range(2, _MAX_ROUNDS + 1):
                if next_periods and self._before_check().seconds_left:
                    next_periods = self._round(number, next_periods, self._before_check())
        best = max(reversed(self._outcomes), key=lambda outcome: outcome.rank)
        missed_a_round = bool(next_periods) and not self._before_check().seconds_left
        was_cut_short = missed_a_round or any(outcome.was_cut_short for outcome in self._outcomes)
        operated = best.year and self.trials.results(best.design, best.year, self.progress)
        return replace(best, operated=operated, was_cut_short=was_cut_short)

    def _round(
        self, number: int, periods: Sequence[Period], first_plant_clock: Clock
    ) -> list[Period]:
        search = PlantSearch(
            self._models, periods, self.limits, self.progress, self._layout, first_plant_clock
        )
        # Proving the gap can take long, and is wasted on days that the check rejects.
        leader = search.run(self._before_check(), until_leader=True)
        first = CheckedDesign(leader, search.bound, rounds=number).after(search)
        if next_periods := self._review(first, search.layout):
            return next_periods
        best = search.run(self._search_clock, once_improved=self._before_check())
        self._outcomes[-1] = self._outcomes[-1].after(search)
        if best is leader:
            return []
        return self._review(replace(first, design=best).after(search), search.layout)

    def _before_check(self) -> Clock:
        """Each new plant needs a check of its own, so its search must leave time for one."""
        check_s = _CHECK_TIME_FACTOR * self._check_s
        return self._search_clock.within(self.clock.seconds_left - check_s)

    def _review(self, outcome: CheckedDesign, layout: Layout | None) -> list[Period]:
        """Record the outcome, and return the periods of the next round if one is needed."""
        design, periods, self._layout = outcome.design, outcome.design.periods, layout
        is_short = design.unserved_kwh + design.spare_short_kwh > NEGLIGIBLE_KWH
        if is_short and self.auto.may_raise_penalty:
            self._outcomes.append(outcome)
            self._raise_penalty(design)
            return list(periods)
        self._outcomes.append(outcome := self._check(outcome))
        if outcome.year is None:
            return []
        failed_days = _days_to_add(design, outcome.year.plans[0])
        if design.raised and outcome.raised_year:
            failed_days |= _days_to_add(design.raised, outcome.raised_year)
        self._failed_days |= failed_days
        may_split = self.auto.may_add_clusters and any(len(p.days) > 1 for p in periods)
        if may_split and abs(outcome.misfit) > COST_TOLERANCE:
            return self._add_clusters()
        return with_single_days(periods, self.series, self._failed_days) if failed_days else []

    def _raise_penalty(self, design: Design) -> None:
        penalty = PENALTY_FACTOR * design.penalty_per_kwh
        self.site = replace(self.site, unserved_penalty_per_kwh=penalty)
        self.auto = replace(self.auto, may_raise_penalty=False)
        self._models, self._layout = PeriodModels(self.site), None

    def _add_clusters(self) -> list[Period]:
        # It takes four times the days to halve a sampling error.
        count = self.auto.cluster_count
        count *= 4 if 4 * count <= _MAX_CHEAP_CLUSTERS else 2
        self.auto = replace(self.auto, cluster_count=count)
        # Days that fit so badly may also have led to the wrong kind of plant.
        self._layout = None
        return typical_days(self.site, self.series, count, self._failed_days)

    def _check(self, outcome: CheckedDesign) -> CheckedDesign:
        design, began = outcome.design, time.monotonic()
        arguments = design, self.series, self.limits, self.clock
        with_margin = partial(operate_with_margin, *arguments)
        job = self.pool.begin(with_margin) if self.pool and design.raised else None
        if self.stress_tests:
            # The check may reject the plant, but the tests take only cores that would be idle.
            self.stress_tests.begin(design)
        year = operate_year(*arguments, self.progress)
        if self.pool and job:
            (raised_year,) = self.pool.results([job], self.progress)
        else:
            raised_year = with_margin(self.progress)
        self._check_s = time.monotonic() - began
        was_cut_short = outcome.was_cut_short or year is None
        return replace(outcome, year=year, raised_year=raised_year, was_cut_short=was_cut_short)


def _days_to_add(design: Design, year: Plan) -> set[int]:
    """Pick the days that the check failed worst, each with the last clustered day before it.

    No further day would mend a mismatch that the design has on its own typical days.
    """
    site, single = design.site, {p.days[0] for p in design.periods if len(p.days) == 1}
    columns = [
        column
        for good in site.goods
        for column in (f"{good}.unserved_kw", f"{good}.surplus_kw")
        if all(plan.energy_kwh(column) <= NEGLIGIBLE_KWH for plan in design.plans)
    ]
    days = split_days(year.schedule)
    mismatch_kwh = np.array([sum(day[c].sum() for c in columns) * day.step_hours for day in days])
    added: set[int] = set()
    for day in np.argsort(-mismatch_kwh, kind="stable")[:_MAX_FAILED_DAYS].tolist():
        if mismatch_kwh[day] > NEGLIGIBLE_KWH:
            before = [earlier for earlier in range(day) if earlier not in single][-1:]
            added |= {day, *(before if site.storages else ())} - single
    return added
