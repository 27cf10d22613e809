"""Measurements, series and overrides as they arrive: checked whole, before anything changes."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any, get_args

import numpy as np

from ..forecast.timeline import Timeline
from ..inputs import fields
from ..inputs.faults import Fault, Findings, InputError, nearest, refusal, suggestion
from ..inputs.fields import LARGEST_NUMBER, RefusedError, Role, described
from ..inputs.stamps import read_time, read_timing
from ..inputs.table import Table, parse_table
from ..inputs.text import decoded
from .measuring import Measurement
from .overrides import Kind, Override
from .setup import Setup

MAX_BODY_BYTES = 1024 * 1024
MAX_CLOCK_SKEW = timedelta(seconds=60)
MAX_SERIES_LEAD = timedelta(days=31)
"""Beyond the horizon, for the first row."""
MAX_SERIES_REACH = timedelta(days=400)
_MAX_NOTE_LETTERS = 200


def parse_json(content: bytes, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise refusal(source, f"has the key {key!r} twice", "Remove one of them.")
            mapping[key] = value
        return mapping

    text = decoded(content, source)
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        fault = Fault(source, error.lineno, "", f"is not JSON ({error.msg})", "Check its syntax.")
        raise InputError(fault) from None
    except RecursionError:
        raise refusal(source, "is nested too deeply", "Send the documented shape.") from None


def read_measurement(
    message: Any, setup: Setup, now: datetime, source: str, *, needs_time: bool = False
) -> Measurement:
    # `measured_at` lets the answer of /state be sent back as it is.
    required = ("time", "values") if needs_time else ("values",)
    _require_keys(message, required, ("time", "values", "measured_at"), source)
    time = _time(message, "time", setup, source) or now
    if time > now + MAX_CLOCK_SKEW:
        problem = f"time {setup.site_file.local(time)} is in the future"
        raise refusal(
            source, problem, f"It is {setup.site_file.local(now)} here. Check the clocks."
        )
    if not isinstance(message["values"], dict) or not message["values"]:
        raise refusal(source, "values is empty or not a mapping", 'Send {"tank.soc_kwh": 500}.')
    values, faults = checked_values(message["values"], setup, source)
    if faults:
        raise InputError(*faults)
    return Measurement(time, values)


def checked_values(
    given: Mapping[str, Any], setup: Setup, source: str
) -> tuple[dict[str, float], list[Fault]]:
    """The values that can be right, and the faults of the others."""
    known, values, findings = (
        [*setup.site.schedule_columns, *setup.site_file.columns],
        {},
        Findings(),
    )
    if len(given) > 2 * len(known):
        problem = f"has {len(given)} values, and the site has {len(known)} quantities"
        return {}, [Fault(source, None, "", problem, f"Use some of: {', '.join(known)}.")]
    for name, value in given.items():
        with _collecting(findings, source, name):
            if name not in known:
                problem = "is not a quantity of this site"
                raise RefusedError(problem, suggestion(name[:200], known))
            values[name] = _value(name, value, setup)
    return values, findings.faults


def _value(name: str, value: Any, setup: Setup) -> float:
    if isinstance(value, float) and not math.isfinite(value):
        raise RefusedError("is NaN or infinite", "Leave out a value that is not known.")
    roles = setup.site_file.columns.get(name) or {
        Role.SWITCH if name.endswith(".on") else Role.PRICE
    }
    is_flag = isinstance(value, bool) and Role.SWITCH in roles
    number = fields.number(float(value) if is_flag else value, -LARGEST_NUMBER)
    for role in roles:
        if not role.allows(number):
            raise RefusedError(f"is {number:g}", f"Use {role.value}.")
    for storage in setup.site.storages:
        if name == f"{storage.name}.soc_kwh":
            fields.level_kwh(number, storage.greatest_size)
    for machine in setup.site.machines:
        size_kw = machine.max_load * machine.greatest_size
        if name == f"{machine.name}.input_kw" and not -0.05 * size_kw <= number <= 2 * size_kw:
            problem = f"is {number:g}, far outside a machine of {size_kw:g} kW"
            raise RefusedError(problem, "Give the input in kW.")
    return number


def read_override(message: Any, setup: Setup, now: datetime) -> Override:
    source, findings = "override", Findings()
    _require_keys(message, ("machine", "kind"), ("machine", "kind", "start", "end", "note"), source)
    choices = {"machine": [unit.name for unit in setup.site.machines], "kind": get_args(Kind)}
    for key, known in choices.items():
        with _collecting(findings, source, key):
            if message[key] not in known:
                remedy = suggestion(str(message[key])[:200], known)
                raise RefusedError(f"{described(message[key])} is not known", remedy)
    start, end = _time(message, "start", setup, source) or now, _time(message, "end", setup, source)
    with _collecting(findings, source, "end"):
        if end and end <= max(start, now):
            raise RefusedError("is past, or not after the start", "Leave it out for an open end.")
    with _collecting(findings, source, "start"):
        if start > now + MAX_SERIES_REACH:
            raise RefusedError("is far in the future", f"Stay within {MAX_SERIES_REACH.days} days.")
    note = message.get("note") or ""
    with _collecting(findings, source, "note"):
        if note and len(fields.name(note)) > _MAX_NOTE_LETTERS:
            raise RefusedError("is too long", f"Use {_MAX_NOTE_LETTERS} letters or fewer.")
    if findings.faults:
        raise findings.error()
    return Override(message["machine"], message["kind"], start, end, note)


def read_sent_series(
    content: bytes, setup: Setup, now: datetime, source: str
) -> tuple[dict[str, Timeline], list[str]]:
    """CSV or JSON from the network, and notes on how it was read."""
    timelines, notes = read_series(decoded(content, source), setup, now, source)
    line, horizon = next(iter(timelines.values())), setup.site_file.document.schedule.horizon
    for row, lead in ((0, horizon + MAX_SERIES_LEAD), (-1, horizon + MAX_SERIES_REACH)):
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
        _require_keys(message, ("time", "values"), ("time", "values"), source)
        message = {"time": message["time"], **message["values"]}
    if isinstance(message, list) and message and all(isinstance(row, dict) for row in message):
        if any(row.keys() != message[0].keys() for row in message):
            raise refusal(source, "has rows with different keys", "Give every row every column.")
        message = {name: [row[name] for row in message] for name in message[0]}
    columns = list(message.values()) if isinstance(message, dict) and "time" in message else [None]
    if not all(isinstance(c, list) and c and len(c) == len(columns[0] or ()) for c in columns):
        remedy = 'Send {"time": [...], "heat_kw": [...]}, with lists of one length.'
        raise refusal(source, "is not a series", remedy)
    rows = [[_cell(value) for value in row] for row in zip(*columns, strict=True)]
    return Table(source, ".", list(message), rows, range(1, len(rows) + 1))


def _cell(value: Any) -> str:
    if isinstance(value, list | dict):
        return described(value)
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)


def _require_keys(
    message: Any, required: Collection[str], known: Collection[str], source: str
) -> None:
    if not isinstance(message, dict):
        raise refusal(source, "is not a JSON object", f"Send one with {' and '.join(required)}.")
    for key in message:
        if key not in known:
            raise refusal(source, f"{key[:200]!r} is not a known key", suggestion(key[:200], known))
    for key in required:
        if message.get(key) is None:
            raise refusal(source, f"{key} is missing", "Add it.")


def _time(message: Mapping[str, Any], key: str, setup: Setup, source: str) -> datetime | None:
    if message.get(key) is None:
        return None
    return read_time(_cell(message[key]), setup.site_file.document.timezone, f"{source}: {key}")


@contextmanager
def _collecting(findings: Findings, source: str, key: str) -> Iterator[None]:
    try:
        yield
    except RefusedError as error:
        findings.faults.append(Fault(source, None, key[:200], error.problem, error.remedy))
