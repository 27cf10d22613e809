"""A reading holds until the next one, so each counts by the time for which it stood."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from hubsched_model import Array

from ..lifetimes import Lifetimes

_LONGEST_WAIT = timedelta(minutes=1)


class Held(BaseModel):
    """The last reading of each quantity is kept here, since it may outlast the retention."""

    readings: dict[str, tuple[float, float]] = {}
    """Each has its time in seconds, and its value."""
    heard_s: float = 0.0
    derived: list[str] = []
    """These inputs were last derived from an output."""


class Read(NamedTuple):
    """This sums up a quantity's readings in one step."""

    mean: float
    first: float
    last: float
    on_share: float
    """The value was above its threshold for this share of the step."""
    rises: int
    """It rose above its threshold so often after the first value."""
    assumed_share: float
    """No reading stood for this share of the step, and a neighbour stood in."""
    last_s: float
    is_derived: bool = False


def is_count(name: str) -> bool:
    """It sets a counter at its time, and does not hold."""
    is_credit = "." in name and name.endswith("credit_kwh")
    return is_credit or name.endswith(("_peak_kw", ".used", ".done_kwh"))


def count_read(time_s: float, value: float) -> Read:
    return Read(value, value, value, on_share=1.0, rises=0, assumed_share=0.0, last_s=time_s)


def wait_for_readings(step: timedelta) -> timedelta:
    """A step is booked this long after its end."""
    return min(step / 4, _LONGEST_WAIT)


def weighed(
    held: Held,
    rows: Iterable[tuple[float, str, float]],
    start: datetime,
    end: datetime,
    lifetimes: Lifetimes,
    thresholds: Mapping[str, float],
    only: Collection[str] | None = None,
) -> tuple[dict[str, Read], Held]:
    """Each quantity's `rows` are in the order of time, and go on for the wait after the step."""
    start_s, end_s = start.timestamp(), end.timestamp()
    pairs, following = defaultdict[str, "array[float]"](lambda: array("d")), dict[str, float]()
    for time_s, name, value in rows:
        if time_s < end_s:
            pairs[name].extend((time_s, value))
        else:
            following.setdefault(name, value)
    fresh = {name: np.reshape(numbers, (-1, 2)) for name, numbers in pairs.items()}
    # After the clock was set back, what was read before lies ahead.
    earlier = {name: (min(s, start_s), value) for name, (s, value) in held.readings.items()}
    before_s = min(held.heard_s, start_s)
    heard_s = np.unique(np.concatenate([[before_s], *(own[:, 0] for own in fresh.values())]))
    was_silent = before_s + lifetimes.usual.total_seconds() <= start_s
    readings = {}
    for name in earlier.keys() | fresh.keys():
        if only is not None and name not in only:
            continue
        life_s = (lifetimes.stands_until(name, start, start) - start).total_seconds()
        own, is_level = fresh.get(name, np.empty((0, 2))), name.endswith(".soc_kwh")
        if name in earlier:
            stands = name in lifetimes.on_change or earlier[name][0] + life_s > start_s
            # A stale value is the best guess for a gap, unless the plant has moved on unseen.
            if stands or not (was_silent or is_level):
                own = np.vstack([earlier[name], own])
        if not own.size:
            continue
        times_s, values = own.T
        confirmed_s = heard_s[heard_s >= times_s[0]] if name in lifetimes.on_change else times_s
        covered = _covered_s(confirmed_s, life_s, start_s, end_s) / (end_s - start_s)
        if name not in fresh and covered < 0.5:
            continue
        lengths_s = np.diff([start_s, *times_s[1:], end_s])
        is_on, first, last = values > thresholds.get(name, 0.0), values[0], values[-1]
        if is_level:
            # A reading just after a boundary tells the level there better than an old one.
            wait_s = wait_for_readings(end - start).total_seconds()
            first = next(iter(values[(times_s >= start_s) & (times_s <= start_s + wait_s)]), first)
            last = following.get(name, last)
        readings[name] = Read(
            mean=float(np.average(values, weights=lengths_s)),
            first=float(first),
            last=float(last),
            on_share=float(np.average(is_on, weights=lengths_s)),
            rises=int((is_on[1:] & ~is_on[:-1]).sum()),
            assumed_share=round(1 - covered, 6),
            last_s=float(times_s[-1]),
        )
    latest = {name: (float(own[-1, 0]), float(own[-1, 1])) for name, own in fresh.items()}
    return readings, held_from(earlier | latest, float(heard_s[-1]))


def held_from(readings: Mapping[str, tuple[float, float]], heard_s: float) -> Held:
    kept = {name: read for name, read in readings.items() if not is_count(name)}
    return Held(readings=kept, heard_s=heard_s)


def _covered_s(confirmed_s: Array, life_s: float, start_s: float, end_s: float) -> float:
    until_s = np.minimum(confirmed_s + life_s, np.append(confirmed_s[1:], end_s))
    return float((until_s - confirmed_s.clip(min=start_s)).clip(min=0).sum())
