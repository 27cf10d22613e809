"""Choose the part of the record that a command's --start and --end ask for."""

import math
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ...inputs import Time
from ...inputs.reader.timing import time_text
from ...inputs.site_file.yaml_tree import parse_tree
from ...parsing import Findings, read_time, refusal
from ..cycles import CycleRecord
from .history import History

_MOST_STEPS = 1_000_000


def last_cycle(history: History, folder: Path) -> tuple[CycleRecord, ZoneInfo]:
    if (last := history.cycle(None)) is None:
        raise refusal(folder, "holds no cycle yet", "Let the daemon make a plan first.")
    plant = parse_tree(history.plant_yaml(last), "the store", Findings()).values
    return last, ZoneInfo(str(plant["timezone"]))


def chosen_period(
    history: History, step: timedelta, zone: ZoneInfo, start: Time | None, end: Time | None
) -> tuple[datetime, datetime]:
    """A bound that is not given is that of the newest run which the other one reaches into."""
    first_s = read_time(start, zone, "--start").timestamp() if start else -math.inf
    end_s = read_time(end, zone, "--end").timestamp() if end else math.inf
    runs = [run for run in history.runs if run.made_s[0] < end_s and first_s < run.end_s]
    if runs:
        first_s = max(first_s, min(run.made_s[0] for run in (runs if start else runs[:1])))
        end_s = min(end_s, max(run.end_s for run in (runs if end else runs[:1])))
    if not runs or not 0 < end_s - first_s <= _MOST_STEPS * step.total_seconds():
        covered = ", and from ".join(
            f"{time_text(run.made_s[0], zone)} to {time_text(run.end_s, zone)}"
            for run in history.runs[:5]
        )
        problem = f"choose no step, or over {_MOST_STEPS:,}"
        raise refusal("--start and --end", problem, f"The record runs from {covered}.")
    return datetime.fromtimestamp(first_s, UTC), datetime.fromtimestamp(end_s, UTC)
