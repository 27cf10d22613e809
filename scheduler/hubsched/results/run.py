"""A run is an audited outcome, with everything that its files are made from."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hubsched_model import (
    DAY,
    NEGLIGIBLE_KWH,
    Array,
    Boundary,
    Period,
    Plan,
    Profile,
    Series,
    Site,
    audit,
)
from hubsched_model.design import Design
from hubsched_model.problem import repeats_per_year

from ..inputs import SiteFile
from .findings import Finding
from .trace import Traces

_MOST_OF_A_YEAR = 330 * DAY


@dataclass(frozen=True)
class Run:
    command: Literal["design", "plan", "replay"]
    site_file: SiteFile
    covers: Series
    """The figures stand for these data."""
    periods: Sequence[Period]
    plans: Sequence[Plan]
    gap: float
    design: Design | None = None
    year: "Run | None" = None
    """This is the check, on every step of the data, of a plant that was chosen on typical days."""
    plant_yaml: str = ""
    """A design states its plant as this site file."""
    traces: Traces | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    """The command adds these to the summary."""
    notes: list[str] = field(default_factory=list)
    """The notes say how the inputs were read and used."""
    findings: list[Finding] = field(default_factory=list)
    """Only the command knows these. `all_findings` adds those that the plans show."""

    @cached_property
    def plant(self) -> Site:
        return self.design.plant if self.design else self.site_file.site

    @property
    def on_typical_days(self) -> bool:
        return self.periods[0].start is Boundary.LINKED

    @property
    def duration(self) -> timedelta:
        return self.covers.end - self.covers.start

    @property
    def covers_all_seasons(self) -> bool:
        return self.duration >= _MOST_OF_A_YEAR

    @property
    def times(self) -> list[datetime]:
        return [p.series.time(index) for p in self.periods for index in range(p.series.steps)]

    @property
    def weights(self) -> Array:
        """Each step counts this many times."""
        return np.concatenate([period.series[period.weight] for period in self.periods])

    def column(self, name: str) -> Array:
        return np.concatenate([plan.schedule[name] for plan in self.plans])

    def given(self, profile: Profile) -> Array:
        return np.concatenate([period.series[profile] for period in self.periods])

    def hours_sum(self, column: str) -> float:
        """Sum a power to kWh, or a status to hours, over all the time that the run covers."""
        return float(self.column(column) @ self.weights) * self.covers.step_hours

    @property
    def operating_cost(self) -> float:
        steps = float(np.concatenate([plan.step_cost for plan in self.plans]) @ self.weights)
        return steps + (sum(self.design.calendar_charges.values()) if self.design else 0.0)

    @cached_property
    def costs(self) -> dict[tuple[str, str], float]:
        charges = self.design.calendar_charges if self.design else {}
        costs = defaultdict(float, charges)
        for period, plan in zip(self.periods, self.plans, strict=True):
            items = audit.operating_cost_by_item(self.plant, period, plan.schedule)
            for key, by_step in items.items():
                costs[key] += period.weight * float(by_step.sum())
        return costs

    @property
    def annual_costs(self) -> dict[tuple[str, str], float]:
        repeats = repeats_per_year(self.periods)
        corrections = self.design.scaling_corrections if self.design else {}
        return {key: repeats * cost + corrections.get(key, 0.0) for key, cost in self.costs.items()}

    def cost_of(self, kind: str) -> float:
        return sum((cost for item, cost in self.costs.items() if item[1] == kind), 0.0)

    @property
    def co2(self) -> dict[str, float]:
        emitted_kg = (
            period.weight * float(by_step.sum())
            for period, plan in zip(self.periods, self.plans, strict=True)
            for by_step in audit.emissions_kg(self.plant, period, plan.schedule).values()
        )
        return {"co2_kg": sum(emitted_kg, 0.0), "co2_cost": self.cost_of("CO2")}

    def marginal_costs(self, good: str) -> Array:
        """A cost that is not known is NaN."""
        return np.concatenate([p.marginal_costs.get(good, p.schedule[np.nan]) for p in self.plans])

    def mismatch_kwh(self, kind: Literal["unserved", "surplus"]) -> float:
        by_good = (self.hours_sum(f"{good}.{kind}_kw") for good in self.plant.goods)
        return sum((kwh for kwh in by_good if kwh > NEGLIGIBLE_KWH), 0.0)
