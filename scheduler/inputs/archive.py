"""A file of issued forecasts: issue_time, valid_time, and the values."""

from collections import defaultdict
from datetime import datetime
from pathlib import Path

from hubsched_model.series import Series

from .data import read_series
from .faults import Fault, Findings, refusal
from .site_file import SiteFile
from .stamps import read_time
from .table import read_table

ISSUE_TIME, VALID_TIME = "issue_time", "valid_time"


def read_archive(
    path: Path, site_file: SiteFile, actual: Series, notes: list[str]
) -> list[tuple[datetime, Series]]:
    """Each issue with its time, oldest first, on the steps of `actual`."""
    table, zone, findings = read_table(path), site_file.document.timezone, Findings()
    used = {name: roles for name, roles in site_file.columns.items() if name in table.header}
    if not {ISSUE_TIME, VALID_TIME} <= set(table.header) or (site_file.columns and not used):
        remedy = f"It needs {ISSUE_TIME}, {VALID_TIME} and some of: {', '.join(site_file.columns)}."
        raise refusal(path, "is not a file of issued forecasts", remedy)
    if absent := [name for name in site_file.columns if name not in used]:
        notes.append(f"{path} has no forecasts of {', '.join(absent)}.")
    rows_by_issue = defaultdict(list)
    for row, cell in enumerate(table.cells(ISSUE_TIME)):
        rows_by_issue[cell].append(row)

    issues = []
    for cell, rows in rows_by_issue.items():
        line = table.lines[rows[0]]
        issued = read_time(cell, zone, f"{path}, line {line}")
        part = table.select([VALID_TIME, *used], rows)
        series = read_series([part], used, zone, actual.step, findings)
        if series and (series.start - actual.start) % actual.step:
            problem, remedy = "lies between the steps of the data", "Use the same steps."
            findings.faults.append(Fault(table.source, line, VALID_TIME, problem, remedy))
        if findings.faults or series is None:
            raise findings.error()
        issues.append((issued, series))
    notes += list(dict.fromkeys(findings.notes))[:5]
    return sorted(issues, key=lambda issue: issue[0])
