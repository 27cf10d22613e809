"""Design on typical days, check the plant on all the data, amend the problem, and repeat."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from hubsched_model import NEGLIGIBLE_KWH, NO_ANSWER, InfeasibleError, Limits, Period, Site
from hubsched_model.design import Design
from hubsched_model.optimise import Layout, PeriodModels
from hubsched_model.problem import repeats_per_year

from ..cores import Pool
from ..progress import Progress
from . import causes
from .amendments import Amended
from .as_operated import Trials
from .candidates import with_exact_prices, with_fine_prices
from .clock import Clock
from .deals import lacking_reserve_kwh
from .operated_week import Week
from .outcome import COST_TOLERANCE, CheckedDesign
from .search import PlantSearch
from .stress_tests import StressTests, operate_with_margin
from .typical_days import typical_days, with_single_days
from .year_check import operate_year

SEARCH_SHARE = 0.85
"""Searches leave the rest of the time to the last check, the reference and the stress tests."""
PENALTY_FACTOR = 100
MAX_ROUNDS = 12
_SHORTFALL_FACTORS = 2, 4, math.inf
"""The next plant may shed elsewhere, so it gets more than this one lacked, and at last all."""
_CHORD_GAP_SHARE = 0.1
"""The chords of one unit's scaling law may take this share of the gap."""
_CO2_TOLERANCE = 0.001
_MAX_CHEAP_CLUSTERS = 48
"""With up to this many clusters, a round takes little longer than its check."""
_CHECK_TIME_FACTOR = 1.2


@dataclass(frozen=True)
class AutoSettings:
    """The rounds may change only the settings that the user has left open."""

    cluster_count: int
    may_add_clusters: bool
    may_raise_penalty: bool


@dataclass
class Rounds:
    """What a round does follows from the results so far. The clock can only stop it."""

    amended: Amended
    auto: AutoSettings
    limits: Limits
    clock: Clock
    progress: Progress
    trials: Trials
    pool: Pool | None = None
    stress_tests: StressTests | None = None

    def __post_init__(self) -> None:
        self._models = PeriodModels(self.amended.searched_site)
        self._search_clock = self.clock.share(SEARCH_SHARE)
        self._failed_days: set[int] = set()
        self._layout: Layout | None = None
        self._outcomes: list[CheckedDesign] = []
        self._check_s, self._shortfall_factors = 0.0, list(_SHORTFALL_FACTORS)
        self._may_lower_cap = True

    def run(self, periods: Sequence[Period], first_plant_clock: Clock) -> CheckedDesign:
        """Return the last outcome, unless an earlier one ranks higher."""
        self._price_finely(periods, first_plant_clock)
        next_periods = self._round(1, periods, first_plant_clock)
        # If a later round finds no plant, an earlier plant stands with its own warnings.
        with suppress(*NO_ANSWER):
            for number in range(2, MAX_ROUNDS + 1):
                if next_periods and self._before_check().seconds_left:
                    next_periods = self._later_round(number, next_periods)
        best = max(reversed(self._outcomes), key=lambda outcome: outcome.rank)
        missed_a_round = bool(next_periods) and not self._before_check().seconds_left
        was_cut_short = missed_a_round or any(outcome.was_cut_short for outcome in self._outcomes)
        if best.year and not best.operated:
            best = replace(
                best, operated=self.trials.results(best.design, best.year, self.progress)
            )
        return replace(best, was_cut_short=was_cut_short)

    def _price_finely(self, periods: Sequence[Period], clock: Clock) -> None:
        """How closely a price must be followed depends on what the whole site costs."""
        site = self.amended.site
        if with_fine_prices(site).candidates != site.candidates:
            search = PlantSearch(self._models, periods, self.limits, self.progress, None, clock)
            annual_cost = abs(search.relaxed_bound(self._search_clock))
            self._amend_choice(
                with_fine_prices(site, _CHORD_GAP_SHARE * self.limits.gap * annual_cost)
            )

    def _later_round(self, number: int, periods: Sequence[Period]) -> Sequence[Period]:
        try:
            return self._round(number, periods, self._before_check())
        except InfeasibleError:
            if not self.amended.site.least_outputs:
                raise
        # No allowed plant is that firm, so the best of the others is sought.
        self._shortfall_factors.clear()
        self._amend_choice(replace(self.amended.site, least_outputs=()))
        return periods

    def _round(
        self, number: int, periods: Sequence[Period], first_plant_clock: Clock
    ) -> Sequence[Period]:
        search = PlantSearch(
            self._models, periods, self.limits, self.progress, self._layout, first_plant_clock
        )

        def outcome_of(design: Design) -> CheckedDesign:
            return CheckedDesign(self.amended.restored(design), 0.0, rounds=number).after(search)

        # Proving the gap can take long, and is wasted on days that the check rejects.
        leader = search.run(self._before_check(), until_leader=True)
        if next_periods := self._review(outcome_of(leader), search.layout):
            return next_periods
        best = search.run(self._search_clock, once_improved=self._before_check())
        self._outcomes[-1] = self._outcomes[-1].after(search)
        if best is not leader and (next_periods := self._review(outcome_of(best), search.layout)):
            return next_periods
        if (last := self._outcomes[-1]).needs_exact_prices(self.limits):
            self._amend_choice(with_exact_prices(self.amended.site, best))
            return periods
        operated = self.trials.results(last.design, last.year, self.progress) if last.year else None
        self._outcomes[-1] = replace(last, operated=operated)
        return periods if operated and self._take_up_operation(last.design, operated.weeks) else []

    def _before_check(self) -> Clock:
        """Each new plant needs a check of its own, so its search must leave time for one."""
        check_s = _CHECK_TIME_FACTOR * self._check_s
        return self._search_clock.within(self.clock.seconds_left - check_s)

    def _review(self, outcome: CheckedDesign, layout: Layout | None) -> Sequence[Period]:
        """Record the outcome, and return the periods of the next round if one is needed."""
        design, periods, self._layout = outcome.design, outcome.design.periods, layout
        duties_kwh = design.spare_short_kwh + lacking_reserve_kwh(design)
        is_short = design.unserved_kwh + duties_kwh > NEGLIGIBLE_KWH
        if self.amended.co2_excess_kg and design.unserved_kwh > NEGLIGIBLE_KWH:
            # No allowed plant is that clean, and no demand is shed to make up for the typical days.
            self._may_lower_cap = False
            self._lower_cap(-self.amended.co2_excess_kg)
            return periods
        if is_short and self.auto.may_raise_penalty:
            self._outcomes.append(outcome)
            self._raise_penalty(design)
            return periods
        self._outcomes.append(outcome := self._check(outcome))
        if (year := outcome.year) is None:
            return []
        has_failed = self._take_up_failures(design, year, outcome)
        has_causes = self._take_up_starts(design, year, outcome.misfit)
        may_split = self.auto.may_add_clusters and any(len(p.days) > 1 for p in periods)
        has_causes |= self._take_up_co2(year)
        if may_split and not has_causes and abs(outcome.misfit) > COST_TOLERANCE:
            return self._add_clusters()
        if has_failed or has_causes:
            return with_single_days(periods, self.amended.searched_series, self._failed_days)
        if self._take_up_operation(design, self.trials.hardest(design, self.progress)):
            return periods
        self.trials.begin_sample(design, year)
        return []

    def _take_up_failures(self, design: Design, year: Design, outcome: CheckedDesign) -> bool:
        """The days that a check failed stand for themselves, with the rests that failed them."""
        checks, added = [(design, year.plans[0])], set[int]()
        if design.raised and outcome.raised_year:
            checks.append((design.raised, outcome.raised_year))
        rests, is_new = dict(self.amended.rests), False
        for checked, plan in checks:
            failed = causes.failed_days(checked, plan)
            added |= causes.days_to_add(checked, failed)
            for name, flags in causes.forced_rests(
                design, plan, self.amended.series, failed
            ).items():
                before = rests.get(name, flags & False)
                rests[name], is_new = before | flags, is_new or bool((flags & ~before).any())
        self._failed_days |= added
        if is_new:
            self._amend(replace(self.amended, rests=rests))
        return is_new or bool(added)

    def _take_up_starts(self, design: Design, year: Design, misfit: float) -> bool:
        """Starts are the cause if they make most of a cost that is too high."""
        hidden = causes.hidden_start_costs(design, year)
        annual = sum(cost for cost, _ in hidden.values()) * repeats_per_year(year.periods)
        excess = year.total_annual_cost - design.total_annual_cost
        if misfit <= COST_TOLERANCE or annual < excess / 2:
            return False
        known = self.amended.hourly_start_costs
        rates = {kind: known.get(kind, 0.0) + cost / h for kind, (cost, h) in hidden.items()}
        self._amend(replace(self.amended, hourly_start_costs={**known, **rates}))
        return True

    def _take_up_co2(self, year: Design) -> bool:
        excess_kg = causes.co2_above_cap_kg(year)
        is_above = excess_kg > _CO2_TOLERANCE * (year.site.max_co2_kg_per_year or 0.0) + 1
        if is_above and self._may_lower_cap:
            self._lower_cap(excess_kg)
        return is_above and self._may_lower_cap

    def _lower_cap(self, kg: float) -> None:
        self.amended = replace(self.amended, co2_excess_kg=self.amended.co2_excess_kg + kg)
        self._amend_choice(self.amended.site)

    def _take_up_operation(self, design: Design, weeks: Sequence[Week]) -> bool:
        """What a plant sheds under the scheduler, the next must be able to make."""
        site = self.amended.site
        serves = all(week.serves(site) for week in weeks)
        self._outcomes[-1] = replace(self._outcomes[-1], serves_as_operated=serves)
        # A design that sheds with foresight has found that to be the best it can do.
        if design.unserved_kwh > NEGLIGIBLE_KWH or not self._shortfall_factors:
            return False
        if lacking := tuple(causes.lacking_outputs(design, weeks, self._shortfall_factors[0])):
            del self._shortfall_factors[0]
            self._amend_choice(replace(site, least_outputs=site.least_outputs + lacking))
        return bool(lacking)

    def _amend(self, amended: Amended) -> None:
        self.amended, self._layout = amended, None
        self._models = PeriodModels(amended.searched_site)

    def _amend_choice(self, site: Site) -> None:
        """No day's own problem changes, so the days keep their cuts."""
        self.amended, self._layout = replace(self.amended, site=site), None
        self._models = self._models.for_choice(self.amended.searched_site)

    def _raise_penalty(self, design: Design) -> None:
        penalty = PENALTY_FACTOR * design.penalty_per_kwh
        site = replace(self.amended.site, unserved_penalty_per_kwh=penalty)
        self.auto = replace(self.auto, may_raise_penalty=False)
        self._amend(replace(self.amended, site=site))

    def _add_clusters(self) -> list[Period]:
        # It takes four times the days to halve a sampling error.
        count = self.auto.cluster_count
        count *= 4 if 4 * count <= _MAX_CHEAP_CLUSTERS else 2
        self.auto = replace(self.auto, cluster_count=count)
        # Days that fit so badly may also have led to the wrong kind of plant.
        self._layout, amended = None, self.amended
        return typical_days(amended.site, amended.searched_series, count, self._failed_days)

    def _check(self, outcome: CheckedDesign) -> CheckedDesign:
        design, began = outcome.design, time.monotonic()
        arguments = design, self.amended.series, self.limits, self.clock
        with_margin = partial(operate_with_margin, *arguments)
        job = self.pool.begin(with_margin, is_urgent=True) if self.pool and design.raised else None
        # The check may reject the plant, but these take only cores that would be idle.
        self.trials.begin_hardest(design)
        if self.stress_tests:
            self.stress_tests.begin(design)
        year = operate_year(*arguments, self.progress)
        self._check_s = time.monotonic() - began
        if self.pool and job:
            (raised_year,) = self.pool.results([job], self.progress)
        else:
            raised_year = with_margin(self.progress)
        was_cut_short = outcome.was_cut_short or year is None
        return replace(outcome, year=year, raised_year=raised_year, was_cut_short=was_cut_short)
