"""The plant and its costs, as rows."""

from collections import defaultdict
from dataclasses import dataclass

from hubsched_model import audit
from hubsched_model.problem import repeats_per_year
from hubsched_model.site import Machine

from ..results.run import Run
from ..results.summary import amount, size_units


@dataclass(frozen=True)
class PlantRow:
    name: str
    purpose: str
    size: str
    use: str
    investment: str


def plant_rows(run: Run) -> list[PlantRow]:
    design, plant = run.design, run.plant
    investments = audit.investment_by_unit(design.site, design.sizing.sizes) if design else {}
    measures = size_units(plant)
    sizes = {u.name: f"{amount(u.greatest_size)} {measures[u.name]}" for u in plant.sized_units}

    def row(name: str, purpose: str, use: str) -> PlantRow:
        investment = amount(investments[name]) if name in investments else "exists"
        return PlantRow(name, purpose, sizes[name], use, investment)

    def energy(column: str) -> str:
        return f"{amount(run.hours_sum(column))} kWh"

    return [
        *(
            row(m.name, _conversion(m), f"{energy(f'{m.name}.input_kw')} taken")
            for m in plant.machines
        ),
        *(
            row(unit.name, f"stores {unit.good}", f"{energy(f'{unit.name}.discharge_kw')} given")
            for unit in plant.storages
        ),
        *(
            row(unit.name, f"yields {unit.good}", f"{energy(f'{unit.name}.output_kw')} given")
            for unit in plant.renewables
        ),
    ]


def _conversion(machine: Machine) -> str:
    return f"{machine.input} → {', '.join(output.good for output in machine.outputs)}"


def running_rows(run: Run) -> list[list[str]]:
    """Under a row of headers."""
    rows = [["Machine", "Hours on", "Full-load hours", "Starts", "Hours a start"]]
    for machine in run.plant.machines:
        starts = sum(
            period.weight * audit.starts(machine, period, plan.schedule).sum()
            for period, plan in zip(run.periods, run.plans, strict=True)
        )
        hours = run.hours_sum(f"{machine.name}.on")
        full_hours = run.hours_sum(f"{machine.name}.input_kw") / machine.greatest_size
        figures = (f"{figure:,.0f}" for figure in (hours, full_hours, starts))
        rows.append([machine.name, *figures, f"{hours / starts:,.1f}" if starts else ""])
    return rows


def cost_breakdown(run: Run) -> dict[str, dict[str, float]]:
    """By kind and unit. It sums to a design's annual cost, and otherwise to the operating cost."""
    costs: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    repeats = 1.0
    if design := run.design:
        repeats = repeats_per_year(run.periods)
        for name, cost in audit.investment_by_unit(design.site, design.sizing.sizes).items():
            costs["capital"][name] = design.site.candidates[name].capital_charge_rate * cost
        for unit in run.plant.renewables:
            costs["upkeep"][unit.name] = unit.yearly_cost_per_m2 * unit.greatest_size
    for (name, kind), cost in run.costs.items():
        costs[kind][name] = repeats * cost
    nonzero = {k: {n: cost for n, cost in by_unit.items() if cost} for k, by_unit in costs.items()}
    return {kind: by_unit for kind, by_unit in nonzero.items() if by_unit}
