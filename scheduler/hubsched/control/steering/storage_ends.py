"""Each storage ends a window at its `end_soc`, or else its last level has a value."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta

from hubsched_model import HOUR, Series, Shiftable, Site, Storage, StorageEnd
from hubsched_model.optimise import CyclicRelaxation

VALUE_SPREAD = 0.05
"""A price must be this much better than usual to move the final level."""
RUNNING_MEAN_AGE = timedelta(days=3.5)
_MAX_VALUATION_INTERVAL, _VALUATIONS_A_WINDOW = 6 * HOUR, 8


def time_to_value(window: Series, earlier: datetime) -> timedelta:
    """Return the time that a new valuation would stand for, which is zero until one is due.

    Windows that overlap by seven eighths say much the same. The times are fixed on the clock, so
    that a restart does not move them.
    """
    wait = window.steps // _VALUATIONS_A_WINDOW * window.step
    wait = max(min(wait, _MAX_VALUATION_INTERVAL), window.step)
    now, then = (time.timestamp() // wait.total_seconds() for time in (window.start, earlier))
    return (now - then) * wait


def has_all_values(site: Site, values_per_kwh: Mapping[str, float]) -> bool:
    return values_per_kwh.keys() == {unit.name for unit in _valued(site)}


def _valued(site: Site) -> list[Storage | Shiftable]:
    return [*(unit for unit in site.storages if unit.end_soc is None), *site.shiftables]


def window_values(site: Site, cyclic: Callable[[], CyclicRelaxation]) -> dict[str, float]:
    """Value a stored or shifted kWh by one window alone. Nothing is solved if none needs it."""
    return {unit.name: cyclic().mean_cost_per_kwh(unit.good) for unit in _valued(site)}


def running_means(
    earlier: Mapping[str, float], latest: Mapping[str, float], elapsed: timedelta
) -> dict[str, float]:
    """A window that is cheaper than this exponentially weighted mean fills the storage."""
    weight = math.exp(-max(elapsed / RUNNING_MEAN_AGE, 0.0))
    return {
        name: weight * earlier.get(name, value) + (1 - weight) * value
        for name, value in latest.items()
    }


def storage_ends(
    site: Site, levels_kwh: Mapping[str, float], values_per_kwh: Mapping[str, float]
) -> dict[str, StorageEnd]:
    """Ending below `levels_kwh` costs what refilling would, and ending above earns its use.

    So even prices leave the level alone, and uneven ones move it.
    """
    ends = {}
    for storage in site.storages:
        if storage.end_soc is not None:
            ends[storage.name] = StorageEnd(storage.end_soc * storage.greatest_size)
            continue
        worth_per_kwh = values_per_kwh[storage.name]
        # Using the energy will wear the storage; using it within the window has already.
        net_per_kwh = max(worth_per_kwh * (1 - VALUE_SPREAD) - storage.wear_cost_per_kwh, 0.0)
        ends[storage.name] = StorageEnd(
            level_kwh=storage.within_limits_kwh(levels_kwh[storage.name]),
            below_cost_per_kwh=worth_per_kwh * (1 + VALUE_SPREAD) / storage.charge_efficiency,
            above_value_per_kwh=net_per_kwh * storage.discharge_efficiency,
        )
    return ends
