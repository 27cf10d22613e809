from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd

from ..control.window import Window
from ..forecast.plug_in.tables import as_table
from ..publish import schedule_table
from ..results.run import Run
from ..results.summary import summarise


class Plan:
    """`Scheduler.plan` returns this audited plan for one window."""

    def __init__(self, run: Run, window: Window) -> None:
        self._run, self._window = run, window

    def __repr__(self) -> str:
        return f"<Plan of {self._window.series.steps} steps from {self.start.isoformat()}>"

    @property
    def start(self) -> datetime:
        """The first step begins then, on the site's clock."""
        return self._window.series.start.astimezone(self._run.site_file.zone)

    @cached_property
    def setpoints(self) -> dict[str, float]:
        """These are the first step's columns of the schedule, such as `engine.input_kw`."""
        return {str(name): float(value) for name, value in self._table.iloc[0].items()}

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """These are the columns of schedule.csv, indexed by time in the site's zone."""
        return self._table.copy()

    @cached_property
    def costs(self) -> "pd.Series[float]":
        """Each step has this operating cost, if the forecast holds."""
        return pd.Series(self._run.plans[0].step_cost, self._table.index, name="cost", copy=True)

    @cached_property
    def rule(self) -> pd.DataFrame:
        """This is the balancing rule, which says what it costs to move each flow within a step."""
        return pd.DataFrame(dict(self._run.plans[0].rule), self._table.index)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The plan was made on these values of the site's data columns."""
        site_file, series = self._run.site_file, self._window.series
        return as_table(
            site_file, replace(series, columns={n: series[n] for n in site_file.columns})
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        """It has the keys of a plan's summary.json, and `source`.

        That is "optimal", "incumbent" if time ran out, or "rules" if the solver failed.
        """
        return summarise(self._run)

    @property
    def warnings(self) -> list[str]:
        """They name unserved demand, limits that had to yield, and whatever had to stand in."""
        return list(self.summary["warnings"])

    @cached_property
    def _table(self) -> pd.DataFrame:
        return schedule_table(self._run)
