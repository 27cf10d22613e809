"""Data files, joined on the site's steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from hubsched_model.series import Array, Series

from .faults import Fault, Findings
from .fields import Role, duration_text
from .stamps import Timing, read_timing
from .table import Table

MAX_STEPS = 5_000_000


@dataclass(frozen=True)
class _File:
    source: str
    timing: Timing
    columns: dict[str, Array]


def read_series(
    tables: Sequence[Table],
    used_columns: Mapping[str, set[Role]],
    zone: ZoneInfo,
    step: timedelta,
    findings: Findings,
) -> Series | None:
    """The used columns over the steps that all of them cover; None if the data are at fault."""
    known_faults = len(findings.faults)
    files = []
    for table in tables:
        timing = read_timing(table, zone, step, findings)
        names = [name for name in table.value_columns if name in used_columns]
        columns = {name: table.numbers(name, used_columns[name], findings) for name in names}
        if timing:
            ordered = {name: values[timing.order] for name, values in columns.items()}
            files.append(_File(table.source, timing, ordered))
    if len(findings.faults) > known_faults:
        return None

    edges_s = _edges_s(files, list(used_columns), zone, step, findings)
    if edges_s is None:
        return None
    joined = {
        name: _joined(name, files, edges_s, findings, is_switch=Role.SWITCH in roles)
        for name, roles in used_columns.items()
    }
    if len(findings.faults) > known_faults:
        return None
    return Series(_time(edges_s[0]), step, edges_s.size - 1, joined)


def _time(seconds: int) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC)


def _edges_s(
    files: list[_File], names: list[str], zone: ZoneInfo, step: timedelta, findings: Findings
) -> NDArray[np.int64] | None:
    """The boundaries of the steps."""
    step_s = int(step.total_seconds())
    givers = [[file.timing for file in files if name in file.columns] for name in names]
    givers = givers or [[file.timing for file in files]]
    start_s = max(min(timing.start_s for timing in timings) for timings in givers)
    end_s = min(max(timing.end_s for timing in timings) for timings in givers)

    # Steps begin where the data's own do; finer data are gathered into the steps of the clock.
    coarsest = max((t for timings in givers for t in timings), key=lambda t: t.interval_s)
    origin_s = coarsest.start_s
    if coarsest.interval_s < step_s:
        midnight = _time(start_s).astimezone(zone).replace(hour=0, minute=0, second=0)
        origin_s = int(midnight.timestamp())
    start_s += (origin_s - start_s) % step_s
    steps = (end_s - start_s) // step_s
    if not 1 <= steps <= MAX_STEPS:
        sources = ", ".join(file.source for file in files)
        count = "no whole step" if steps < 1 else f"over {MAX_STEPS:,} steps"
        problem = f"the columns that the site uses cover {count} of {duration_text(step)} together"
        findings.faults.append(Fault(sources, None, "", problem, "Check the files' periods."))
        return None
    end_s = start_s + steps * step_s
    for file in files:
        _note_changes(file, start_s, end_s, step, findings, is_used=bool(file.columns) or not names)
    return np.arange(start_s, end_s + 1, step_s, dtype=np.int64)


def _note_changes(
    file: _File, start_s: int, end_s: int, step: timedelta, findings: Findings, *, is_used: bool
) -> None:
    if not is_used:
        findings.notes.append(f"{file.source}: the site uses none of its columns.")
        return
    interval = timedelta(seconds=file.timing.interval_s)
    if interval != step:
        findings.notes.append(
            f"{file.source}: rows of {duration_text(interval)} are "
            f"{'held over' if interval > step else 'averaged into'} steps of {duration_text(step)}."
        )
    if file.timing.start_s < start_s or file.timing.end_s > end_s:
        findings.notes.append(
            f"{file.source}: only {_time(start_s).isoformat()} to {_time(end_s).isoformat()} "
            "is used, the whole steps that every column covers."
        )


def _joined(
    name: str,
    files: list[_File],
    edges_s: NDArray[np.int64],
    findings: Findings,
    *,
    is_switch: bool,
) -> Array:
    """One column from every file that has it. Each row holds for its whole interval."""
    givers = [file for file in files if name in file.columns]
    row_edges_s = [
        np.arange(file.timing.start_s, file.timing.end_s + 1, file.timing.interval_s)
        for file in givers
    ]
    cuts_s = np.unique(np.concatenate([edges_s, *row_edges_s]).clip(edges_s[0], edges_s[-1]))
    pieces = np.full(cuts_s.size - 1, np.nan)
    for file in givers:
        rows = (cuts_s[:-1] - file.timing.start_s) // file.timing.interval_s
        inside = (rows >= 0) & (rows < file.timing.order.size)
        values = file.columns[name][rows[inside]]
        differing = ~np.isnan(pieces[inside]) & (pieces[inside] != values)
        if differing.any():
            when = _time(cuts_s[:-1][inside][differing][0]).isoformat()
            problem = f"differs from an earlier file at {when}"
            findings.faults.append(Fault(file.source, None, name, problem, "Keep one of them."))
        pieces[inside] = values
    if np.isnan(pieces).any():
        problem = f"no file has a value for {_time(cuts_s[:-1][np.isnan(pieces)][0]).isoformat()}"
        findings.faults.append(Fault(givers[-1].source, None, name, problem, "Fill the gap."))

    firsts = np.searchsorted(cuts_s, edges_s[:-1])
    if is_switch:
        return np.minimum.reduceat(pieces, firsts)
    shares = np.diff(cuts_s) / (edges_s[1] - edges_s[0])
    means: Array = np.add.reduceat(pieces * shares, firsts)
    return means
