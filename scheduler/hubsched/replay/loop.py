"""Plan, execute, carry the state, and again."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from hubsched_model import Limits, Period, Series, whole_steps
from hubsched_model.audit import audit_plan, require_clean
from hubsched_model.carry import state_after
from hubsched_model.optimise import Operator
from hubsched_model.problem import MustRunAhead

from ..forecast.sources import Forecast
from ..inputs import Inputs
from ..progress import Progress
from ..results.trace import Trace
from ..rolling.cycle import Cycle
from ..rolling.outlook import outlook_after
from ..rolling.task import posed
from .journal import Journal
from .plant import execute

SAVE_EVERY_S = 30.0


def replay(
    inputs: Inputs,
    actual: Series,
    forecast: Forecast,
    limits: Limits,
    journal_file: Path | None,
    progress: Progress,
) -> Trace:
    """Operate the plant through every step of `actual`, going on from any journal."""
    site_file, journal = inputs.site_file, Journal(inputs.site_file, actual, journal_file)
    site, every, horizon = site_file.site, site_file.every_steps, site_file.horizon_steps
    cycle, plant, state = Cycle(site, limits), Operator(site), journal.state
    cycle.begin_from(journal.last_schedule, journal.values_per_kwh)
    windows, saved = whole_steps(actual.end - actual.start, every * actual.step), time.monotonic()
    try:
        for first in range(journal.steps, actual.steps, every):
            progress("Replaying windows", first // every, windows)
            now = actual.part(first, every)
            issue = forecast.issued(now.start, horizon)
            issue = replace(issue, window=site_file.completed(issue.window))
            row = inputs.series.index(now.start)
            outlook = outlook_after(site_file, inputs.series, row + issue.window.steps)
            task = posed(
                site_file,
                site,
                state,
                issue.window,
                outlook,
                issue.protection,
                journal.guides,
                issue.timelines,
            )
            plan = cycle.plan(task)
            due = partial(_must_run_after, inputs, row)
            executed = execute(plant, state, plan, task.window, now, due)
            state = state_after(site, state, executed.schedule, now)
            truth = inputs.series.part(row, horizon)
            journal.add(issue, truth, plan, executed)
            if time.monotonic() - saved >= SAVE_EVERY_S:
                journal.save()
                saved = time.monotonic()
    except KeyboardInterrupt:
        journal.save()
        raise
    progress("Replaying windows", windows, windows)

    # As one schedule against the actual data, which also checks every seam between windows.
    trace = journal.trace()
    require_clean(audit_plan(site, Period(actual, site_file.initial_state), trace.executed))
    # A comparison has more to do, and must not do this again if it is interrupted.
    journal.save()
    return trace


def _must_run_after(inputs: Inputs, row: int, steps: int) -> Mapping[str, MustRunAhead]:
    return outlook_after(inputs.site_file, inputs.series, row + steps).must_run
