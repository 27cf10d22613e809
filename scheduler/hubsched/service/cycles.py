import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Literal

from hubsched_model import HOUR, Period, Plan, Series, Site, State

from ..control.memory import Memory

Source = Literal["optimal", "incumbent", "previous", "rules"]


@dataclass(frozen=True)
class PlannedWindow:
    state: State
    """It is the state at the start of the present step."""
    series: Series
    forecast_steps: Mapping[str, list[int]]
    """Nothing was received for these steps of each column."""
    yield_shares: Mapping[str, float] = field(default_factory=dict)
    """The plan counts on these shares of what the site file promises for machines' outputs."""


@dataclass(frozen=True)
class ChosenPlan:
    plan: Plan
    source: Source
    reason: str
    basis: Series
    """The plan was audited against these data."""
    memory: Memory


@dataclass(frozen=True)
class CycleRecord:
    number: int
    made_at: datetime
    triggers: list[str]
    seconds: float
    window: PlannedWindow
    chosen: ChosenPlan

    @property
    def plan(self) -> Plan:
        return self.chosen.plan

    @property
    def memory(self) -> Memory:
        return replace(self.chosen.memory, schedule=self.plan.schedule)

    @property
    def period(self) -> Period:
        return Period(self.chosen.basis, self.window.state)

    @property
    def steps(self) -> Series:
        schedule = self.plan.schedule
        return replace(schedule, columns={**self.chosen.basis.columns, **schedule.columns})

    def data_at(self, time: datetime) -> Series:
        basis = self.chosen.basis
        return basis.part(min(max(basis.index(time), 0), basis.steps - 1), 1)

    def open_positions(self, site: Site, time: datetime) -> list[str]:
        """In an open step, these columns of the schedule only repeat what flows."""
        return [
            f"{network.name}.position_kw"
            for network, market in site.markets
            if market.position_kw in self.chosen.basis.columns
            and math.isnan(self.data_at(time)[market.position_kw][0])
        ]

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
    """Before the first plan the step has no columns, and serves for constants alone."""
    return record.data_at(time) if record else Series(time, HOUR, 1, {})
