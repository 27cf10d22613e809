from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from .. import Candidate, Series, Sized

ABSOLUTE_TOLERANCE = 1e-4
RELATIVE_TOLERANCE = 1e-6


def size_of(unit: Sized) -> float:
    if isinstance(unit.size, Candidate):
        raise TypeError(f"{unit.name} has no size yet.")
    return unit.size


@dataclass(frozen=True)
class Violation:
    subject: str
    rule: str
    time: datetime | None = None
    excess: float | None = None

    def __str__(self) -> str:
        when = f" at {self.time.isoformat()}" if self.time else ""
        amount = f" by {self.excess:.6g}" if self.excess is not None else ""
        return f"{self.subject}: {self.rule}{when}{amount}"


@dataclass(frozen=True)
class Checker:
    """It compares one subject's values: one for each step of `schedule`, or one in all."""

    subject: str
    schedule: Series | None = None

    def at_most(self, rule: str, value: ArrayLike, limit: ArrayLike) -> Iterator[Violation]:
        # Nearly every check ends here. A value that is no number does not.
        if np.less_equal(np.subtract(value, limit), ABSOLUTE_TOLERANCE).all():
            return
        values, limits = np.broadcast_arrays(np.atleast_1d(value), np.atleast_1d(limit))
        excess = values - limits
        allowed = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * np.abs(values)
        for index in np.flatnonzero(~(excess <= allowed)):
            time = self.schedule.time(int(index)) if self.schedule else None
            yield Violation(self.subject, rule, time, float(excess[index]))

    def within(
        self, rule: str, value: ArrayLike, least: ArrayLike, greatest: ArrayLike
    ) -> Iterator[Violation]:
        yield from self.at_most(rule, least, value)
        yield from self.at_most(rule, value, greatest)

    def equal(self, rule: str, value: ArrayLike, expected: ArrayLike) -> Iterator[Violation]:
        is_near = np.abs(np.subtract(value, expected)).max(initial=0.0) <= ABSOLUTE_TOLERANCE
        return iter(()) if is_near else self.within(rule, value, expected, expected)
