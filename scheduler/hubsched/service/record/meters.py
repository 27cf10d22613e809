"""A meter is the record of one quantity, in which each reading holds while it stands."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import repeat
from typing import NamedTuple

import numpy as np

from hubsched_model import Array, Series

from ..lifetimes import Lifetimes
from .history import History
from .weighing import held_from, weighed

_MOST_REPEATS, _FEWEST_SILENCES = 0.05, 3


class Readings(NamedTuple):
    times_s: Array
    values: Array
    ranks: Array
    """Of two readings with the same time, the one that was stored later has the higher rank."""


@dataclass(frozen=True)
class Meter:
    times_s: Array
    values: Array
    until_s: Array
    """Each value holds from its time until this one."""

    def at(self, times_s: Array) -> Array:
        """Return NaN where no reading stands."""
        places = np.searchsorted(self.times_s, times_s, "right") - 1
        stands = (places >= 0) & (times_s < self.until_s[places])
        return np.where(stands, self.values[places], np.nan)

    def means(self, edges_s: Array, least_share: float) -> Array:
        """Weigh by time between the edges. Return NaN where no more than this share is known."""
        changes_s = np.concatenate([self.times_s, self.until_s]).clip(edges_s[0], edges_s[-1])
        cuts_s = np.union1d(edges_s, changes_s)
        values = self.at(cuts_s[:-1])
        lengths_s = np.where(np.isnan(values), 0.0, np.diff(cuts_s))
        places = np.searchsorted(edges_s, cuts_s[:-1], "right") - 1
        sums, known_s = (
            np.bincount(places, weights, edges_s.size - 1)
            for weights in (np.nan_to_num(values) * lengths_s, lengths_s)
        )
        return sums / np.where(known_s > least_share * np.diff(edges_s), known_s, np.nan)


def read_readings(history: History, start: datetime, end: datetime) -> dict[str, Readings]:
    """Each quantity begins with its last reading before `start`."""
    columns = defaultdict[str, "array[float]"](lambda: array("d"))
    for place, run in reversed([*enumerate(history.runs)]):
        cycles = run.numbers[0], run.numbers[-1]
        earlier = ((s, name, v) for name, (s, v) in history.last_readings(cycles, start).items())
        # Where a time was recorded twice, the later record counts.
        redone = [(newer.made_s[0], newer.end_s) for newer in history.runs[:place]]
        for rows in (earlier, history.readings(cycles, start, end)):
            for rank, (time_s, name, value) in enumerate(rows):
                if not (redone and any(first_s <= time_s < end_s for first_s, end_s in redone)):
                    columns[name].extend((time_s, value, rank if rows is not earlier else -1))
    tables = {name: np.reshape(numbers, (-1, 3)) for name, numbers in columns.items()}
    return {n: Readings(*t[np.argsort(t[:, 0], kind="stable")].T) for n, t in tables.items()}


def as_meters(readings: Mapping[str, Readings], lifetimes: Lifetimes) -> dict[str, Meter]:
    """A value of NaN ends the reading before it, and is none itself."""
    heard_s = np.unique(np.concatenate([[], *(own.times_s for own in readings.values())]))
    meters = {}
    for name, (times_s, values, _) in readings.items():
        life_s = lifetimes.given.get(name, lifetimes.usual).total_seconds()
        confirmed_s = times_s
        if name in lifetimes.on_change:
            # It may have changed unseen once the whole plant has been silent.
            last_words_s = heard_s[np.diff(heard_s, append=np.inf) > life_s]
            confirmed_s = last_words_s[np.searchsorted(last_words_s, times_s)]
        until_s = np.minimum(confirmed_s + life_s, np.append(times_s[1:], np.inf))
        if (counts := ~np.isnan(values) & (until_s > times_s)).any():
            meters[name] = Meter(times_s[counts], values[counts], until_s[counts])
    return meters


def step_means(
    readings: Mapping[str, Readings], lifetimes: Lifetimes, steps: Series, names: Collection[str]
) -> dict[str, Array]:
    """Weigh as the account does. A step in which a quantity has no reading gets NaN."""
    means = {name: np.full(steps.steps, np.nan) for name in sorted(names) if name in readings}

    def rows(start_s: float, end_s: float) -> Iterator[tuple[float, str, float]]:
        for name, (times_s, values, _) in readings.items():
            own = slice(*np.searchsorted(times_s, [start_s, end_s]))
            yield from zip(times_s[own].tolist(), repeat(name), values[own].tolist())

    last = {name: (time_s, value) for time_s, name, value in rows(-np.inf, steps.starts_s[0])}
    held = held_from(last, max((time_s for time_s, _ in last.values()), default=0.0))
    for index in range(steps.steps if means else 0):
        start, end = steps.time(index), steps.time(index + 1)
        within = rows(start.timestamp(), end.timestamp())
        weighed_now, held = weighed(held, within, start, end, lifetimes, {}, means)
        for name, read in weighed_now.items():
            means[name][index] = read.mean
    return means


def with_on_change_inferred(lifetimes: Lifetimes, readings: Mapping[str, Readings]) -> Lifetimes:
    """Such a meter repeats no value, and often falls silent, for times of any length."""
    inferred = set()
    for name, (times_s, values, _) in readings.items():
        gaps_s = np.diff(times_s)
        silences_s = gaps_s[gaps_s > lifetimes.usual.total_seconds()]
        is_irregular = silences_s.size >= _FEWEST_SILENCES and gaps_s.max() > 3 * gaps_s.min()
        if is_irregular and np.mean(np.diff(values) == 0) <= _MOST_REPEATS:
            inferred.add(name)
    return replace(lifetimes, on_change=frozenset(inferred))
