"""The solver, in a process that is killed at the deadline."""

import subprocess
import threading
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from typing import Any

from hubsched_model import Plan

from ...child import start_module
from ...rolling.task import Task
from ..setup import Setup

_START_ALLOWANCE_S = 30.0


@dataclass(frozen=True)
class Answer:
    plan: Plan | None
    """The last audited plan that the solver handed over."""
    failure: str = ""
    """Why it did not finish."""


class _Process:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self.child = start_module(
                "hubsched.service.planning.worker",
                str(theirs.fileno()),
                pass_fds=[theirs.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
            )
        self.is_ready = False

    def end(self) -> int:
        self.child.kill()
        self.child.communicate()
        self.connection.close()
        return self.child.returncode


class Solver:
    """Used by one thread at a time, except for `abort`."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        self._is_aborted = False
        self._start_ahead()

    def solve(self, setup: Setup, task: Task, previous: Plan | None, deadline_s: float) -> Answer:
        """Never raises, and returns by the deadline once the process has started."""
        try:
            process = self._running()
        except OSError as error:
            return Answer(None, f"the solver could not be started ({error.strerror})")
        values = previous.values_per_kwh if previous else setup.site_file.initial_values_per_kwh
        earlier = previous.schedule if previous else None, values
        request = (setup.site, setup.limits, task, earlier)
        plan, timed_out = None, threading.Event()

        def expire() -> None:
            timed_out.set()
            process.child.kill()

        if previous is None and not process.is_ready:
            # With no plan in force, the deadline starts after the libraries have loaded.
            process.connection.poll(_START_ALLOWANCE_S)
        # The kill also frees a send or a receive that a hung process has blocked.
        alarm = threading.Timer(deadline_s, expire)
        alarm.daemon = True
        alarm.start()
        try:
            if not process.is_ready:
                process.is_ready = bool(process.connection.recv())
            process.connection.send(request)
            while True:
                message: tuple[str, Any] = process.connection.recv()
                kind, content = message
                if kind == "failed":
                    return Answer(plan, f"the solver gave up: {content}")
                plan = content
                if kind == "done":
                    return Answer(plan)
        except (EOFError, OSError):
            self._process, status = None, process.end()
            self._start_ahead()
            if timed_out.is_set():
                return Answer(plan, f"the solver was killed at its deadline of {deadline_s:.3g} s")
            return Answer(plan, f"the solver crashed with status {status}")
        finally:
            alarm.cancel()

    def abort(self) -> None:
        """End the solve in progress, and allow no other."""
        self._is_aborted = True
        if process := self._process:
            process.child.kill()

    def close(self) -> None:
        if self._process:
            self._process.end()

    def _running(self) -> _Process:
        if self._process and self._process.child.poll() is not None:
            self._process.end()
            self._process = None
        if self._is_aborted:
            raise InterruptedError(0, "the daemon is stopping")
        self._process = self._process or _Process()
        return self._process

    def _start_ahead(self) -> None:
        """So that it has loaded its libraries when it is needed. A failure shows then."""
        with suppress(OSError):
            self._running()
