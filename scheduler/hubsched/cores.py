"""Independent tasks run on all the cores. A result does not depend on which process gave it."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from .child import Child, is_child
from .progress import Progress, silent

_Result = TypeVar("_Result")
Task = Callable[[Progress], _Result]
"""A task can run in another process only if it and its result can be pickled."""

HELP_AFTER_S = 2.0
"""Shorter work is done before another process could have started."""
_POLL_S = 0.1


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_all_cores(
    tasks: Sequence[Task[_Result]],
    progress: Progress,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> list[_Result]:
    """This process begins with the first task, and other processes help with the rest."""
    with Pool(is_cancelled) as pool:
        jobs = [pool.begin(task) for task in tasks[1:]]
        return [tasks[0](progress), *pool.results(jobs, progress)]


@dataclass(eq=False)
class Job(Generic[_Result]):
    task: Task[_Result]
    is_urgent: bool = False
    then: Callable[[_Result], None] | None = None
    is_elsewhere: bool = False
    result: list[_Result] = field(default_factory=list)
    """The list is empty until the task has finished."""

    def finish(self, result: _Result) -> None:
        if self.then:
            self.then(result)
        self.result.append(result)


class Pool:
    """Child processes work on the other cores while this process goes on."""

    def __init__(self, is_cancelled: Callable[[], bool] = lambda: False) -> None:
        self._is_cancelled, self._waiting = is_cancelled, deque[Job[Any]]()
        self._threads: list[threading.Thread] = []
        self._children: list[Child] = []
        self._changed, self._is_closed = threading.Condition(), False

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            for child in self._children:
                child.kill()
        for thread in self._threads:
            thread.join()

    def begin(
        self,
        task: Task[_Result],
        *,
        is_urgent: bool = False,
        then: Callable[[_Result], None] | None = None,
    ) -> Job[_Result]:
        """Urgent jobs go first. `then` may begin more jobs, from any thread of this process."""
        with self._changed:
            place = sum(other.is_urgent or not is_urgent for other in self._waiting)
            self._waiting.insert(place, job := Job(task, is_urgent, then))
            self._changed.notify_all()
            # A study's cases have a core each already.
            if not (is_child() or self._is_closed) and len(self._threads) < core_count() - 1:
                self._threads.append(threading.Thread(target=self._help, daemon=True))
                self._threads[-1].start()
        return job

    def take_back(self, job: Job[Any]) -> bool:
        """Withdraw the job unless it has begun, and return whether it was withdrawn."""
        with self._changed:
            if is_waiting := job in self._waiting:
                self._waiting.remove(job)
            return is_waiting

    def run_pending_here(self, jobs: Sequence[Job[Any]], progress: Progress) -> None:
        for job in filter(self.take_back, jobs):
            job.finish(job.task(progress))

    def results(self, jobs: Sequence[Job[_Result]], progress: Progress) -> list[_Result]:
        """A job that fails or is cancelled elsewhere is run again here, and raises here."""
        self.run_pending_here(jobs, progress)
        while (busy := sum(job.is_elsewhere for job in jobs)) and not self._is_cancelled():
            progress("Waiting for the other cores", len(jobs) - busy, len(jobs))
            with self._changed:
                if not (fillers := [job for job in self._waiting if not job.is_urgent]):
                    self._changed.wait(_POLL_S)
            self.run_pending_here(fillers[-1:], progress)
        for job in jobs:
            if not job.result:
                job.finish(job.task(progress))
        return [job.result[0] for job in jobs]

    def _help(self) -> None:
        # If a result does not come, `results` runs the job in this process.
        with suppress(Exception):
            with self._changed:
                self._changed.wait_for(lambda: self._is_closed, HELP_AFTER_S)
                if not self._wait_for_work():
                    return
                self._children.append(child := Child(__name__, "run_silently"))
            with closing(child):
                self._hand_over(child)

    def _hand_over(self, child: Child) -> None:
        child.wait_until_started()
        while job := self._next_job():
            try:
                job.finish(child.call(job.task))
            finally:
                with self._changed:
                    job.is_elsewhere = False
                    self._changed.notify_all()

    def _next_job(self) -> Job[Any] | None:
        with self._changed:
            if not self._wait_for_work():
                return None
            job = self._waiting.popleft()
            job.is_elsewhere = True
            return job

    def _wait_for_work(self) -> bool:
        """Return False if the pool closes first."""
        self._changed.wait_for(lambda: self._is_closed or self._waiting)
        return not self._is_closed


def run_silently(task: Task[_Result]) -> _Result:
    return task(silent)
