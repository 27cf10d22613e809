"""Forecasts and prices, as CSV or JSON."""

from datetime import datetime, timedelta

import numpy as np

from ...forecast.timeline import Timeline
from ...inputs.faults import Fault, Findings, nearest, refusal, suggestion
from ...inputs.stamps import read_timing
from ...inputs.table import Table, parse_table
from ...inputs.text import decoded
from ..setup import Setup
from .parsing import FARTHEST_AHEAD, as_cell, parse_json, require_keys

MAX_SERIES_LEAD = timedelta(days=31)
"""Beyond the horizon, for the first row."""


def read_sent_series(
    content: bytes, setup: Setup, now: datetime, source: str
) -> tuple[dict[str, Timeline], list[str]]:
    """CSV or JSON from the network, and notes on how it was read."""
    timelines, notes = read_series(decoded(content, source), setup, now, source)
    line, horizon = next(iter(timelines.values())), setup.site_file.document.schedule.horizon
    for row, lead in ((0, horizon + MAX_SERIES_LEAD), (-1, horizon + FARTHEST_AHEAD)):
        if line.starts_s[row] > (now + lead).timestamp():
            stamp = datetime.fromtimestamp(line.starts_s[row], setup.site_file.document.timezone)
            problem = f"the time {stamp.isoformat()} is too far in the future"
            raise refusal(source, problem, f"It is {setup.site_file.local(now)} here.")
    return timelines, notes


def is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def read_series(
    text: str, setup: Setup, received: datetime, source: str
) -> tuple[dict[str, Timeline], list[str]]:
    table = _json_table(text, source) if is_json(text) else parse_table(text, source)
    columns, findings = setup.site_file.columns, Findings()
    absent = [name for name in columns if name not in table.value_columns]
    unused = [name for name in table.value_columns if name not in columns]
    for name in unused[:100]:
        # Other columns may ride along, but not one that looks like a misspelling.
        if len(absent) == len(columns) or nearest(name[:200], absent, cutoff=0.85):
            remedy = suggestion(name[:200], absent, otherwise=f"It uses: {', '.join(columns)}.")
            findings.faults.append(
                Fault(source, None, name, "is not a column of this site", remedy)
            )
    if not table.value_columns:
        raise refusal(source, "has no column besides the time", "Check the separator.")
    if unused:
        findings.notes.append(f"{source}: the site does not use {', '.join(unused[:100])}.")
    timing = read_timing(table, setup.site_file.document.timezone, setup.step, findings)
    numbers = {n: table.numbers(n, columns[n], findings) for n in columns if n not in absent}
    if findings.faults or timing is None:
        raise findings.error()
    starts_s = np.arange(timing.start_s, timing.end_s, timing.interval_s)
    timelines = {
        name: Timeline(starts_s, starts_s + timing.interval_s, values[timing.order], received)
        for name, values in numbers.items()
    }
    return timelines, findings.notes


def _json_table(text: str, source: str) -> Table:
    """A list for each column, or an object for each row. A fault's line is the row's number."""
    message = parse_json(text.encode(), source)
    if isinstance(message, dict) and message.keys() == {"steps"}:
        message = message["steps"]
    if isinstance(message, dict) and isinstance(message.get("values"), dict):
        require_keys(message, ("time", "values"), ("time", "values"), source)
        message = {"time": message["time"], **message["values"]}
    if isinstance(message, list) and message and all(isinstance(row, dict) for row in message):
        if any(row.keys() != message[0].keys() for row in message):
            raise refusal(source, "has rows with different keys", "Give every row every column.")
        message = {name: [row[name] for row in message] for name in message[0]}
    columns = list(message.values()) if isinstance(message, dict) and "time" in message else [None]
    if not all(isinstance(c, list) and c and len(c) == len(columns[0] or ()) for c in columns):
        remedy = 'Send {"time": [...], "heat_kw": [...]}, with lists of one length.'
        raise refusal(source, "is not a series", remedy)
    rows = [[as_cell(value) for value in row] for row in zip(*columns, strict=True)]
    return Table(source, ".", list(message), rows, range(1, len(rows) + 1))
