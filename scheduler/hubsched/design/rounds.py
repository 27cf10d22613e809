"""Design on typical days, check on all the data, amend the days, and again."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH, NO_ANSWER, Array, Limits, Period, Plan, Series, Site
from hubsched_model.design import Design
from hubsched_model.optimise import Layout, PeriodModels
from hubsched_model.plan import relative_gap

from ..cores import Task, on_all_cores
from ..progress import Progress
from .clock import Clock
from .search import PlantSearch
from .stress_tests import operate_with_margin
from .typical_days import split_days, typical_days, with_own_days
from .year_check import operate_year

COST_TOLERANCE = 0.02
"""How far the cost on all the data may be from that on the typical days."""
_MOST_ROUNDS, _MOST_FAILED_DAYS = 12, 10
SEARCHES_SHARE = 0.85
"""Of the time. The rest is for the last check, the reference plant and the stress tests."""
_ROUND_SHARE = 0.5
_FEW_CLUSTERS = 48
"""Up to so many, a round takes little longer than its check."""
_CHECK_ALLOWANCE = 1.2
"""A search leaves so many times what the last check took."""
PENALTY_FACTOR = 100


@dataclass(frozen=True)
class CheckedDesign:
    design: Design
    bound: float
    """No plant has a lower objective on the design's periods."""
    year: Design | None = None
    """The same plant on every step of the data, if it was checked."""
    raised_year: Plan | None = None
    """Likewise, with the demand raised by the site's margin."""
    rounds: int = 1
    has_broken_down: bool = False
    """Whether the solver failed on some plants, which the gap then leaves open."""

    @property
    def gap(self) -> float:
        return relative_gap(self.design.objective, self.bound)

    @property
    def misfit(self) -> float:
        """By what share the cost on all the data exceeds that on the typical days."""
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


@dataclass(frozen=True)
class Discretion:
    """What the user has left for the run to decide."""

    day_count: int
    may_add_clusters: bool
    may_raise_penalty: bool


class Rounds:
    def __init__(
        self,
        site: Site,
        series: Series,
        discretion: Discretion,
        limits: Limits,
        progress: Progress,
        checking: Callable[[Design], None],
    ) -> None:
        """`checking` hears of each plant as its check begins."""
        self._checking = checking
        self._models, self._series, self._discretion = PeriodModels(site), series, discretion
        self._limits, self._progress = limits, progress
        self._failed_days: set[int] = set()
        self._layout: Layout | None = None
        self._outcomes: list[CheckedDesign] = []
        self._searching, self._check_s = Clock(math.inf), 0.0

    def run(self, periods: Sequence[Period], clock: Clock, latest: Clock | None) -> CheckedDesign:
        """The last outcome, unless an earlier one is known to be sounder.

        A first plant is completed however late that is, or else given up at `latest`.
        """
        self._searching = clock.share(SEARCHES_SHARE)
        amended = self._round(periods, 1, clock, latest)
        while amended and clock.seconds_left and self._outcomes[-1].rounds < _MOST_ROUNDS:
            try:
                number, latest = self._outcomes[-1].rounds + 1, self._before_check(clock)
                amended = self._round(amended, number, clock, latest)
            except NO_ANSWER:
                # The plant so far stands, with the warnings of its own check.
                break
        return max(reversed(self._outcomes), key=lambda outcome: outcome.rank)

    def _round(
        self, periods: Sequence[Period], number: int, clock: Clock, latest: Clock | None
    ) -> list[Period]:
        """The periods of the next round, if one is needed."""
        began = time.monotonic()
        search = PlantSearch(
            self._models, periods, self._limits, self._progress, self._layout, latest
        )
        # Proving the gap can take long, and is wasted on days that the check rejects.
        brief = self._before_check(clock).within(_ROUND_SHARE * clock.seconds_left)
        design = search.run(brief, until_leader=True)
        self._layout = search.layout
        if amended := self._review(
            CheckedDesign(design, search.bound, rounds=number), clock, began
        ):
            return amended
        checked = self._outcomes[-1]
        design = search.run(self._before_check(clock))
        self._layout = search.layout
        checked = replace(checked, bound=search.bound, has_broken_down=bool(search.breakdown))
        self._outcomes[-1] = checked
        if design is checked.design:
            return []
        return self._review(
            replace(checked, design=design, year=None, raised_year=None), clock, began
        )

    def _before_check(self, clock: Clock) -> Clock:
        return self._searching.within(clock.seconds_left - _CHECK_ALLOWANCE * self._check_s)

    def _review(self, outcome: CheckedDesign, clock: Clock, began: float) -> list[Period]:
        design, site, discretion = outcome.design, self._models.site, self._discretion
        if (
            discretion.may_raise_penalty
            and design.unserved_kwh + design.spare_short_kwh > NEGLIGIBLE_KWH
        ):
            self._discretion = replace(discretion, may_raise_penalty=False)
            penalty = PENALTY_FACTOR * design.penalty_per_kwh
            self._models = PeriodModels(replace(site, unserved_penalty_per_kwh=penalty))
            self._layout = None
            self._outcomes.append(outcome)
            return list(design.periods)
        self._checking(design)
        year, raised_year = self._checks(design, clock)
        self._outcomes.append(outcome := replace(outcome, year=year, raised_year=raised_year))
        if year is None:
            return []
        failed = _days_to_add(design, year.plans[0])
        if design.raised and raised_year:
            failed |= _days_to_add(design.raised, raised_year)
        self._failed_days |= failed
        may_split = discretion.may_add_clusters and any(len(p.days) > 1 for p in design.periods)
        affordable = clock.seconds_left / max(time.monotonic() - began, 1e-3)
        if may_split and affordable > 2 and abs(outcome.misfit) > COST_TOLERANCE:
            # It takes four times the days to halve a sampling error.
            is_early = affordable > 4 and 4 * discretion.day_count <= _FEW_CLUSTERS
            count = (4 if is_early else 2) * discretion.day_count
            self._discretion = replace(discretion, day_count=count)
            # Days that fit so badly may also have led to the wrong kind of plant.
            self._layout = None
            return typical_days(site, self._series, count, self._failed_days)
        return with_own_days(design.periods, self._series, self._failed_days) if failed else []

    def _checks(self, design: Design, clock: Clock) -> tuple[Design | None, Plan | None]:
        tasks: list[Task[Any]] = [partial(operate_year, design, self._series, self._limits, clock)]
        if design.raised:
            tasks.append(partial(operate_with_margin, design, self._series, self._limits, clock))
        began = time.monotonic()
        year, *raised = on_all_cores(tasks, self._progress, clock.interrupted.is_set)
        self._check_s = time.monotonic() - began if year else 0.0
        return year, raised[0] if raised else None


def _days_to_add(design: Design, year: Plan) -> set[int]:
    """The days that the check failed worst, each with the last day before it that was left out.

    What the design itself leaves unserved or in surplus, no further day would mend.
    """
    site, single = design.site, {p.days[0] for p in design.periods if len(p.days) == 1}
    columns = [
        column
        for good in site.goods
        for column in (f"{good}.unserved_kw", f"{good}.surplus_kw")
        if all(plan.energy_kwh(column) <= NEGLIGIBLE_KWH for plan in design.plans)
    ]
    days = split_days(year.schedule)
    missed_kwh: Array = np.array(
        [sum(day[c].sum() for c in columns) * day.step_hours for day in days]
    )
    added: set[int] = set()
    for day in np.argsort(-missed_kwh, kind="stable")[:_MOST_FAILED_DAYS].tolist():
        if missed_kwh[day] > NEGLIGIBLE_KWH:
            before = [earlier for earlier in range(day) if earlier not in single][-1:]
            added |= {day, *(before if site.storages else ())} - single
    return added
