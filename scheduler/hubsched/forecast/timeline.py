"""A timeline holds one input as it arrives, and extends it to the steps that it does not cover."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

import numpy as np

from hubsched_model import DAY, Array, Flags, Series, Whole, whole_steps

REMEMBERED = timedelta(days=8)
"""A naive forecast can draw on this much of the past."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """The values hold over ascending, disjoint intervals, in seconds since 1970."""

    starts_s: Whole
    ends_s: Whole
    values: Array
    received: datetime

    def overlaid(self, newer: Self, now: datetime, remembered: timedelta) -> Self:
        """Put `newer` in wherever it has a value, and forget the distant past."""
        starts_s, ends_s, values = self.starts_s, self.ends_s, self.values
        after_gaps = np.flatnonzero(newer.starts_s[1:] > newer.ends_s[:-1]) + 1
        for rows in np.split(np.arange(newer.values.size), after_gaps):
            first_s, last_s = newer.starts_s[rows[0]], newer.ends_s[rows[-1]]
            before, after = starts_s < first_s, ends_s > last_s
            starts = [starts_s[before], newer.starts_s[rows], starts_s[after].clip(min=last_s)]
            ends = [ends_s[before].clip(max=first_s), newer.ends_s[rows], ends_s[after]]
            values = np.concatenate([values[before], newer.values[rows], values[after]])
            starts_s, ends_s = np.concatenate(starts), np.concatenate(ends)
        latest_s = ends_s[ends_s <= now.timestamp()].max(initial=ends_s[0])
        kept = ends_s > latest_s - remembered.total_seconds()
        received = max(self.received, newer.received) if self.received <= now else newer.received
        return type(self)(starts_s[kept], ends_s[kept], values[kept], received)

    def on_steps(self, starts_s: Whole, step_s: int, *, least: bool) -> Array:
        """Return the mean or the least of what covers each step, and NaN where nothing does."""
        firsts = np.searchsorted(self.ends_s, starts_s, side="right")
        stops = np.searchsorted(self.starts_s, starts_s + step_s)
        result = np.where(
            stops > firsts, self.values[firsts.clip(max=self.values.size - 1)], np.nan
        )
        for index in np.flatnonzero(stops - firsts > 1):
            rows, start_s = slice(firsts[index], stops[index]), starts_s[index]
            ends_s = self.ends_s[rows].clip(max=start_s + step_s)
            shares = ends_s - self.starts_s[rows].clip(min=start_s)
            values = self.values[rows]
            result[index] = values.min() if least else np.average(values, weights=shares)
        return result

    def on(self, starts_s: Whole, step: timedelta, *, is_switch: bool) -> tuple[Array, Flags]:
        """Return the naive forecast for every step, and flag the steps that had no value.

        A missing step repeats the latest day that has a value at the same time of day. Failing
        that, and always for a switch, the value before it holds.
        """
        step_s = int(step.total_seconds())
        values = self.on_steps(starts_s, step_s, least=is_switch)
        is_forecast = np.isnan(values)
        before = (np.searchsorted(self.starts_s, starts_s) - 1).clip(min=0)
        day_s = whole_steps(DAY, step) * step_s
        # Begin with the first day back that can reach the data, however long ago they ended.
        days_back = ((starts_s - self.ends_s[before]) // day_s + 1).clip(min=1)
        for earlier in range(0 if is_switch else REMEMBERED.days):
            if not (missing := np.isnan(values)).any():
                break
            sought_s = (starts_s - (days_back + earlier) * day_s)[missing]
            values[missing] = self.on_steps(sought_s, step_s, least=False)
        return np.where(np.isnan(values), self.values[before], values), is_forecast

    def touches(self, starts_s: Whole, length: timedelta) -> Flags:
        firsts = np.searchsorted(self.ends_s, starts_s, side="right")
        return np.searchsorted(self.starts_s, starts_s + int(length.total_seconds())) > firsts

    def has_covered(self, length: timedelta) -> datetime | None:
        """Return the time at which it first held `length` of data."""
        excess_s = np.cumsum(self.ends_s - self.starts_s) - int(length.total_seconds())
        if (row := int(np.searchsorted(excess_s, 0))) == excess_s.size:
            return None
        return datetime.fromtimestamp(int(self.ends_s[row] - excess_s[row]), UTC)

    def until(self, time: datetime) -> Self:
        """Keep the intervals that have ended by then, and at least the first."""
        rows = slice(max(int(np.searchsorted(self.ends_s, int(time.timestamp()), "right")), 1))
        return type(self)(self.starts_s[rows], self.ends_s[rows], self.values[rows], self.received)

    def followed_by(self, window: Series, values: Array) -> Self:
        """Keep what ends before the window, and add those of its values that are numbers."""
        before, is_known = self.ends_s <= window.start.timestamp(), ~np.isnan(values)
        starts_s = window.starts_s[is_known]
        return type(self)(
            np.concatenate([self.starts_s[before], starts_s]),
            np.concatenate([self.ends_s[before], starts_s + int(window.step.total_seconds())]),
            np.concatenate([self.values[before], values[is_known]]),
            self.received,
        )


def timelines_of(parts: list[Series], received: datetime) -> dict[str, Timeline]:
    starts_s, last = np.concatenate([part.starts_s for part in parts]), parts[-1]
    span_s = starts_s, starts_s + int(last.step.total_seconds())
    # An earlier part may lack a column of deals, which are then open.
    joined = {
        name: np.concatenate([part.columns.get(name, part[np.nan]) for part in parts])
        for name in last.columns
    }
    return {name: Timeline(*span_s, values, received) for name, values in joined.items()}
