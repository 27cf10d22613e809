"""Sum a run's figures by unit. Those of a design are scaled to a year."""

from collections import defaultdict
from typing import NamedTuple

from hubsched_model import Machine, Sized, audit
from hubsched_model.ports import GIVES, ports_of
from hubsched_model.problem import repeats_per_year

from ..inputs.site_file.bought import bought_units
from .billed import kind_label
from .run import Run


class Duty(NamedTuple):
    hours_on: float
    full_load_hours: float
    starts: float


def outputs_kwh(run: Run, unit: Sized) -> dict[str, float]:
    gives = (port for port in ports_of(unit) if port.sign == GIVES)
    return {port.good: _repeats(run) * run.hours_sum(port.column) for port in gives}


def duty(run: Run, machine: Machine) -> Duty:
    starts = sum(
        period.weight * float(audit.starts(machine, period, plan.schedule).sum())
        for period, plan in zip(run.periods, run.plans, strict=True)
    )
    hours_on = run.hours_sum(f"{machine.name}.on")
    full_load_hours = run.hours_sum(f"{machine.name}.input_kw") / machine.greatest_size
    return Duty(*(_repeats(run) * figure for figure in (hours_on, full_load_hours, starts)))


def investment_by_unit(run: Run) -> dict[str, float]:
    """Give what is bought in year 0. That includes an existing unit with no life left."""
    if not (design := run.design):
        return {}
    prices = audit.investment_by_unit(design.site, design.sizing.sizes)
    units = bought_units(run.site_file)
    return {
        name: cost
        for name, cost in prices.items()
        if not units[units[name].mode_of or name].entry.remaining_years
    }


def cost_breakdown(run: Run) -> dict[str, dict[str, float]]:
    """Give the costs by kind and then by unit. A design's add up to its total annual cost."""
    costs: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    if design := run.design:
        for name, cost in audit.investment_by_unit(design.site, design.sizing.sizes).items():
            costs["capital"][name] = design.site.candidates[name].capital_charge_rate * cost
        for unit in run.plant.of_kind(Sized):
            costs["upkeep"][unit.name] = unit.upkeep_per_year
    for (name, kind), cost in (run.annual_costs if design else run.costs).items():
        costs[kind_label(kind, cost)][name] += cost
    if design:
        costs["price trends"]["all prices"] = design.price_trend_cost
    nonzero = {k: {n: cost for n, cost in by_unit.items() if cost} for k, by_unit in costs.items()}
    return {kind: by_unit for kind, by_unit in nonzero.items() if by_unit}


def _repeats(run: Run) -> float:
    return repeats_per_year(run.periods) if run.design else 1.0
