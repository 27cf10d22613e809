"""The plan command solves one window from the state in the site file."""

from pathlib import Path

from hubsched_model import Limits, Period
from hubsched_model.optimise import window_model

from .forecast.timeline import timelines_of
from .inputs import (
    Inputs,
    SolverOptions,
    Time,
    limits_of,
    require_buildable,
    require_fixed_sizes,
    span,
)
from .progress import Progress
from .results.findings import end_soc_findings, gap_findings
from .results.model_file import write_model
from .results.run import Run
from .rolling.cycle import Cycle
from .rolling.outlook import outlook_after
from .rolling.task import posed

_DEFAULT_LIMITS = Limits(gap=0.0001, seconds=60)


def run_plan(
    inputs: Inputs,
    *,
    start: Time | None,
    solving: SolverOptions,
    model_file: Path | None,
    progress: Progress,
) -> Run:
    site_file, notes = inputs.site_file, list(inputs.notes)
    require_fixed_sizes(site_file)
    limits = limits_of(solving, _DEFAULT_LIMITS)
    window = span(site_file, inputs.series, start, None, notes).part(0, site_file.horizon_steps)
    site, state = site_file.site, site_file.initial_state
    outlook = outlook_after(site_file, inputs.series, inputs.series.index(window.end))
    known = timelines_of([inputs.series], window.start)
    task = posed(site_file, site, state, site_file.completed(window), outlook, timelines=known)
    window, spans = task.window, task.spans
    require_buildable(site_file, len(spans) or window.steps)
    if spans:
        notes.append(
            "In the longer steps the data are averaged, and the schedule holds its values."
        )
    progress("Solving the window", 0, None)
    cycle = Cycle(site, limits)
    cycle.begin_from(None, site_file.initial_values_per_kwh)
    if model_file:
        write_model(window_model(site, cycle.period(task)), model_file)
    plan = cycle.plan(task)
    return Run(
        command="plan",
        site_file=site_file,
        covers=window,
        periods=[Period(window, state)],
        plans=[plan],
        gap=plan.gap,
        notes=notes,
        findings=[*end_soc_findings(site, plan), *gap_findings(plan.gap, limits)],
    )
