"""Read a file of issued forecasts, which has issue_time, valid_time and the values."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime

from hubsched_model import Series

from ...parsing import Findings, Role, Source, read_time, refusal
from ..reader.formats import read_table
from ..reader.table import matching
from .columns import Wanted
from .joining import read_series

ISSUE_TIME, VALID_TIME = "issue_time", "valid_time"


def read_archive(
    path: Source, wanted: Wanted, actual: Series, notes: list[str]
) -> list[tuple[datetime, Series]]:
    """Return each issue with its time, oldest first, on the steps of `actual`."""
    findings = Findings()
    wanted = replace(wanted, roles={n: r for n, r in wanted.roles.items() if Role.OPEN not in r})
    table = read_table(path, wanted.settings.spelling(str(path)), notes)
    used = {name: wanted.roles[name] for name in wanted.given_by(table)}
    times = [*matching(ISSUE_TIME, table.columns), *matching(VALID_TIME, table.columns)]
    if len(times) != 2 or (wanted.roles and not used):
        remedy = f"It needs {ISSUE_TIME}, {VALID_TIME} and some of: {', '.join(wanted.roles)}."
        raise refusal(path, "is not a file of issued forecasts", remedy)
    if absent := [name for name in wanted.roles if name not in used]:
        notes.append(f"{path} has no forecasts of {', '.join(absent)}.")
    rows_by_issue = defaultdict(list)
    for row, cell in enumerate(table.columns[times[0]]):
        rows_by_issue[cell].append(row)

    issues, headers = [], [times[1], *(h for name in used for h in wanted.headers(table, name)[0])]
    for cell, rows in rows_by_issue.items():
        line = table.lines[rows[0]]
        issued = read_time(cell, wanted.zone, f"{path}, line {line}")
        series = read_series([table.select(rows, headers)], replace(wanted, roles=used), findings)
        if series and (series.start - actual.start) % actual.step:
            problem, remedy = "lies between the steps of the data", "Use the same steps."
            findings.add(table.source, VALID_TIME, problem, remedy, line)
        if findings.faults or series is None:
            raise findings.error()
        issues.append((issued, series))
    notes += list(dict.fromkeys(findings.notes))[:5]
    return sorted(issues, key=lambda issue: issue[0])
