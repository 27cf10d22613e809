"""Independent tasks on all the cores. A result does not depend on which process gave it."""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from .child import is_child, start_module
from .progress import Progress, silent

_Result = TypeVar("_Result")
Task = Callable[[Progress], _Result]
"""To run in another process, it and its result must be fit for pickle."""

HELP_AFTER_S = 2.0
"""Shorter work is done before another process could have started."""
_POLL_S = 0.1


def core_count() -> int:
    is_known = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if is_known else os.cpu_count() or 1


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
    is_elsewhere: bool = False
    result: list[_Result] = field(default_factory=list)
    """Empty until there is one."""


class Pool:
    """Processes that work on the other cores while this one goes on."""

    def __init__(self, is_cancelled: Callable[[], bool] = lambda: False) -> None:
        self._is_cancelled, self._waiting = is_cancelled, deque[Job[Any]]()
        self._threads: list[threading.Thread] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        self._changed, self._is_over = threading.Condition(), False

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._is_over = True
            self._changed.notify_all()
            for process in self._processes:
                process.kill()
        for thread in self._threads:
            thread.join()

    def begin(self, task: Task[_Result]) -> Job[_Result]:
        with self._changed:
            self._waiting.append(job := Job(task))
            self._changed.notify_all()
        # A study's cases have a core each already.
        if not is_child() and len(self._threads) < core_count() - 1:
            self._threads.append(threading.Thread(target=self._help, daemon=True))
            self._threads[-1].start()
        return job

    def take_back(self, job: Job[Any]) -> bool:
        """False if it has been begun."""
        with self._changed:
            if is_waiting := job in self._waiting:
                self._waiting.remove(job)
            return is_waiting

    def run_pending_here(self, jobs: Sequence[Job[Any]], progress: Progress) -> None:
        """Runs those here that no other process has begun."""
        for job in filter(self.take_back, jobs):
            job.result.append(job.task(progress))

    def results(self, jobs: Sequence[Job[_Result]], progress: Progress) -> list[_Result]:
        """One that fails elsewhere, or is cancelled there, is run here, so any error is its own."""
        self.run_pending_here(jobs, progress)
        while (busy := sum(job.is_elsewhere for job in jobs)) and not self._is_cancelled():
            progress("Waiting for the other cores", len(jobs) - busy, len(jobs))
            with self._changed:
                self._changed.wait(_POLL_S)
        for job in (job for job in jobs if not job.result):
            job.result.append(job.task(progress))
        return [job.result[0] for job in jobs]

    def _help(self) -> None:
        # A result that does not come is missed by the caller, who then sees to it.
        with suppress(Exception):
            with self._changed:
                self._changed.wait_for(lambda: self._is_over, HELP_AFTER_S)
                if not self._has_work():
                    return
                pipe = subprocess.PIPE
                self._processes.append(process := start_module(__name__, stdin=pipe, stdout=pipe))
            with process:
                self._hand_over(process.stdin, process.stdout)

    def _hand_over(self, requests: Any, answers: Any) -> None:
        pickle.load(answers)
        while job := self._next_job():
            try:
                requests.write(pickle.dumps(job.task))
                requests.flush()
                job.result.append(pickle.load(answers))
            finally:
                with self._changed:
                    job.is_elsewhere = False
                    self._changed.notify_all()

    def _next_job(self) -> Job[Any] | None:
        with self._changed:
            if not self._has_work():
                return None
            job = self._waiting.popleft()
            job.is_elsewhere = True
            return job

    def _has_work(self) -> bool:
        """It waits until there is some, or the pool is dismissed."""
        self._changed.wait_for(lambda: self._is_over or self._waiting)
        return not self._is_over


def _work() -> None:
    """Standard input closes when the parent dies, which ends this process at once."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def answer(task: Task[object]) -> None:
        try:
            answers.write(pickle.dumps(task(silent)))
            answers.flush()
        except BaseException:
            os._exit(1)

    answer(lambda _: "ready")
    try:
        while True:
            threading.Thread(target=answer, args=[pickle.load(sys.stdin.buffer)]).start()
    finally:
        os._exit(0)


if __name__ == "__main__":
    _work()
