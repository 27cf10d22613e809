"""A plant's accounts say what it buys, and what it costs to run in year 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hubsched_model.design import Design
from hubsched_model.problem import repeats_per_year

from ..inputs import Inputs
from ..results.run import Run
from .prices import Price, annual_costs, stated_prices
from .purchases import Purchase, purchases


class UnservedCharge(NamedTuple):
    annual_kwh: float
    annual_cost: float
    trend: str
    """The cost follows the trend of this fuel or network."""


@dataclass(frozen=True)
class Accounts:
    inputs: Inputs
    design: Design
    """It is at the data's prices."""
    unserved: UnservedCharge | None = None
    """It is for the demand that only the other plant of a comparison serves."""

    @cached_property
    def run(self) -> Run:
        site_file, design = self.inputs.site_file, self.design
        return Run("design", site_file, self.inputs.series, design.periods, design.plans, 0, design)

    @cached_property
    def purchases(self) -> list[Purchase]:
        return purchases(self.inputs.site_file, self.design)

    @property
    def investment(self) -> float:
        """It is the price of all that is bought in year 0, before grants."""
        return sum((p.price for p in self.purchases if not p.first_year), 0.0)

    @property
    def grants(self) -> float:
        return sum((p.grant * p.price for p in self.purchases if not p.first_year), 0.0)

    @cached_property
    def costs(self) -> dict[Price, float]:
        return annual_costs(self.design, stated_prices(self.inputs.site_file))

    @property
    def upkeep(self) -> float:
        return self.design.sizing.yearly_cost

    @property
    def running_cost(self) -> float:
        design = self.design
        paid = design.total_annual_cost - design.sizing.capital_charge - design.price_trend_cost
        return paid + self.unserved_cost

    @property
    def unserved_cost(self) -> float:
        return self.unserved.annual_cost if self.unserved else 0.0

    @cached_property
    def demand_kwh(self) -> float:
        """It is that of the time that the periods stand for."""
        site = self.design.site
        columns = (c for load in site.shiftables for c in (load.column, load.unserved_column))
        shifted_kwh = sum(map(self.run.hours_sum, columns))
        return shifted_kwh + sum(
            p.weight * p.series.step_hours * float(site.demand_kw(good, p.series).sum())
            for p in self.design.periods
            for good in site.goods
        )

    @cached_property
    def co2_kg(self) -> float:
        return repeats_per_year(self.design.periods) * self.run.co2["co2_kg"]
