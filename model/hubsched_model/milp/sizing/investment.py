from itertools import pairwise

import pyomo.core as pyo

from ... import Candidate, Renewable, Site
from ...contracts import OwnLimit
from ..build_context import Block, Capacity


def add_capacities(model: Block, site: Site) -> dict[str, Capacity]:
    model.candidate = pyo.Block(list(site.candidates))
    capacities = {unit.name: Capacity(getattr(unit, "size", None), 1) for unit in site.units}
    for name, candidate in site.candidates.items():
        block = model.candidate[name]
        block.installed = pyo.Var(within=pyo.Binary, bounds=(int(candidate.is_required), 1))
        block.size = pyo.Var(bounds=(0, candidate.greatest))
        capacities[name] = Capacity(block.size, block.installed)
    return capacities


def add_investment(model: Block, site: Site, capacities: dict[str, Capacity]) -> None:
    for name, candidate in site.candidates.items():
        _add_cost_curve(model.candidate[name], candidate)
    _add_slots(model, site, capacities)
    _add_modes(model, site, capacities)
    _add_shared_areas(model, site, capacities)


def _add_cost_curve(block: Block, candidate: Candidate) -> None:
    """The multiple-choice model (Vielma et al. 2010) keeps a concave curve exact.

    Σ in_segment_k = installed
    x_k·in_segment_k ≤ segment_size_k ≤ x_(k+1)·in_segment_k
    cost = Σ c_k·in_segment_k + slope_k·(segment_size_k - x_k·in_segment_k)
    """
    points = candidate.investment_points
    is_listed = candidate.is_discrete or len(points) == 1
    ends = [(point, point) for point in points] if is_listed else list(pairwise(points))
    segments = range(len(ends))
    block.in_segment = pyo.Var(segments, within=pyo.Binary)
    block.segment_size = pyo.Var(segments, bounds=(0, candidate.greatest))
    chosen, size = block.in_segment, block.segment_size

    block.one_segment = pyo.Constraint(expr=sum(chosen.values()) == block.installed)
    block.size_total = pyo.Constraint(expr=sum(size.values()) == block.size)
    block.segment_least = pyo.Constraint(
        segments, rule=lambda _, k: size[k] >= max(ends[k][0][0], candidate.least) * chosen[k]
    )
    block.segment_greatest = pyo.Constraint(
        segments, rule=lambda _, k: size[k] <= min(ends[k][1][0], candidate.greatest) * chosen[k]
    )
    costs = []
    for k, ((left, left_cost), (right, right_cost)) in enumerate(ends):
        slope = (right_cost - left_cost) / (right - left) if right > left else 0.0
        costs.append((left_cost - slope * left) * chosen[k] + slope * size[k])
    block.investment = pyo.Expression(expr=sum(costs))


def _add_slots(model: Block, site: Site, capacities: dict[str, Capacity]) -> None:
    machines = [m for m in site.machines if isinstance(m.size, Candidate) and not m.size.exists]
    if machines and site.slots is not None:
        installed = sum(capacities[m.name].installed for m in machines if not m.mode_of)
        model.slots = pyo.Constraint(expr=installed <= site.slots)

    # Copies are interchangeable: ordering them removes mirror images, and no real plant.
    copies = [
        (capacities[first.name], capacities[second.name])
        for first, second in pairwise(machines)
        if first.kind == second.kind and _are_limited_alike(site, first.name, second.name)
    ]
    pairs = range(len(copies))
    model.copy_order = pyo.Constraint(
        pairs, rule=lambda _, i: copies[i][1].installed <= copies[i][0].installed
    )
    model.copy_size_order = pyo.Constraint(
        pairs, rule=lambda _, i: copies[i][1].size <= copies[i][0].size
    )


def _are_limited_alike(site: Site, first: str, second: str) -> bool:
    def terms(limit: OwnLimit, unit: str) -> set[tuple[str, float]]:
        parts = ((*column.rpartition("."), factor) for column, factor in limit.terms)
        return {(quantity, factor) for owner, _, quantity, factor in parts if owner == unit}

    return all(terms(limit, first) == terms(limit, second) for limit in site.own_limits)


def _add_modes(model: Block, site: Site, capacities: dict[str, Capacity]) -> None:
    model.mode_built, model.mode_size = pyo.ConstraintList(), pyo.ConstraintList()
    for mode in site.machines:
        if mode.name in site.candidates and mode.mode_of:
            capacity, machine = capacities[mode.name], capacities[mode.mode_of]
            ratio = mode.greatest_size / site.sizes[mode.mode_of]
            model.mode_built.add(capacity.installed == machine.installed)
            model.mode_size.add(capacity.size == ratio * machine.size)


def _add_shared_areas(model: Block, site: Site, capacities: dict[str, Capacity]) -> None:
    model.shared_area = pyo.ConstraintList()
    for area in site.shared_areas:
        if site.candidates.keys() & set(area.renewables):
            members = (unit for unit in site.of_kind(Renewable) if unit.name in area.renewables)
            used_m2 = sum(unit.m2_per_size * capacities[unit.name].size for unit in members)
            model.shared_area.add(used_m2 <= area.max_m2)
