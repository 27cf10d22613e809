"""Positions, sold reserves and activations stand as they were sent. Where none does, it is open."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from hubsched_model import Array, Flags, Series, Whole

from ...forecast.timeline import Timeline
from ..setup import Setup

_SECOND = timedelta(seconds=1)
Rows = dict[str, list[list[float]]]
"""Each column has rows of a start and an end in seconds, and a value."""


def firm_part(line: Timeline | None) -> Timeline | None:
    return line and rows_of(line, np.isfinite(line.values))


def rows_of(line: Timeline, rows: Flags) -> Timeline | None:
    if not rows.any():
        return None
    return Timeline(line.starts_s[rows], line.ends_s[rows], line.values[rows], line.received)


def dealt(line: Timeline | None, steps: Series) -> Array:
    """Return each step's mean, and NaN where it is open."""
    step_s = steps.step // _SECOND
    return line.on_steps(steps.starts_s, step_s, least=False) if line else steps[np.nan]


def open_times(
    line: Timeline | None, setup: Setup, start: datetime, end: datetime
) -> list[datetime]:
    """Return the starts of the open steps, from the one that holds `start`."""
    first = setup.steps.floor(start.astimezone(UTC))
    steps = Series(first, setup.step, (end - first) // setup.step, {})
    return [steps.time(int(row)) for row in np.flatnonzero(np.isnan(dealt(line, steps)))]


def greatest_dealt(line: Timeline | None, steps: Series) -> Array:
    if line is None:
        return steps[np.nan]
    negated = replace(line, values=-line.values)
    return -negated.on_steps(steps.starts_s, steps.step // _SECOND, least=True)


def without_repeats(
    sent: Mapping[str, Timeline], last: Rows, setup: Setup, now: datetime
) -> tuple[dict[str, Timeline], Rows]:
    """A file or a feed repeats its old deals, which must not undo a trade that was sent since.

    Return its series without the deals that it brought `last`, and the deals that it has now.
    """
    lines, present, since_s = dict(sent), Rows(), (now - setup.service.retention).timestamp()
    for name in filter(sent.__contains__, setup.site_file.open_columns):
        line, known = lines.pop(name), set(map(tuple, last.get(name, ())))
        rows = np.column_stack([line.starts_s, line.ends_s, line.values])
        present[name] = rows[np.isfinite(line.values) & (line.ends_s > since_s)].tolist()
        if news := rows_of(line, np.array([tuple(row) not in known for row in rows.tolist()])):
            lines[name] = news
    return lines, present


def changes(
    sent: Mapping[str, Timeline], known: Mapping[str, Timeline], setup: Setup, *, may_reopen: bool
) -> tuple[dict[str, Timeline], list[str]]:
    """Return what is to be laid over the known series, and notes on it.

    A table has empty cells wherever it has nothing to say, so they undo no deal. Only a message
    that holds nothing else can be meant to.
    """
    deals = {name: line for name, line in sent.items() if name in setup.site_file.open_columns}
    lines, notes = {name: line for name, line in sent.items() if name not in deals}, list[str]()
    reopens = may_reopen and not any(map(firm_part, sent.values()))
    for name, line in deals.items():
        before, firm = firm_part(known.get(name)), firm_part(line)
        kept_s = _first_overlap_s(line, before)
        if reopens and kept_s is not None:
            lines[name] = _in_whole_steps(line, None, setup, np.nan)[0]
            notes.append(f"{name} is open again from {_local(setup, kept_s)}.")
        elif kept_s is not None:
            notes.append(
                f"{name} is empty at {_local(setup, kept_s)}, where the earlier value stands. "
                "Send 0 to undo a deal, or a message of empty cells alone to reopen its steps."
            )
        if firm:
            lines[name], rests_s = _in_whole_steps(firm, before, setup, 0.0)
            if rests_s.size:
                when = _local(setup, rests_s[0])
                notes.append(f"{name} covers only a part of a step. The rest, as at {when}, is 0.")
    return lines, notes


def _first_overlap_s(sent: Timeline, firm: Timeline | None) -> int | None:
    """Return the first time at which an empty cell meets a firm value."""
    if firm is None:
        return None
    is_empty = np.isnan(sent.values)
    starts_s, ends_s = sent.starts_s[is_empty], sent.ends_s[is_empty]
    firsts = np.searchsorted(firm.ends_s, starts_s, "right")
    rows = np.flatnonzero(np.searchsorted(firm.starts_s, ends_s) > firsts)
    return int(max(starts_s[rows[0]], firm.starts_s[firsts[rows[0]]])) if rows.size else None


def _in_whole_steps(
    line: Timeline, firm: Timeline | None, setup: Setup, rest: float
) -> tuple[Timeline, Whole]:
    """Give `rest` to what neither line covers of the steps that `line` touches, and say where."""
    step_s, origin_s = setup.step // _SECOND, int(setup.steps.floor(line.received).timestamp())
    edges_s = np.union1d(line.starts_s, line.ends_s)
    into_s = (edges_s - origin_s) % step_s
    steps_s = (edges_s - into_s)[into_s > 0]
    cuts_s = np.union1d(edges_s, np.append(steps_s, steps_s + step_s))
    if firm:
        cuts_s = np.union1d(cuts_s, np.append(firm.starts_s, firm.ends_s))
    starts_s, ends_s = cuts_s[:-1], cuts_s[1:]
    is_rest = np.isin(starts_s - (starts_s - origin_s) % step_s, steps_s)
    for covering in filter(None, (line, firm)):
        is_rest &= ~covering.touches(starts_s, _SECOND)
    rests_s = starts_s[is_rest]
    order = np.argsort(starts_s := np.append(line.starts_s, rests_s))
    ends_s = np.append(line.ends_s, ends_s[is_rest])
    values = np.append(line.values, np.full(rests_s.size, rest))
    return Timeline(starts_s[order], ends_s[order], values[order], line.received), rests_s


def _local(setup: Setup, time_s: int) -> str:
    return setup.site_file.local(datetime.fromtimestamp(int(time_s), UTC))
