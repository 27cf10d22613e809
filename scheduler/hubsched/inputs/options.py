"""A command's options are checked against its inputs."""

import math
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from hubsched_model import Limits, Series, whole_steps

from ..parsing import InputError, read_time, refusal
from .site_file import SiteFile
from .site_file.validation import size_ranges

Time = datetime | str
MAX_UNIT_STEPS = 1_000_000
"""Building a model of this size takes some gigabytes."""
LOOP_LIMITS = Limits(gap=0.005, seconds=60, lookahead_gap=0.1)
"""A closed loop plans the far steps again, so they need no tight gap."""


class SolverOptions(NamedTuple):
    gap: float | None = None
    time_limit: float | None = None
    solver: str | None = None


def limits_of(options: SolverOptions, default: Limits) -> Limits:
    gap, time_limit, solver = options
    if gap is not None and not 0 <= gap < 1:
        raise refusal("--gap", f"is {gap:g}", "Use a fraction from 0 to below 1: 1 % is 0.01.")
    if time_limit is not None and (time_limit <= 0 or math.isnan(time_limit)):
        raise refusal("--time-limit", f"is {time_limit:g}", "Use a number of seconds above 0.")
    limits = replace(default, seconds=time_limit or default.seconds, solver=_other_solver(solver))
    return limits if gap is None else replace(limits, gap=gap, lookahead_gap=0.0)


def _other_solver(name: str | None) -> str | None:
    if name is None or name.lower() == "highs":
        return None
    from hubsched_model.optimise import has_solver

    if not has_solver(name.lower()):
        remedy = "Install it, and give Pyomo's name for it, such as cbc, glpk, gurobi or scip."
        raise refusal("--solver", f"{name!r} is not available", remedy)
    return name.lower()


def require_fixed_sizes(site_file: SiteFile) -> None:
    remedy = "Give a number, or run `hubsched design` and use the plant.yaml that it writes."
    tree = site_file.tree
    faults = [tree.fault(path, "is a range, not a size", remedy) for path in size_ranges(tree)]
    if faults:
        raise InputError(*faults)


def is_buildable(site_file: SiteFile, steps: int) -> bool:
    site = site_file.site
    bends = sum(len(output.curve) for machine in site.machines for output in machine.outputs)
    return steps * (len(site.units) + len(site.goods) + bends // 2) <= MAX_UNIT_STEPS


def require_buildable(
    site_file: SiteFile,
    steps: int,
    remedy: str = "Shorten schedule.horizon, or lengthen schedule.step.",
) -> None:
    if not is_buildable(site_file, steps):
        problem = (
            f"one model of {steps:,} steps would have over {MAX_UNIT_STEPS:,} steps times units"
        )
        raise refusal(site_file.tree.source, problem, remedy)


def span(
    site_file: SiteFile, series: Series, start: Time | None, end: Time | None, notes: list[str]
) -> Series:
    """Return the steps from the one that contains `start` up to `end`, which is exclusive."""
    zone, local = site_file.zone, site_file.local
    first = series.start if start is None else read_time(start, zone, "--start")
    last = series.end if end is None else read_time(end, zone, "--end")
    covered = f"The data run from {local(series.start)} to {local(series.end)}."
    if not series.start <= first < series.end:
        raise refusal("--start", f"{local(first)} is outside the data", covered)
    if last <= first:
        raise refusal("--end", f"{local(last)} is not after the start", covered)
    if last > series.end:
        notes.append(f"--end is after the data, which end at {local(series.end)}.")
    index = series.index(first)
    part = series.part(index, whole_steps(last - series.time(index), series.step))
    if part.start != first:
        notes.append(f"--start lies within a step, which begins at {local(part.start)}.")
    if part.end > last:
        notes.append(f"--end lies within a step, which ends at {local(part.end)}.")
    return part
