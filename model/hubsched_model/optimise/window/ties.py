"""Among plans of the same cost, prefer the one that stores soonest what would be thrown away."""

from dataclasses import replace

import numpy as np

from ... import Array, Series, Site
from ...linear_program import LinearProgram
from ...milp.template import Template
from ...ports import sinks, sources
from ...solve import Relaxation, with_modes_set

_TRACE_KW = 1e-6
_DISCHARGE_WEIGHT = 1e-3
"""It keeps a storage from wasting free energy by charging and discharging at once."""


def wastes_energy(site: Site, data: Series, schedule: Series) -> bool:
    lost_kw = [
        *(schedule[port.column] for port in sinks(site, "dump")),
        *(schedule[port.column] * (data[port.price] <= 0) for port in sinks(site, "trade")),
        *(port.most_kw(data) - schedule[port.column] for port in sources(site, "weather")),
    ]
    return bool(site.storages) and any(kw.max() > _TRACE_KW for kw in lost_kw)


def with_free_energy_stored(
    template: Template, lp: LinearProgram, values: Array, seconds: float
) -> Array:
    """Raise the levels as far as the statuses allow, while nothing with a price gets dearer."""
    levels, discharges, modes = template.storage_variables
    held = np.union1d(np.setdiff1d(lp.integers, modes), template.fuel_segments)
    goal = np.zeros(values.size)
    goal[levels], goal[discharges] = -1.0, _DISCHARGE_WEIGHT
    lower, upper = np.where(lp.cost < 0, values, lp.lower), np.where(lp.cost > 0, values, lp.upper)
    no_dearer = replace(lp, lower=lower, upper=upper)
    point = Relaxation(no_dearer.fixed(held, values[held]).minimising(goal), None, seconds).solve()
    if point is None or point.objective > goal @ values - _TRACE_KW:
        return values
    stored = with_modes_set(point.values, template.modes)
    stored[lp.integers] = stored[lp.integers].round()
    return stored if lp.is_met_by(stored) else values
