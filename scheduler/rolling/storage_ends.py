"""What a window asks of each storage at its end."""

from collections.abc import Mapping

import numpy as np

from hubsched_model.optimise import Operator
from hubsched_model.problem import Limits, Period, StorageEnd
from hubsched_model.series import Array

MARGIN = 0.05
"""How much better than the average a price must be to move the final level."""


def storage_ends(
    operator: Operator, levels_kwh: Mapping[str, float], window: Period, limits: Limits
) -> dict[str, StorageEnd]:
    """`end_soc` where it is given; elsewhere a value for the stored energy.

    Ending below `levels_kwh` costs what refilling would on average, and ending higher earns what
    using the energy would. So even prices leave the level alone, and uneven ones move it.
    """
    site, ends = operator.site, {}
    needs_value = any(storage.end_soc is None for storage in site.storages)
    costs = operator.marginal_costs(window.series, window.spans, limits) if needs_value else {}
    for storage in site.storages:
        if storage.end_soc is not None:
            ends[storage.name] = StorageEnd(storage.end_soc * storage.greatest_size)
            continue
        worth_per_kwh = _usual_cost_per_kwh(costs[storage.good], site.unserved_penalty_per_kwh)
        ends[storage.name] = StorageEnd(
            level_kwh=min(max(levels_kwh[storage.name], 0.0), storage.greatest_size),
            below_cost_per_kwh=worth_per_kwh * (1 + MARGIN) / storage.charge_efficiency,
            above_value_per_kwh=worth_per_kwh * (1 - MARGIN) * storage.discharge_efficiency,
        )
    return ends


def _usual_cost_per_kwh(marginal_costs: Array, penalty_per_kwh: float) -> float:
    """The mean over the steps whose cost is a price, and not the penalty for an imbalance."""
    ceiling = penalty_per_kwh / 2
    priced = marginal_costs[np.abs(marginal_costs) < ceiling]
    return float(np.clip((priced if priced.size else marginal_costs).mean(), 0.0, ceiling))
