"""Cycles run on the boundaries of `schedule.every`, and soon after they are asked for.

APScheduler's repeating triggers stall when the clock is set back, and enumerate every missed run
when it is set forward. So there is only ever one job, for one moment, and it sets the next.
"""

import math
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from ..clock import Clock, Grid

SCHEDULE = "schedule"
_GATHERING_S = 0.25
"""A burst of requests makes one cycle."""
_REST_S = 2.0
"""A rest follows a cycle, so that a chattering input cannot keep the solver busy all the time."""
_LEAST_WAIT_S = 0.005


class Timer:
    def __init__(
        self, clock: Clock, cycles: Callable[[], Grid], run: Callable[[list[str]], None]
    ) -> None:
        self._clock, self._cycles, self._run = clock, cycles, run
        self._lock = threading.Lock()
        self._due_s: dict[str, float] = {}
        self._boundary: datetime | None = None
        self._rested_s = 0.0
        self._is_stopped = False
        self.busy_since_s: float | None = None
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(1)},
            # The second instance is the next run, set while this one is still returning.
            job_defaults={"misfire_grace_time": None, "max_instances": 2},
        )

    def start(self) -> None:
        with self._lock:
            self._boundary = self._cycles().floor(self._clock.now())
            self._due_s = {"start-up": 0.0}
            self._scheduler.start()
            self._set_next()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
        if self._scheduler.running:
            self._scheduler.shutdown()

    def request(self, trigger: str, delay_s: float = _GATHERING_S) -> None:
        with self._lock:
            due_s = time.monotonic() + delay_s / self._clock.speed
            self._due_s.setdefault(trigger, max(due_s, self._rested_s))
            self._set_next()

    @property
    def is_idle(self) -> bool:
        """No cycle runs, and none is due."""
        with self._lock:
            is_due = self._due_s or self._boundary != self._cycles().floor(self._clock.now())
            return not is_due and self.busy_since_s is None

    def _fire(self) -> None:
        with self._lock:
            boundary = self._cycles().floor(self._clock.now())
            is_asked = min(self._due_s.values(), default=math.inf) <= time.monotonic()
            if self._is_stopped or not (is_asked or boundary != self._boundary):
                self._set_next()
                return
            # However many boundaries and requests have gone by, they make one cycle.
            triggers = [SCHEDULE, *self._due_s] if boundary != self._boundary else [*self._due_s]
            self._boundary, self._due_s, self.busy_since_s = boundary, {}, time.monotonic()
        try:
            self._run(triggers)
        finally:
            with self._lock:
                self.busy_since_s = None
                rest_s = 0.0 if triggers in ([SCHEDULE], ["start-up"]) else _REST_S
                self._rested_s = time.monotonic() + rest_s / self._clock.speed
                self._due_s = {key: max(s, self._rested_s) for key, s in self._due_s.items()}
                self._set_next()

    def _set_next(self) -> None:
        if self.busy_since_s is not None or self._is_stopped or self._boundary is None:
            return
        cycles, now = self._cycles(), self._clock.now()
        wait_s = 0.0
        if cycles.floor(now) == self._boundary:
            wait_s = (self._boundary + cycles.length - now).total_seconds() / self._clock.speed
        wait_s = min([wait_s, *(due_s - time.monotonic() for due_s in self._due_s.values())])
        moment = datetime.now(UTC) + timedelta(seconds=max(wait_s, _LEAST_WAIT_S))
        self._scheduler.add_job(
            self._fire, "date", run_date=moment, id="cycle", replace_existing=True
        )
