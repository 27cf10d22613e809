import numpy as np
import pyomo.core as pyo

from ... import Array, InfeasibleError, Machine, Output, Site
from ...ports import sources
from ..build_context import Block, Capacity


def add_firm_supply(model: Block, site: Site, capacities: dict[str, Capacity]) -> None:
    """Σ full-load outputs of the other machines + the networks' limits ≥ demand_t.

    Of machines that cannot run together, the first counts.
    """
    model.firm_supply = pyo.ConstraintList()
    if site.firm_supply is None:
        return
    series = site.firm_supply.series
    for good in site.firm_supply.goods:
        bought_kw = sum((p.most_kw(series) for p in sources(site, "trade", good=good)), series[0.0])
        if np.isinf(bought_kw).all():
            continue
        makers: list[tuple[Machine, Output]] = []
        for machine in site.machines:
            is_first = site.rivals(machine.name).isdisjoint(maker.name for maker, _ in makers)
            makers += [(machine, out) for out in machine.outputs if out.good == good and is_first]
        terms = [machine.full_load_line(output, series) for machine, output in makers]
        short_kw = site.demand_kw(good, series) - bought_kw
        for t in _hardest_steps(short_kw, [term for pair in terms for term in pair]):
            ratings_kw = [
                float(per_size[t]) * capacities[m.name].size
                + float(offset_kw[t]) * capacities[m.name].installed
                for (m, _), (per_size, offset_kw) in zip(makers, terms, strict=True)
            ]
            for lost in range(len(makers) or 1):
                rest_kw = sum(kw for index, kw in enumerate(ratings_kw) if index != lost)
                if not isinstance(rest_kw, int | float):
                    model.firm_supply.add(rest_kw >= float(short_kw[t]))
                elif rest_kw < short_kw[t] - 1e-6:
                    raise InfeasibleError(f"With one machine out, too little {good} is left.")


def _hardest_steps(short_kw: Array, terms: list[Array]) -> list[int]:
    """Return the steps that no other step dominates in demand and in every output."""
    yields = np.column_stack([np.zeros(short_kw.size), *terms])
    left, hardest = np.argsort(-short_kw, kind="stable")[: np.count_nonzero(short_kw > 0)], []
    while left.size:
        hardest.append(int(left[0]))
        left = left[(yields[left] < yields[left[0]]).any(axis=1)]
    return hardest
