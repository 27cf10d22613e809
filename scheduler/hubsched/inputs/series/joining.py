from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hubsched_model import Array, Series, Whole
from hubsched_model.local_time import time_at

from ...parsing import Findings, Role, duration_text
from ..reader.gaps import filled, joined
from ..reader.readings import Readings
from ..reader.table import Table
from ..reader.timing import NoYearError, Timing, length_text, time_text
from .as_read import ColumnAsRead
from .columns import Wanted

MAX_STEPS = 5_000_000
_File = tuple[Timing, dict[str, Readings]]


def read_series(
    tables: Sequence[Table],
    wanted: Wanted,
    findings: Findings,
    as_read: list[ColumnAsRead] | None = None,
    *,
    with_tail: bool = False,
) -> Series | None:
    """Return the used columns over the steps that all cover, or None if the data are at fault.

    A column of deals sets no limit to them, and is left out if no table has it. Each other
    column that could be read is added to `as_read`, even then. `with_tail` goes on to the last
    value of any column, with NaN in those that have ended.
    """
    fault_count = len(findings.faults)
    files = _files(tables, wanted, findings)
    by_name = {
        name: [columns[name] for _, columns in files.values() if name in columns]
        for name in wanted.roles
    }
    deals = {name: by_name.pop(name) for name, roles in wanted.roles.items() if Role.OPEN in roles}
    if as_read is not None:
        as_read += (_as_read(name, parts, wanted) for name, parts in by_name.items() if parts)
    if len(files) < len(tables) or not all(by_name.values()):
        return None
    # A site that uses no column takes its steps from the stamps.
    timings = [timing for timing, _ in files.values()]
    spans: list[Sequence[Readings | Timing]] = [*by_name.values()] or [timings]
    is_sound = len(findings.faults) == fault_count
    until_s = _last_value_s(files.values(), wanted) if with_tail else 0
    edges_s = _edges_s(spans, until_s, tables, wanted, findings if is_sound else Findings())
    if edges_s is None:
        return None
    for table, (timing, columns) in files.items():
        if columns or not by_name:
            notes = _resampling_notes(timing, edges_s, with_tail)
            findings.notes += [f"{table.source}: {note}" for note in notes]
        else:
            findings.note(f"{table.source}: the site uses none of its columns.")
    on_steps, zone, span_s = {}, wanted.zone, (edges_s[0], edges_s[-1])
    for name, parts in by_name.items():
        rule, is_switch = wanted.settings.column(name), Role.SWITCH in wanted.roles[name]
        whole = joined(name, parts, zone, findings)
        whole = filled(name, whole, rule, zone, findings, is_switch=is_switch, within_s=span_s)
        on_steps[name] = whole.on_steps(edges_s, is_switch=is_switch)
    for name in filter(deals.get, deals):
        whole = joined(name, deals[name], zone, findings)
        on_steps[name] = _dealt(name, whole, edges_s, wanted, findings)
    if len(findings.faults) > fault_count:
        return None
    return Series(_time(edges_s[0]), wanted.step, edges_s.size - 1, on_steps)


def split_tail(whole: Series, wanted: Wanted) -> tuple[Series, Series]:
    """Cut a series that was read with its tail where the first of its columns ends."""
    needed = (v for name, v in whole.columns.items() if Role.OPEN not in wanted.roles[name])
    steps = min((int(np.isfinite(values).sum()) for values in needed), default=whole.steps)
    return whole.part(0, steps), whole.part(steps, whole.steps)


def _last_value_s(files: Iterable[_File], wanted: Wanted) -> int:
    """A deal's last step counts even if it is not whole, so that it is refused and not lost."""
    spare_s, ends_s = int(wanted.step.total_seconds()) - 1, [0]
    for _, columns in files:
        for name, part in columns.items():
            last_s = int(part.ends_s[np.isfinite(part.values)].max(initial=0))
            ends_s.append(last_s + spare_s * (Role.OPEN in wanted.roles[name]))
    return max(ends_s)


def _dealt(name: str, whole: Readings, edges_s: Whole, wanted: Wanted, findings: Findings) -> Array:
    """Nothing is filled, and a step is open or firm as a whole."""
    if Role.AMOUNT in wanted.roles[name]:
        # Only a sold reserve is an amount. Its mean would hold too little for a part of the step.
        values = -replace(whole, values=-whole.values).on_steps(edges_s, is_switch=True)
    else:
        values = whole.on_steps(edges_s)
    cuts_s = np.append(whole.starts_s, whole.ends_s[-1])
    firm_until_s = np.append(0.0, np.cumsum(np.isfinite(whole.values) * np.diff(cuts_s)))
    firm_s = np.diff(np.interp(edges_s, cuts_s, firm_until_s))
    if (is_partly_firm := np.isnan(values) & (firm_s > 0)).any():
        when = time_text(edges_s[is_partly_firm.argmax()], wanted.zone)
        problem = f"has a value for only a part of the step at {when}"
        remedy = "Give all of that step, or shorten schedule.step."
        findings.add(whole.source, name, problem, remedy)
    return values


def _files(tables: Sequence[Table], wanted: Wanted, findings: Findings) -> dict[Table, _File]:
    """Read the files that have no year last, over the period of the others."""
    files, waiting = {}, {}
    for table in tables:
        try:
            files[table] = wanted.read(table, findings)
        except NoYearError as error:
            waiting[table] = error.faults
    read = list(filter(None, files.values()))
    readings = [part for _, columns in read for part in columns.values()]
    parts: Sequence[Readings | Timing] = readings or [timing for timing, _ in read]
    for table, faults in waiting.items():
        if parts:
            period_s = min(p.starts_s[0] for p in parts), max(p.ends_s[-1] for p in parts)
            files[table] = wanted.read(table, findings, period_s)
        elif not files:
            findings.faults += faults
    return {table: file for table in tables if (file := files.get(table))}


def _as_read(name: str, parts: Sequence[Readings], wanted: Wanted) -> ColumnAsRead:
    whole = joined(name, parts, wanted.zone, Findings())
    rule, is_switch = wanted.settings.column(name), Role.SWITCH in wanted.roles[name]
    readings = filled(name, whole, rule, wanted.zone, Findings(), is_switch=is_switch)
    return ColumnAsRead(name, wanted.quantities.get(name), readings, np.isnan(whole.values))


def _time(seconds: int) -> datetime:
    return time_at(int(seconds), UTC)


def _first_length_s(part: Readings | Timing) -> int:
    """Return 0 for a log, whose rows set no steps."""
    return 0 if part.is_log else int(part.ends_s[0] - part.starts_s[0])


def _edges_s(
    spans: Sequence[Sequence[Readings | Timing]],
    until_s: int,
    tables: Sequence[Table],
    wanted: Wanted,
    findings: Findings,
) -> Whole | None:
    """Return the boundaries of the steps. `spans` has the parts of each column.

    If the columns share a step, the steps go on at least to `until_s`.
    """
    step_s = int(wanted.step.total_seconds())
    start_s = max(min(int(part.starts_s[0]) for part in parts) for parts in spans)
    end_s = min(max(int(part.ends_s[-1]) for part in parts) for parts in spans)

    # Steps begin where the data's own do; finer data are gathered into the steps of the clock.
    coarsest = max((part for parts in spans for part in parts), key=_first_length_s)
    origin_s = int(coarsest.starts_s[0])
    if _first_length_s(coarsest) < step_s:
        midnight = _time(start_s).astimezone(wanted.zone).replace(hour=0, minute=0, second=0)
        origin_s = int(midnight.timestamp())
    start_s += (origin_s - start_s) % step_s
    steps = (end_s - start_s) // step_s
    if steps >= 1:
        steps = max(steps, (until_s - start_s) // step_s)
    if not 1 <= steps <= MAX_STEPS:
        sources = ", ".join(table.source for table in tables)
        count = "no whole step" if steps < 1 else f"over {MAX_STEPS:,} steps"
        step = duration_text(wanted.step)
        problem = f"the columns that the site uses cover {count} of {step} together"
        findings.add(sources, "", problem, "Check the files' periods.")
        return None
    return start_s + step_s * np.arange(steps + 1)


def _resampling_notes(timing: Timing, edges_s: Whole, with_tail: bool) -> list[str]:
    step_s, length_s, notes = edges_s[1] - edges_s[0], _first_length_s(timing), []
    if timing.is_log:
        notes.append(f"its values are averaged over time into steps of {length_text(step_s)}.")
    elif length_s != step_s:
        how = "held over" if length_s > step_s else "averaged into"
        notes.append(f"rows of {length_text(length_s)} are {how} steps of {length_text(step_s)}.")
    begins_early = timing.starts_s[0] < edges_s[0]
    if with_tail and begins_early:
        first = _time(edges_s[0]).isoformat()
        notes.append(f"it is used from {first}, the first whole step that every column covers.")
    elif not with_tail and (begins_early or timing.ends_s[-1] > edges_s[-1]):
        notes.append(
            f"only {_time(edges_s[0]).isoformat()} to {_time(edges_s[-1]).isoformat()} "
            "is used, the whole steps that every column covers."
        )
    return notes
