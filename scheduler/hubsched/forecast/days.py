"""An auction clears a local day at a time, so its prices are laid out by day and time of day."""

from dataclasses import dataclass
from datetime import timedelta, tzinfo

import numpy as np

from hubsched_model import Array, Series, Whole
from hubsched_model.local_time import DAY_S, local_s

from .timeline import Timeline


@dataclass(frozen=True, eq=False)
class Days:
    numbers: Whole
    """They count local days from 1970. Days without data are skipped."""
    values: Array
    """Each day has a row of the same length, whatever the clock did."""

    def on(self, numbers: Whole) -> Array:
        """Return the rows of those days, with NaN for a day that is not there."""
        rows = np.searchsorted(self.numbers, numbers)
        rows[np.append(self.numbers, -1)[rows] != numbers] = -1
        return np.vstack([self.values, np.full(self.values.shape[1], np.nan)])[rows]

    def before(self, number: int) -> "Days":
        is_kept = self.numbers < number
        return Days(self.numbers[is_kept], self.values[is_kept])


def places_of(starts_s: Whole, step: timedelta, zone: tzinfo) -> tuple[Whole, Whole]:
    """Return each step's local day, and its place in a row of `Days`."""
    days, seconds = np.divmod(local_s(starts_s, zone), DAY_S)
    return days, seconds // int(step.total_seconds())


def days_of(line: Timeline, window: Series, zone: tzinfo, count: int) -> Days:
    """Return the days of which half is known, from so many before the window to its last."""
    step_s, start_s = int(window.step.total_seconds()), int(window.start.timestamp())
    width = -(-DAY_S // step_s)
    last_s = min(int(line.ends_s[-1]), int(window.end.timestamp()) + DAY_S)
    # A gap in the data must not use up the count.
    past = int(np.searchsorted(line.starts_s, min(start_s, last_s)))
    covered_s = np.cumsum((line.ends_s[:past] - line.starts_s[:past])[::-1])
    first = past - 1 - int(np.searchsorted(covered_s, count * DAY_S))
    first_s = int(line.starts_s[max(first, 0)])
    starts_s = np.arange(first_s + (start_s - first_s) % step_s, last_s, step_s)
    values = line.on_steps(starts_s, step_s, least=False)
    is_known = np.isfinite(values)
    if not is_known.any():
        return Days(np.zeros(0, np.int64), np.zeros((0, width)))
    days, places = places_of(starts_s[is_known], window.step, zone)
    numbers, rows = np.unique(days, return_inverse=True)
    cells = rows * width + places
    counts, sums = (np.bincount(cells, w, numbers.size * width) for w in (None, values[is_known]))
    filled = np.flatnonzero(counts)
    table = np.interp(np.arange(counts.size), filled, sums[filled] / counts[filled])
    is_kept = 2 * np.count_nonzero(counts.reshape(-1, width), axis=1) >= width
    return Days(numbers[is_kept], table.reshape(-1, width)[is_kept])


def fading_sums(rows: Array, fading: float) -> Array:
    """Add to each row those before it, which count less by this factor for each row between."""
    weights = fading ** -np.arange(len(rows), dtype=float).reshape(-1, *[1] * (rows.ndim - 1))
    sums: Array = np.cumsum(weights * rows, axis=0) / weights
    return sums


def fading_means(rows: Array, fading: float, counts: Array | None = None) -> Array:
    counts = np.ones((len(rows), 1)) if counts is None else counts
    return fading_sums(counts * rows, fading) / fading_sums(counts, fading)
