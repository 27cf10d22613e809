import threading
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Protocol
from zoneinfo import ZoneInfo

_LEAST_JUMP_S = 1.0


class Clock(Protocol):
    speed: float
    """This many of the clock's seconds pass in one real second."""

    def now(self) -> datetime: ...

    def read(self) -> tuple[datetime, timedelta]:
        """Return the time, and by how much the clock was set since the last call."""


class SystemClock:
    speed = 1.0

    def __init__(self) -> None:
        self._offset_s = self._sample()[1]

    def now(self) -> datetime:
        return datetime.now(UTC)

    def read(self) -> tuple[datetime, timedelta]:
        wall_s, offset_s = self._sample()
        jump_s, self._offset_s = offset_s - self._offset_s, offset_s
        jump = timedelta(seconds=jump_s if abs(jump_s) >= _LEAST_JUMP_S else 0)
        return datetime.fromtimestamp(wall_s, UTC), jump

    @staticmethod
    def _sample() -> tuple[float, float]:
        while True:
            before_s, wall_s = _steady_s(), time.time()
            # A pause of the process between the two readings would look like a jump.
            if _steady_s() - before_s < _LEAST_JUMP_S / 10:
                return wall_s, wall_s - before_s


def _steady_s() -> float:
    """This clock goes on during a suspend, as the plant does. Each system has its own name."""
    for name in ("CLOCK_BOOTTIME", "CLOCK_MONOTONIC"):
        if hasattr(time, "clock_gettime") and hasattr(time, name):
            return float(time.clock_gettime(getattr(time, name)))
    return time.monotonic()


class FastClock:
    """This clock runs fast, but only up to a given time, so that it never outruns the solver."""

    def __init__(self, start: datetime, speed: float) -> None:
        self.speed = speed
        self._lock = threading.Lock()
        self._from, self._limit, self._began_s = start, start, time.monotonic()

    def run_until(self, limit: datetime) -> None:
        with self._lock:
            self._from, self._limit, self._began_s = self._limit, limit, time.monotonic()

    def now(self) -> datetime:
        with self._lock:
            passed_s = (time.monotonic() - self._began_s) * self.speed
            allowed = self._limit - self._from
            return self._from + timedelta(seconds=min(passed_s, allowed.total_seconds()))

    def read(self) -> tuple[datetime, timedelta]:
        return self.now(), timedelta(0)


@dataclass(frozen=True)
class Grid:
    """The intervals are equal, and count from a midnight of the site's standard time."""

    zone: ZoneInfo
    length: timedelta

    def floor(self, time: datetime) -> datetime:
        # A fixed offset keeps the intervals equal when the site's clocks change.
        reference = datetime(2026, 1, 5, tzinfo=self.zone)
        origin = reference.astimezone(UTC) + (reference.dst() or timedelta(0))
        return time - (time - origin) % self.length
