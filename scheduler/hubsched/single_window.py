from pathlib import Path

from hubsched_model import Limits, Period
from hubsched_model.optimise import window_model

from .control.memory import Memory
from .control.outlook import outlook_on
from .control.policies.mpc import Mpc
from .control.window import build_window
from .forecast.sources import PerfectForecast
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
    first = span(site_file, inputs.series, start, None, notes).start
    site, state = site_file.plant, site_file.initial_state
    outlook = outlook_on(site_file, inputs.series, PerfectForecast(inputs.series), first)
    require_buildable(site_file, outlook.series.steps)
    progress("Solving the window", 0, None)
    policy, memory = Mpc(site, limits), Memory(values_per_kwh=site_file.initial_values_per_kwh)
    period, memory = policy.problem(build_window(site, state, outlook, memory), memory)
    if model_file:
        write_model(window_model(site, period), model_file)
    plan, _ = policy.solve(period, memory)
    return Run(
        command="plan",
        site_file=site_file,
        covers=period.series,
        periods=[Period(period.series, state)],
        plans=[plan],
        gap=plan.gap,
        notes=notes,
        findings=[*end_soc_findings(site, plan), *gap_findings(plan.gap, limits)],
    )
