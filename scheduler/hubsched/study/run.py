import json
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import pandas as pd

from ..progress import Progress
from ..report.study import render_study
from ..results.folder import write_files
from .job import SITE_FILE, Job
from .sweep import Case
from .table import as_csv, cost_against_co2, study_table
from .workers import Submit

CASES = "cases"
_SUMMARY = "summary.json"
_POLL_S = 0.5


def run_cases(
    cases: Sequence[Case], out: Path, workers: AbstractContextManager[Submit], progress: Progress
) -> pd.DataFrame:
    jobs = {case.name: case.job for case in cases if isinstance(case.job, Job)}
    results: dict[str, dict[str, Any] | str] = {
        name: summary for name in jobs if (summary := _stored_summary(out / CASES / name))
    }
    if len(results) < len(jobs):
        with workers as submit:
            names = {submit(job): name for name, job in jobs.items() if name not in results}
            progress("Running cases", len(results), len(jobs))
            for future in _as_completed(names):
                name = names.pop(future)
                try:
                    files = future.result()
                except Exception as error:
                    files = f"Its worker failed: {error!r}"
                results[name] = _store_case(out / CASES / name, jobs[name], files)
                progress("Running cases", len(results), len(jobs))
    outcomes = [results[case.name] if case.name else str(case.job) for case in cases]
    table = study_table(cases, outcomes)
    page = render_study(table, list(cases[0].values), cost_against_co2(table), results)
    write_files(out, {"study.html": page, "study.csv": as_csv(table)})
    return table


def _as_completed(futures: Collection[Future[Any]]) -> Iterator[Future[Any]]:
    """On Windows, Ctrl-C is handled only once a wait has ended, so each wait is short."""
    pending = set(futures)
    while pending:
        done, pending = wait(pending, _POLL_S, FIRST_COMPLETED)
        yield from done


def _stored_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary: dict[str, Any] = json.loads((folder / _SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    return summary


def _store_case(folder: Path, job: Job, files: dict[str, bytes] | str) -> dict[str, Any] | str:
    """The summary is written last, so that only a whole case counts as done."""
    site = {SITE_FILE: job.files[SITE_FILE]}
    if isinstance(files, str):
        write_files(folder, site)
        return files
    summary = files.pop(_SUMMARY)
    write_files(folder, {**site, **files, _SUMMARY: summary})
    return dict(json.loads(summary))
