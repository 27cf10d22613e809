"""An audited outcome, with everything that its files are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hubsched_model.plan import NEGLIGIBLE_KWH, Design, Plan
from hubsched_model.problem import Boundary, Limits, Period
from hubsched_model.series import Array, Profile, Series
from hubsched_model.site import Site

from ..inputs.site_file import SiteFile
from .trace import Traces


@dataclass(frozen=True)
class Run:
    command: Literal["design", "plan", "replay"]
    site_file: SiteFile
    covers: Series
    """The data that the figures stand for."""
    periods: Sequence[Period]
    plans: Sequence[Plan]
    gap: float
    design: Design | None = None
    year: "Run | None" = None
    """A design's plant on every step of the data, if it was chosen on typical days and checked."""
    traces: Traces | None = None
    """Of a replay."""
    figures: dict[str, Any] = field(default_factory=dict)
    """What this command adds to the summary."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def plant(self) -> Site:
        return self.design.plant if self.design else self.site_file.site

    @property
    def on_typical_days(self) -> bool:
        return self.periods[0].start is Boundary.LINKED

    @property
    def times(self) -> list[datetime]:
        return [p.series.time(index) for p in self.periods for index in range(p.series.steps)]

    @property
    def weights(self) -> Array:
        """How many times each step counts."""
        return np.concatenate([period.series[period.weight] for period in self.periods])

    def column(self, name: str) -> Array:
        return np.concatenate([plan.schedule[name] for plan in self.plans])

    def given(self, profile: Profile) -> Array:
        """An input's value at each step."""
        return np.concatenate([period.series[profile] for period in self.periods])

    def hours_sum(self, column: str) -> float:
        """A power's energy in kWh, or a status's hours, over all the time that the run covers."""
        return float(self.column(column) @ self.weights) * self.covers.step_hours

    @property
    def operating_cost(self) -> float:
        return float(np.concatenate([plan.step_cost for plan in self.plans]) @ self.weights)

    def imbalances_kwh(self, kind: Literal["unserved", "surplus"]) -> dict[str, float]:
        totals = {good: self.hours_sum(f"{good}.{kind}_kw") for good in self.plant.goods}
        return {good: kwh for good, kwh in totals.items() if kwh > NEGLIGIBLE_KWH}


def gap_warnings(gap: float, limits: Limits) -> list[str]:
    if limits.is_met_by(gap):
        return []
    return [
        f"The time limit of {limits.seconds:g} s came before the gap of {100 * limits.gap:g} % "
        "was proven. The result is valid, but a cheaper one may exist."
    ]
