import json
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hubsched_model.plan import marginal_cost_column
from hubsched_model.ports import schedule_columns

from .parsing import guarded
from .results.folder import FULL_YEAR_FILE, RULES_FILE, WORKBOOK_FILE, write_files
from .results.result import Result
from .results.run import Run
from .results.summary import summarise
from .results.trading import stated_positions_kw

_OPTIONAL_FILES = {"design": FULL_YEAR_FILE, "replay": RULES_FILE}


def publish(run: Run, out: Path | None) -> Result:
    by_rules = run.traces and run.traces.by_rules
    others = run.year, replace(run, plans=[by_rules]) if by_rules else None
    result = Result(
        summarise(run), schedule_table(run), *(schedule_table(r) if r else None for r in others)
    )
    if out is not None:
        write_files(out, files := _files(run, result))
        # An earlier run's file would pass for this one's.
        if (name := _OPTIONAL_FILES.get(run.command)) and name not in files:
            (out / name).unlink(missing_ok=True)
    if run.traces and (journals := run.traces.journals):
        shutil.rmtree(journals, ignore_errors=True)
        # It stays if another replay has unfinished work there.
        with suppress(OSError):
            journals.parent.rmdir()
    return result


def _files(run: Run, result: Result) -> dict[str, str | bytes]:
    from .report import render_report
    from .report.workbook import render_workbook

    files: dict[str, str | bytes] = {"plant.yaml": run.plant_yaml} if run.plant_yaml else {}
    if run.design:
        files[WORKBOOK_FILE] = render_workbook(run, result.summary)
    for name, schedule in ((FULL_YEAR_FILE, result.full_year), (RULES_FILE, result.rules)):
        if schedule is not None:
            files[name] = _as_csv(schedule)
    summary = json.dumps(result.summary, indent=2, ensure_ascii=False, allow_nan=False)
    return files | {
        "schedule.csv": _as_csv(result.schedule),
        "report.html": render_report([run], [result.summary]),
        "summary.json": summary + "\n",
    }


def schedule_table(run: Run) -> pd.DataFrame:
    times = pd.DatetimeIndex(run.times, name="time").tz_convert(run.site_file.zone)
    columns = {name: run.column(name) for name in schedule_columns(run.plant)}
    columns |= stated_positions_kw(run)
    columns |= {marginal_cost_column(good): run.marginal_costs(good) for good in run.plant.goods}
    frame = pd.DataFrame(columns, times)
    statuses = {f"{machine.name}.on": int for machine in run.plant.machines}
    frame = (frame.round(6) + 0.0).round(dict.fromkeys(statuses, 0)).astype(statuses)
    return frame.assign(weight=run.weights) if run.on_typical_days else frame


def _as_csv(schedule: pd.DataFrame) -> str:
    headers = [guarded(name) for name in schedule.columns]
    stamped = schedule.set_axis([time.isoformat() for time in schedule.index])
    return stamped.to_csv(header=headers, index_label="time", lineterminator="\n")
