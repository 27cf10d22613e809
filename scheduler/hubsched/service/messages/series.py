from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from ...forecast.timeline import Timeline
from ...inputs.reader.formats import parse_table
from ...inputs.reader.gaps import filled, joined
from ...inputs.reader.readings import Readings
from ...inputs.reader.table import Table
from ...inputs.reader.timing import Timing
from ...inputs.series.columns import Wanted
from ...inputs.site_file.ranges import limited_values
from ...parsing import Fault, Findings, InputError, read_bytes, refusal, suggestion
from ...parsing.data_settings import DataSettings
from ...parsing.faults import nearest
from ...parsing.text import MIB, file_stamp
from ..setup import Setup
from ..tracking.deals import firm_part
from .parsing import FARTHEST_AHEAD

_MAX_START_BEYOND_HORIZON = timedelta(days=31)
_MAX_FILE_MIB = 32


def read_sent_series(
    content: bytes,
    setup: Setup,
    now: datetime,
    source: str,
    *,
    is_strict: bool = True,
    reading: DataSettings | None = None,
) -> tuple[dict[str, Timeline], list[str]]:
    """Return the series that came over the network, and notes on how they were read."""
    timelines, notes = read_timelines(
        content, setup, now, source, is_strict=is_strict, reading=reading
    )
    line, horizon = next(iter(timelines.values())), setup.site_file.document.schedule.horizon
    for row, lead in ((0, horizon + _MAX_START_BEYOND_HORIZON), (-1, horizon + FARTHEST_AHEAD)):
        if line.starts_s[row] > (now + lead).timestamp():
            stamp = datetime.fromtimestamp(line.starts_s[row], setup.site_file.zone)
            problem = f"the time {stamp.isoformat()} is too far in the future"
            raise refusal(source, problem, f"It is {setup.site_file.local(now)} here.")
    return timelines, notes


def read_documents(
    documents: Sequence[bytes], setup: Setup, now: datetime, feed: str, reading: DataSettings | None
) -> tuple[dict[str, Timeline], list[str], list[Fault]]:
    """Lay each document over those before it. A faulty one does not cost the others."""
    lines, findings = dict[str, Timeline](), Findings()
    for content in documents:
        try:
            read, notes = read_sent_series(
                content, setup, now, feed, is_strict=False, reading=reading
            )
        except InputError as error:
            findings.faults += error.faults
            continue
        findings.notes += (note for note in notes if note not in findings.notes)
        for name, line in read.items():
            if firm := firm_part(line):
                lines[name] = lines.get(name, firm).overlaid(firm, now, setup.remembered)
    return lines, findings.notes, list(dict.fromkeys(findings.faults))


def read_series_file(
    path: Path, setup: Setup, now: datetime
) -> tuple[dict[str, Timeline], list[str]]:
    """A file's series are as old as its last change."""
    changed_ns, size = file_stamp(path)
    if size > _MAX_FILE_MIB * MIB:
        raise refusal(path, f"is larger than {_MAX_FILE_MIB} MiB", "Leave out the distant past.")
    time = min(datetime.fromtimestamp(changed_ns / 1e9, UTC), now)
    return read_timelines(read_bytes(path), setup, time, str(path), may_be_cut=True)


def read_timelines(
    content: bytes,
    setup: Setup,
    received: datetime,
    source: str,
    *,
    is_strict: bool = False,
    may_be_cut: bool = False,
    reading: DataSettings | None = None,
) -> tuple[dict[str, Timeline], list[str]]:
    """A sender can be told what is wrong, so with `is_strict` no gap is filled for it."""
    wanted, findings = setup.site_file.wanted, Findings()
    if reading:
        roles = {name: wanted.roles[name] for name in reading.columns}
        # A remedy names the feed under `files`, whose patterns are otherwise not for it.
        files = {name: keys for name, keys in wanted.settings.files.items() if name == source}
        wanted = replace(wanted, roles=roles, settings=reading.model_copy(update={"files": files}))
    spelling = wanted.settings.spelling(source)
    table = parse_table(content, source, spelling, findings.notes, may_be_cut=may_be_cut)
    if (parsed := wanted.read(table, findings, is_live=True, is_strict=is_strict)) is None:
        raise findings.error()
    (timing, columns), timelines = parsed, {}
    if reading is None:
        _review_unused(table, timing, wanted, findings)
    for name in wanted.roles:
        if reading and not wanted.headers(table, name)[0]:
            header = wanted.settings.column(name).header or name
            remedy = suggestion(header, table.columns)
            findings.add(source, name, f"has no column {header!r}", remedy)
    findings.check()
    for name, readings in columns.items():
        if name in setup.site_file.open_columns:
            _review_deals(name, whole := readings, timing, setup, findings)
        else:
            settings, zone = wanted.settings.column(name), wanted.zone
            settings = settings.model_copy(update={"max_gap": timedelta(0)} if is_strict else {})
            whole = joined(name, [readings], zone, findings)
            is_switch = name in setup.site_file.switch_columns
            whole = filled(name, whole, settings, zone, findings, is_switch=is_switch)
        timelines[name] = Timeline(whole.starts_s, whole.ends_s, whole.values, received)
    for limited in limited_values(setup.site_file.document):
        if (line := timelines.get(limited.column or "")) and (fault := limited.beyond(line.values)):
            findings.add(source, str(limited.column), *fault)
    findings.check()
    return timelines, findings.notes


def _review_deals(
    name: str, line: Readings, timing: Timing, setup: Setup, findings: Findings
) -> None:
    """A single row is taken for one step, unless its time or its product speaks against that."""
    if (
        line.values.size == 1
        and not timing.stated_s[0]
        and name not in setup.site_file.activations.values()
    ):
        start = datetime.fromtimestamp(line.starts_s[0], UTC)
        product = setup.site_file.wanted.products.get(name, setup.step)
        is_other_product = product != setup.step and np.isfinite(line.values[0])
        if is_other_product or setup.steps.floor(start) != start:
            problem = f"does not say how long the row at {setup.site_file.local(start)} lasts"
            findings.add(line.source, name, problem, "Add a column `end`.")
    for reserve in setup.site_file.document.reserves.values():
        least = reserve.least_activation
        if reserve.activation == name and np.any((line.values < least) | (line.values > 1)):
            remedy = "Give the share of the offer that is called."
            findings.add(line.source, name, f"is not from {least} to 1", remedy)


def _review_unused(table: Table, timing: Timing, wanted: Wanted, findings: Findings) -> None:
    given = wanted.given_by(table)
    absent = [name for name in wanted.roles if name not in given]
    used = {*timing.headers, *(h for name in given for h in wanted.headers(table, name)[0])}
    unused = [header[:200] for header in table.columns if header not in used][:100]
    if not given and not unused:
        raise refusal(table.source, "has no column besides the time", "Check the separator.")
    for header in unused:
        # Other columns may ride along, but not one that looks like a misspelling.
        if not given or nearest(header, absent, cutoff=0.85):
            remedy = suggestion(header, absent, otherwise=f"It uses: {', '.join(wanted.roles)}.")
            findings.add(table.source, header, "is not a column of this site", remedy)
    if unused:
        findings.note(f"{table.source}: the site does not use {', '.join(unused)}.")
