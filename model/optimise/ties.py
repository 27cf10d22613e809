"""Among plans of the same cost, the one that stores what would be thrown away, and soonest."""

from dataclasses import replace

import numpy as np

from ..milp.template import Template
from ..programme import Programme
from ..series import Array, Series
from ..site import Site
from ..solve import Relaxation, with_modes_set

_TRACE_KW, _BREACH = 1e-6, 1e-6
_IDLE_WEIGHT = 1e-3
"""On discharge, so that no storage burns free energy by charging at the same time."""
_SECONDS = 10.0


def wastes_energy(site: Site, data: Series, schedule: Series) -> bool:
    """Whether a site with a storage dumps, curtails or gives away anything."""
    lost_kw = [
        *(schedule[f"{m.name}.{o.good}_dissipated_kw"] for m in site.machines for o in m.outputs),
        *(schedule[f"{n.name}.export_kw"] * (data[n.sell_price] <= 0) for n in site.networks),
        *(
            unit.greatest_size * data[unit.yield_kw_per_m2] - schedule[f"{unit.name}.output_kw"]
            for unit in site.renewables
        ),
    ]
    return bool(site.storages) and any(kw.max() > _TRACE_KW for kw in lost_kw)


def with_free_energy_stored(template: Template, programme: Programme, values: Array) -> Array:
    """The highest levels with the same statuses, where nothing that has a price gets dearer."""
    levels, discharges, modes = template.storage_variables
    held = np.union1d(np.setdiff1d(programme.integers, modes), template.fuel_segments)
    goal = np.zeros(values.size)
    goal[levels], goal[discharges] = -1.0, _IDLE_WEIGHT
    no_dearer = replace(
        programme,
        lower=np.where(programme.cost < 0, values, programme.lower),
        upper=np.where(programme.cost > 0, values, programme.upper),
    )
    point = Relaxation(no_dearer.fixed(held, values[held]).minimising(goal), None, _SECONDS).solve()
    if point is None or point.objective > goal @ values - _TRACE_KW:
        return values
    stored = with_modes_set(point.values, template.modes)
    stored[programme.integers] = stored[programme.integers].round()
    return stored if programme.worst_breach(stored) <= _BREACH else values
