"""The daemon solves in a child process, which is killed at the deadline."""

from contextlib import suppress
from dataclasses import dataclass

from hubsched_model import Plan

from ...child import Child, ChildEndedError
from ...rolling.task import Task
from ..setup import Setup

_START_ALLOWANCE_S = 30.0


@dataclass(frozen=True)
class Answer:
    """A solver that fails still gives the last audited plan that it handed over, if any."""

    plan: Plan | None
    failure: str = ""


class Solver:
    """One thread at a time may use the solver, but any thread may abort it."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._is_aborted = False
        self._start_ahead()

    def solve(self, setup: Setup, task: Task, previous: Plan | None, deadline_s: float) -> Answer:
        """This never raises, and it returns by the deadline once the process has started."""
        try:
            child = self._living_child()
        except OSError as error:
            return Answer(None, f"the solver could not be started ({error.strerror})")
        values = previous.values_per_kwh if previous else setup.site_file.initial_values_per_kwh
        request = setup.site, setup.limits, task, previous.schedule if previous else None, values
        if previous is None:
            # With no plan in force, the deadline starts after the libraries have loaded.
            child.wait_until_started(_START_ALLOWANCE_S)
        incumbents: list[Plan | None] = [None]
        try:
            result = child.call(*request, deadline_s=deadline_s, on_message=incumbents.append)
        except ChildEndedError as error:
            self._start_ahead()
            killed = f"was killed at its deadline of {deadline_s:.3g} s"
            cause = killed if error.is_timeout else f"crashed with status {error.status}"
            return Answer(incumbents[-1], f"the solver {cause}")
        if isinstance(result, str):
            return Answer(incumbents[-1], f"the solver gave up: {result}")
        return Answer(result)

    def abort(self) -> None:
        """End the solve in progress, and allow no other."""
        self._is_aborted = True
        if child := self._child:
            child.kill()

    def close(self) -> None:
        if self._child:
            self._child.close()

    def _living_child(self) -> Child:
        if self._is_aborted:
            raise InterruptedError(0, "the daemon is stopping")
        if not (self._child and self._child.is_alive):
            self.close()
            self._child = Child("hubsched.service.planning.worker", "solve")
        return self._child

    def _start_ahead(self) -> None:
        """Let the child load its libraries before it is needed. A failure shows at the solve."""
        with suppress(OSError):
            self._living_child()
