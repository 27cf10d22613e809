"""What is kept of a cycle."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

from hubsched_model import HOUR, Period, Plan, Series, State

Source = Literal["optimal", "incumbent", "previous", "rules"]


@dataclass(frozen=True)
class Window:
    state: State
    """At the start of the step that contains now."""
    series: Series
    """The data columns, and each machine's two switches."""
    forecast_steps: Mapping[str, list[int]]
    """By column, the steps for which nothing was received."""


@dataclass(frozen=True)
class ChosenPlan:
    plan: Plan
    source: Source
    reason: str
    """Why it is not the optimum."""
    basis: Series
    """The data that the plan was audited against."""


@dataclass(frozen=True)
class CycleRecord:
    number: int
    made_at: datetime
    triggers: list[str]
    seconds: float
    window: Window
    chosen: ChosenPlan

    @property
    def plan(self) -> Plan:
        return self.chosen.plan

    @property
    def period(self) -> Period:
        return Period(self.chosen.basis, self.window.state)

    @property
    def steps(self) -> Series:
        """The schedule, beside the data that it was made on."""
        schedule = self.plan.schedule
        return replace(schedule, columns={**self.chosen.basis.columns, **schedule.columns})

    def data_at(self, time: datetime) -> Series:
        """The nearest step of the data that it was made on."""
        basis = self.chosen.basis
        return basis.part(min(max(basis.index(time), 0), basis.steps - 1), 1)

    @property
    def source_text(self) -> str:
        return ": ".join(filter(None, (self.chosen.source, self.chosen.reason)))

    def shifted(self, jump: timedelta) -> "CycleRecord":
        def moved(series: Series) -> Series:
            return replace(series, start=series.start + jump)

        plan = replace(self.plan, schedule=moved(self.plan.schedule))
        return replace(
            self,
            made_at=self.made_at + jump,
            window=replace(self.window, series=moved(self.window.series)),
            chosen=replace(self.chosen, plan=plan, basis=moved(self.chosen.basis)),
        )


def present_data(record: CycleRecord | None, time: datetime) -> Series:
    """One step. Before the first plan it has no columns, and serves for constants alone."""
    return record.data_at(time) if record else Series(time, HOUR, 1, {})
