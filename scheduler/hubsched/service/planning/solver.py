"""The daemon solves in a child process, which is killed at the deadline."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from hubsched_model import Limits, Plan, Site

from ...child import Child, ChildEndedError
from ...control.memory import Memory
from ...control.window import Window

_START_ALLOWANCE_S = 30.0


@dataclass(frozen=True)
class Answer:
    """A solver that fails still gives the last audited plan that it handed over, if any."""

    plan: Plan | None
    failure: str = ""
    memory: Memory = field(default_factory=Memory)


class Solver:
    """One thread at a time may use the solver, but any thread may abort it."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._is_aborted = False
        self._start_ahead()

    def solve(
        self, site: Site, limits: Limits, window: Window, memory: Memory, deadline_s: float
    ) -> Answer:
        """This never raises, and it returns by the deadline once the process has started."""
        try:
            child = self._living_child()
        except OSError as error:
            return Answer(None, f"the solver could not be started ({error.strerror})")
        if memory.schedule is None:
            # With no plan in force, the deadline starts after the libraries have loaded.
            child.wait_until_started(_START_ALLOWANCE_S)
        answers = [Answer(None)]
        try:
            request = site, limits, window, memory
            answer: Answer = child.call(*request, deadline_s=deadline_s, on_message=answers.append)
        except ChildEndedError as error:
            self._start_ahead()
            killed = f"was killed at its deadline of {deadline_s:.3g} s"
            cause = killed if error.is_timeout else f"crashed with status {error.status}"
            return replace(answers[-1], failure=f"the solver {cause}")
        return replace(answers[-1], failure=answer.failure) if answer.failure else answer

    def abort(self) -> None:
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
