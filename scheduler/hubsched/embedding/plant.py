from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

import hubsched_model as model
from hubsched_model import Period, Series
from hubsched_model.audit import audit_plan, require_clean
from hubsched_model.ports import schedule_columns
from hubsched_model.trading import with_columns

from ..api.arguments import Data, Site
from ..control.loop import Loop
from ..control.memory import Memory
from ..control.outlook import Outlook
from ..control.scheduled_loop import scheduled_loop
from ..control.window import Window
from ..forecast.plug_in.tables import as_table
from ..inputs import SiteFile, load_inputs, require_fixed_sizes
from ..inputs.sources import site_source, sources_of
from ..parsing import refusal
from ..publish import publish
from ..results.findings import Finding
from ..results.result import Result
from ..results.run import Run
from .plan import Plan


class SimulatedPlant:
    """This is a replay's plant. It follows plans while the demand and prices are those of `data`.

    It begins in the site's initial state, at the start of the first plan that it is given.
    """

    def __init__(self, site: Site, data: Data) -> None:
        self._inputs = load_inputs(site_source(site), sources_of(data, "data"))
        require_fixed_sizes(self._inputs.site_file)
        self._loop: Loop | None = None
        self._planned: model.Plan
        self._was_foreseen, self._plans_by_rules = True, 0

    def follow(self, plan: Plan) -> pd.DataFrame:
        """Execute the plan for `schedule.every`, and return those steps' measurements.

        They are the schedule's columns and the data's, as `Scheduler.plan` takes them. Changes to
        the plan's tables or setpoints have no effect.
        """
        if not isinstance(plan, Plan):
            problem = f"is of the type {type(plan).__name__}"
            raise refusal("plan", problem, "Give what Scheduler.plan returned.")
        site_file, window, expected = self._inputs.site_file, plan._window, plan._window.series
        loop = self._loop or self._started(plan.start)
        self._require_next(plan, loop)
        actual = loop.actual.part(loop.steps, min(window.executed_steps, expected.steps))
        for name in {market.position_kw for _, market in loop.site.markets} & {*expected.columns}:
            # A position that only the scheduler was told of is firm all the same.
            np.copyto(actual[name], expected[name][: actual.steps], where=np.isnan(actual[name]))
        if plan._run.site_file.plant != loop.site or window.state != loop.state:
            # No data equal these, so the plant works out each step from its true state.
            expected = replace(expected, columns=dict.fromkeys(actual.columns, expected[np.inf]))
        self._planned = plan._run.plans[0]
        done = loop.turn(Outlook(expected, actual.steps)).executed.schedule
        self._loop = loop
        self._plans_by_rules += plan._run.figures["source"] == "rules"
        self._was_foreseen = self._was_foreseen and _is_actual(
            site_file, window.series, loop.actual
        )
        columns = {**done.columns, **{name: actual[name] for name in site_file.columns}}
        measurable = {name: columns[name] for name in site_file.measurable if name in columns}
        return as_table(site_file, replace(done, columns=measurable))

    @property
    def operating_cost(self) -> float:
        """The steps that were executed have cost this much."""
        return self._loop.executed(self._loop.steps).operating_cost if self._loop else 0.0

    def result(self) -> Result:
        """Audit all the executed steps as a whole, and sum them up as a replay does."""
        if (loop := self._loop) is None:
            raise refusal("plant", "has not followed any plan", "Call follow first.")
        site_file, executed = self._inputs.site_file, loop.executed(loop.steps)
        period = Period(loop.actual.part(0, loop.steps), site_file.initial_state)
        require_clean(audit_plan(loop.site, period, executed))
        run = Run("replay", site_file, period.series, [period], [executed], executed.gap)
        notes, findings = list(self._inputs.notes), list(self._findings())
        return publish(replace(run, notes=notes, findings=findings), None)

    def _findings(self) -> Iterator[Finding]:
        if count := self._plans_by_rules:
            text = f"The rules made {count} of the plans, since the solver gave none."
            yield Finding("fallback", "warning", text)
        if self._was_foreseen and self._inputs.site_file.columns:
            text = "Every plan was made on the actual data. Perfect forecasts flatter the result."
            yield Finding("perfect_forecasts", "caveat", text)

    def _started(self, start: datetime) -> Loop:
        site_file, data = self._inputs.site_file, self._inputs.series
        first = min(max(data.index(start), 0), data.steps - 1)
        actual = site_file.plant_data(data.part(first, data.steps))
        actual = with_columns(actual, {name: kw.copy() for name, kw in actual.columns.items()})
        return scheduled_loop(site_file, data, actual, site_file.initial_state, self._given_plan)

    def _given_plan(self, window: Window, memory: Memory) -> tuple[model.Plan, Memory]:
        return self._planned, memory

    def _require_next(self, plan: Plan, loop: Loop) -> None:
        site_file, series = self._inputs.site_file, plan._window.series
        if series.start != loop.now or loop.steps == loop.actual.steps:
            problem = f"begins at {site_file.local(series.start)}"
            now, end = map(site_file.local, (loop.now, loop.actual.end))
            remedy = f"The plant stands at {now}, and its data end at {end}."
            if (series.start - loop.now) % site_file.step:
                remedy += " Give data whose steps count from midnight of the site's standard time."
            raise refusal("plan", problem, remedy)
        flows = plan._run.plans[0].schedule
        if flows.step != site_file.step or {*flows.columns} != {*schedule_columns(loop.site)}:
            remedy = "Give both the same units and schedule.step. Their figures may differ."
            raise refusal("plan", "was made for another kind of site than the plant", remedy)


def _is_actual(site_file: SiteFile, expected: Series, data: Series) -> bool:
    actual = data.part(data.index(expected.start), expected.steps)
    return all(
        name in expected.columns and np.allclose(expected[name][: actual.steps], actual[name])
        for name in site_file.columns
    )
