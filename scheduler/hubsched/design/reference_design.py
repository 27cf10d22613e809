"""The reference plant is designed and operated on the cores that the chosen plant leaves idle."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from hubsched_model.design import Design
from hubsched_model.errors import BreakdownError, InfeasibleError, OutOfTimeError

from ..cores import Pool
from ..progress import Progress, labelled
from .as_operated import Trials
from .choose import Problem, choose_plant, posed
from .clock import Clock
from .deals import holds_less
from .outcome import CheckedDesign
from .reference import Reference
from .sites import DesignSite, as_reported

_EFFORT_S = 15.0
"""The gap of the reference plant is a side matter, so its proof gets little work."""
_LABEL = "Reference plant. {}"


class ReferenceDesign:
    def __init__(self, pool: Pool, problem: Problem, searched: DesignSite, clock: Clock) -> None:
        self._pool, self._problem, self._searched, self._clock = pool, problem, searched, clock
        given = searched.inputs, problem.operated_weeks, problem.limits, clock
        self._trials = Trials(pool, *given, reference_of=problem.inputs)
        task = partial(_outcome_or_reason, replace(problem, operated_weeks=0), searched, clock)
        self._job = pool.begin(task, is_urgent=True, then=self._begin_sample)

    def run_here_if_pending(self, progress: Progress) -> None:
        self._pool.run_pending_here([self._job], progress)

    def against(
        self, chosen: Design, released: Callable[[], DesignSite | None], progress: Progress
    ) -> Reference:
        """A plant that cannot hold the reserves would not have sold them, and is designed again."""
        (outcome,) = self._pool.results([self._job], progress)
        lacks = isinstance(outcome, CheckedDesign) and holds_less(outcome.design, chosen)
        if lacks and (searched := released()):
            again = ReferenceDesign(self._pool, self._problem, searched, self._clock)
            return again._result(progress)._replace(is_released=True)
        return self._result(progress)

    def _result(self, progress: Progress) -> Reference:
        (outcome,) = self._pool.results([self._job], progress)
        if isinstance(outcome, str):
            return Reference(self._searched, outcome)
        if year := outcome.year:
            operated = self._trials.results(outcome.design, year, labelled(progress, _LABEL))
            outcome = replace(outcome, operated=operated)
        return Reference(self._searched, as_reported(outcome, self._searched.inputs))

    def _begin_sample(self, outcome: CheckedDesign | str) -> None:
        if isinstance(outcome, CheckedDesign) and outcome.year:
            self._trials.begin_sample(outcome.design, outcome.year)


def _outcome_or_reason(
    problem: Problem, searched: DesignSite, clock: Clock, progress: Progress
) -> CheckedDesign | str:
    progress = labelled(progress, _LABEL)
    if problem.auto:
        problem = replace(problem, limits=replace(problem.limits, effort_s=_EFFORT_S))
    try:
        if clock.seconds_left:
            return choose_plant(posed(problem, searched, progress), clock, clock, progress)
    except InfeasibleError:
        return "none meets the limits of the site"
    except BreakdownError:
        return "the solver failed on it"
    except OutOfTimeError:
        pass
    return "no time was left for it"
