import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from hubsched_model import Series, whole_steps
from hubsched_model.trading import with_columns

from ...inputs import SiteFile, Time
from ...inputs.load import parse_site_file
from ...inputs.series.archive import ISSUE_TIME, VALID_TIME
from ...inputs.site_file.site_file import site_yaml
from ...inputs.site_file.state_codec import into_document
from ...inputs.site_file.yaml_tree import parse_tree
from ...parsing import Findings, read_time, refusal
from ...parsing.text import csv_text
from ...results.digits import listed
from ...results.folder import check_writable, write_files
from ..cycles import CycleRecord
from .history import History, open_history
from .metering import Metering, read_metering
from .period import chosen_period, last_cycle
from .prices import settlement_columns


def export(
    folder: Path, out: Path, cycle: int | Time | None, start: Time | None, end: Time | None
) -> list[str]:
    if cycle is not None and (start or end):
        raise refusal("--cycle", "cannot go with --start or --end", "Ask for one or the other.")
    notes: list[str] = []
    with open_history(folder) as history:
        last, zone = last_cycle(history, folder)
        if cycle is None:
            span = chosen_period(history, last.window.series.step, zone, start, end)
            texts = _period_files(history, *span, notes)
            if len(history.runs) > 1:
                notes.append("The clock was set back. Of a time recorded twice, the later counts.")
        else:
            texts = _cycle_files(history, _chosen(history, last, zone, cycle), notes)
    check_writable(out, texts)
    site_file = out / "site.yaml"
    if any((out / name).exists() for name in texts) and not _is_export(site_file):
        raise refusal(out, "holds files that would be overwritten", "Choose an empty folder.")
    write_files(out, texts)
    return notes


_HEADING = "# Exported by hubsched"


def _is_export(site_file: Path) -> bool:
    return site_file.is_file() and site_file.read_bytes().startswith(_HEADING.encode())


def _chosen(history: History, last: CycleRecord, zone: ZoneInfo, cycle: int | Time) -> CycleRecord:
    text, numbers = str(cycle), history.numbers()
    record: CycleRecord | None = last
    if text.isascii() and text.isdigit():
        record = history.cycle(int(text[:18]))
    elif text != "last":
        record = history.cycle_at(read_time(text, zone, "--cycle"))
    if record is None:
        remedy = f"The store holds cycles {numbers[0]} to {numbers[-1]}."
        raise refusal("--cycle", f"{text} is not on record", remedy)
    return record


def _cycle_files(history: History, record: CycleRecord, notes: list[str]) -> dict[str, str]:
    notes.append(
        f"Cycle {record.number} was made at {record.made_at.isoformat()} ({record.source_text}), "
        f"with an operating cost of {record.plan.operating_cost:.6f}."
    )
    site = parse_site_file(history.plant_yaml(record), "the store").site
    positions = {
        f"{n.name}.position_kw": record.chosen.basis[m.position_kw] for n, m in site.markets
    }
    # These columns also hold the offer that is owed for a block that has begun.
    owed = {reserve.name: reserve.sold_kw for reserve in site.reserves if reserve.block}
    return {
        "site.yaml": _site_yaml(history, record, owed),
        "data.csv": _series_csv(record.window.series),
        "recorded_schedule.csv": _series_csv(with_columns(record.plan.schedule, positions)),
    }


def _period_files(
    history: History, start: datetime, end: datetime, notes: list[str]
) -> dict[str, str]:
    # A step's first cycle gives its forecast, and its last cycle its data.
    firsts: dict[datetime, CycleRecord] = {}
    lasts: dict[datetime, CycleRecord] = {}
    plant = None
    for record in history.cycles(start, end):
        if plant != (plant := history.plant_yaml(record)) and firsts:
            notes.append(
                f"The site file changed at {record.made_at.isoformat()}; the export begins there."
            )
            firsts, lasts = {}, {}
        firsts.setdefault(record.window.series.start, record)
        lasts[record.window.series.start] = record
    # The cycle in force at `start` is not needed if that step has one of its own.
    begins = max((time for time in firsts if time <= start), default=min(firsts))
    firsts = {time: record for time, record in firsts.items() if time >= begins}
    first = next(iter(firsts.values()))
    data = first.window.series
    names = list(data.columns)
    issued = (
        [time.isoformat(), *row]
        for time, record in firsts.items()
        for row in _rows(record.window.series, names)
    )
    steps = whole_steps(end - data.start, data.step)
    metering = read_metering(history, first, data.start, data.time(steps), all_means=True)
    means = _step_means(metering)
    if metering.derived:
        derived = listed(sorted(metering.derived))
        notes.append(f"measurements.csv leaves out what was derived from an output for {derived}.")
    notes += metering.notes
    site_file = metering.site_file
    known = means | {n: own | means.get(n, {}) for n, own in _settled(history, metering).items()}
    actual = _actual_rows(site_file, known, lasts, data, steps, notes)
    return {
        "site.yaml": _site_yaml(history, first, {}),
        "data.csv": csv_text(["time", *names], actual),
        "forecasts.csv": csv_text([ISSUE_TIME, VALID_TIME, *names], issued),
        "measurements.csv": csv_text(["time", *means], _measured_rows(means, data, steps)),
    }


def _step_means(metering: Metering) -> dict[str, dict[int, float]]:
    """Each quantity has the steps in which it was measured."""
    means = {}
    for name, values in metering.means.items():
        if (steps := np.flatnonzero(~np.isnan(values))).size:
            means[name] = {step: float(f"{values[step]:.12g}") for step in steps.tolist()}
    return means


def _settled(history: History, metering: Metering) -> dict[str, dict[int, float]]:
    """Deals and the prices that settle them count as last sent, even if that was afterwards."""
    site_file, data = metering.site_file, metering.data
    lines, step_s = history.prices(data.start, data.end), int(data.step.total_seconds())
    known = {}
    for name in lines.keys() & {*site_file.open_columns, *settlement_columns(site_file)}:
        values = lines[name].on_steps(data.starts_s, step_s, least=False)
        steps = np.flatnonzero(lines[name].touches(data.starts_s, data.step)).tolist()
        known[name] = {step: float(values[step]) for step in steps}
    return known


def _measured_rows(
    means: Mapping[str, Mapping[int, float]], data: Series, steps: int
) -> Iterable[list[Any]]:
    for index in range(steps):
        yield [data.time(index).isoformat(), *(own.get(index) for own in means.values())]


def _actual_rows(
    site_file: SiteFile,
    means: Mapping[str, Mapping[int, float]],
    lasts: dict[datetime, CycleRecord],
    data: Series,
    steps: int,
    notes: list[str],
) -> Iterable[list[Any]]:
    measured = {name: means.get(name, {}) for name in data.columns}
    switches = {
        name for name in data.columns if name not in lasts[data.start].window.forecast_steps
    }
    latest, unplanned = data, 0
    for index in range(steps):
        time = data.time(index)
        latest = lasts[time].window.series if time in lasts else latest
        unplanned += time >= latest.end
        row = latest.row(min(latest.index(time), latest.steps - 1))
        row |= dict.fromkeys(site_file.open_columns if time >= latest.end else (), math.nan)
        values = (measured[name].get(index, row[name]) for name in data.columns)
        yield [time.isoformat(), *map(_cell, values)]
    for name in data.columns:
        if name not in switches and (missing := steps - len(measured[name])):
            notes.append(
                f"{name} was not measured in {missing} of {steps} steps; its forecast stands in."
            )
    if unplanned:
        notes.append(f"No plan covered {unplanned} steps; the last known values hold there.")


def _plant(history: History, record: CycleRecord) -> Any:
    return parse_tree(history.plant_yaml(record), "the store", Findings()).values


def _site_yaml(history: History, record: CycleRecord, sold_columns: Mapping[str, str]) -> str:
    into_document(record.window.state, values := _plant(history, record))
    for name, column in sold_columns.items():
        values["reserves"][name]["sold_kw"] = column
    for name, value in record.memory.values_per_kwh.items():
        section = "shiftable_loads" if name in (values.get("shiftable_loads") or {}) else "storages"
        values[section][name]["initial_value_per_kwh"] = value
    # The daemon planned for a plant that goes on, whatever part of the record is exported.
    values["schedule"]["open_end"] = True
    return f"{_HEADING}: the plant as cycle {record.number} found it.\n{site_yaml(values)}"


def _cell(value: float) -> float | None:
    """An open step is an empty cell."""
    return None if math.isnan(value) else float(value)


def _rows(series: Series, names: Sequence[str]) -> Iterable[list[Any]]:
    for index in range(series.steps):
        yield [series.time(index).isoformat(), *(_cell(series[name][index]) for name in names)]


def _series_csv(series: Series) -> str:
    return csv_text(["time", *series.columns], _rows(series, list(series.columns)))
