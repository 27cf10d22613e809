"""A cycle of the daemon builds the window, asks the policy, and puts a plan into force."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from hubsched_model import Plan

from ...control.overrides import Hold, broken_holds
from ...forecast.plug_in import answer as own
from ...logs import event
from ..controller import Controller
from ..cycles import ChosenPlan, CycleRecord, PlannedWindow
from ..snapshot import Snapshot
from .fallback import fallen_back, solved
from .observation import NoDataError, observe
from .own_forecast import alarm_text, own_answer
from .solver import Answer, Solver

_ESTIMATE_PAUSE_S = 6 * 3600


@dataclass(frozen=True)
class _Attempt:
    snapshot: Snapshot
    window: PlannedWindow
    holds: Mapping[str, Hold]
    answer: Answer
    is_last: bool
    forecast: own.Answer


class Planner:
    def __init__(
        self, controller: Controller, solver: Solver, is_stopping: Callable[[], bool]
    ) -> None:
        self._controller, self._solver, self._is_stopping = controller, solver, is_stopping
        self._estimates_from_s = 0.0

    def cycle(self, triggers: list[str]) -> CycleRecord | None:
        """Return None if there is nothing to plan on, or the daemon is stopping."""
        began_s, controller = time.monotonic(), self._controller
        try:
            # If the state changed during the solve, solve once more before falling back.
            for is_last in (False, True):
                attempt = self._attempt(is_last=is_last)
                if self._is_stopping():
                    return None
                if record := controller.adopt(partial(_decided, attempt, triggers, began_s)):
                    break
        except NoDataError as error:
            controller.trouble("cycle", "", f"No plan can be made: {error}.")
            return None
        controller.trouble("cycle", "", None)
        if record:
            level = logging.INFO if record.chosen.source == "optimal" else logging.WARNING
            figures = {"seconds": record.seconds, "cost": round(record.plan.operating_cost, 2)}
            about = {"cycle": record.number, "source": record.source_text, "triggers": triggers}
            event("plan", level, **about, **figures)
        return record

    def _attempt(self, *, is_last: bool) -> _Attempt:
        snapshot = self._controller.snapshot()
        self._train(snapshot)
        setup, forecast = snapshot.setup, self._own_forecast(snapshot)
        observation = observe(snapshot, forecast)
        window = observation.window(with_estimates=time.monotonic() >= self._estimates_from_s)
        memory, deadline_s = observation.memory, setup.deadline_s
        if memory.schedule:
            # The plan in force must not run out while the solver is waited for.
            left_s = (memory.schedule.end + setup.handover / 2 - snapshot.now).total_seconds()
            deadline_s = min(deadline_s, max(left_s, 0.1))
        answer = self._solver.solve(snapshot.planned_site, setup.limits, window, memory, deadline_s)
        if answer.failure and window.samples:
            # An estimate that is too much for the deadline must not cost every plan.
            self._estimates_from_s = time.monotonic() + _ESTIMATE_PAUSE_S
        planned = observation.recorded(window)
        return _Attempt(snapshot, planned, window.holds, answer, is_last, forecast)

    def _own_forecast(self, snapshot: Snapshot) -> own.Answer:
        forecast = own_answer(snapshot, snapshot.setup.site_file.horizon_steps, self._is_stopping)
        if not self._is_stopping():
            text = alarm_text(snapshot, forecast, "Plans are made")
            self._controller.trouble("forecast", "forecaster", text)
        return forecast

    def _train(self, snapshot: Snapshot) -> None:
        """This runs outside the controller's lock. If it fails, the forecast stays as it was."""
        setup, trouble = snapshot.setup, None
        try:
            setup.forecaster.train_if_due(snapshot.timelines, setup.steps.floor(snapshot.now))
        except Exception as error:
            trouble = f"The forecast could not be trained: {error!r}."
        self._controller.trouble("forecast", "", trouble)


def _decided(
    attempt: _Attempt, triggers: list[str], began_s: float, present: Snapshot
) -> CycleRecord | None:
    setup, answer = present.setup, attempt.answer
    # After a reload, the forecast may have other columns or steps than the site.
    is_same = setup is attempt.snapshot.setup
    observation = observe(present, attempt.forecast if is_same else own.NO_ANSWER)
    bare = observation.window(with_estimates=False)
    window = observation.recorded(bare)
    previous: ChosenPlan | None = present.record.chosen if present.record else None
    if answer.plan is None:
        chosen = fallen_back(present, window, bare.holds, previous, answer.failure)
    elif _still_holds(attempt, present, window) and not _breaks_hold(
        attempt, answer.plan, bare.holds
    ):
        window = attempt.window
        chosen = solved(setup, window, answer.plan, answer)
    elif attempt.is_last or answer.failure:
        overtaken = solved(setup, attempt.window, answer.plan, answer)
        why = "the state changed during the solve"
        chosen = fallen_back(present, window, bare.holds, overtaken, why)
    else:
        return None
    number = present.record.number + 1 if present.record else 1
    seconds = round(time.monotonic() - began_s, 3)
    return CycleRecord(number, present.now, triggers, seconds, window, chosen)


def _breaks_hold(attempt: _Attempt, plan: Plan, holds: Mapping[str, Hold]) -> bool:
    """A solve that outlasts the handover finds that the last plan has begun the step."""
    new = {name: hold for name, hold in holds.items() if name not in attempt.holds}
    return bool(broken_holds(new, plan.schedule))


def _still_holds(attempt: _Attempt, present: Snapshot, window: PlannedWindow) -> bool:
    """A new step, switch or status voids the plan. New levels and data do not."""
    setup, asked = present.setup, attempt.window
    if setup is not attempt.snapshot.setup or window.series.start != asked.series.start:
        return False
    names = setup.site_file.stated_switches
    return all(np.array_equal(window.series[name], asked.series[name]) for name in names) and all(
        state.running == asked.state.machines[name].running
        for name, state in window.state.machines.items()
    )
