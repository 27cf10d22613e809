"""What a window asks of each storage at its end."""

import math
from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from hubsched_model.optimise import Usual
from hubsched_model.penalty import site_penalty_per_kwh
from hubsched_model.problem import StorageEnd
from hubsched_model.series import Array, Series
from hubsched_model.site import Site

MARGIN = 0.05
"""How much better than the usual a price must be to move the final level."""
MEMORY = timedelta(days=3.5)
"""The mean age of the windows that a running value is made of."""


def window_values(site: Site, window: Series, usual: Usual) -> dict[str, float]:
    """What a stored kWh is worth by this window alone, for the storages without `end_soc`."""
    ceiling = site_penalty_per_kwh(site, window) / 2
    return {
        storage.name: usual_cost_per_kwh(usual.marginal_costs[storage.good], ceiling)
        for storage in site.storages
        if storage.end_soc is None
    }


def running_values(
    earlier: Mapping[str, float], own: Mapping[str, float], elapsed: timedelta
) -> dict[str, float]:
    """A window's own prices say little about the days after it: cheap ones are a reason to fill."""
    kept = math.exp(-max(elapsed / MEMORY, 0.0))
    return {
        name: kept * earlier.get(name, value) + (1 - kept) * value for name, value in own.items()
    }


def storage_ends(
    site: Site, levels_kwh: Mapping[str, float], values_per_kwh: Mapping[str, float]
) -> dict[str, StorageEnd]:
    """`end_soc` where it is given; elsewhere a value for the stored energy.

    Ending below `levels_kwh` costs what refilling usually would, and ending higher earns what
    using the energy would. So even prices leave the level alone, and uneven ones move it.
    """
    ends = {}
    for storage in site.storages:
        if storage.end_soc is not None:
            ends[storage.name] = StorageEnd(storage.end_soc * storage.greatest_size)
            continue
        worth_per_kwh = values_per_kwh[storage.name]
        # Using the energy will wear the storage; using it within the window has already.
        net_per_kwh = max(worth_per_kwh * (1 - MARGIN) - storage.wear_cost_per_kwh, 0.0)
        ends[storage.name] = StorageEnd(
            level_kwh=min(max(levels_kwh[storage.name], storage.least_kwh), storage.fullest_kwh),
            below_cost_per_kwh=worth_per_kwh * (1 + MARGIN) / storage.charge_efficiency,
            above_value_per_kwh=net_per_kwh * storage.discharge_efficiency,
        )
    return ends


def usual_cost_per_kwh(marginal_costs: Array, ceiling: float) -> float:
    """The mean over the steps whose cost is a price, and not the penalty for an imbalance."""
    priced = marginal_costs[np.abs(marginal_costs) < ceiling]
    return float(np.clip((priced if priced.size else marginal_costs).mean(), 0.0, ceiling))
