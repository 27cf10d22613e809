"""What a window asks of each storage at its end."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta

from hubsched_model import HOUR, Series, Site, StorageEnd
from hubsched_model.optimise import CyclicRelaxation

MARGIN = 0.05
"""How much better than the usual a price must be to move the final level."""
MEMORY = timedelta(days=3.5)
"""The mean age of the windows that a running mean is made of."""
_LONGEST_WAIT, _VALUED_SHARE = 6 * HOUR, 8


def time_to_value(window: Series, earlier: datetime) -> timedelta:
    """The time that a new valuation would stand for. It is none until one is due.

    Windows that overlap by seven eighths say much the same. The times are fixed on the clock, so
    that a restart does not move them.
    """
    wait = max(min(window.steps // _VALUED_SHARE * window.step, _LONGEST_WAIT), window.step)
    now, then = (time.timestamp() // wait.total_seconds() for time in (window.start, earlier))
    return (now - then) * wait


def has_all_values(site: Site, values_per_kwh: Mapping[str, float]) -> bool:
    return values_per_kwh.keys() == {unit.name for unit in site.storages if unit.end_soc is None}


def window_values(site: Site, cyclic: Callable[[], CyclicRelaxation]) -> dict[str, float]:
    """What a stored kWh is worth by one window alone. Nothing is solved if all have `end_soc`."""
    return {u.name: cyclic().mean_cost_per_kwh(u.good) for u in site.storages if u.end_soc is None}


def running_means(
    earlier: Mapping[str, float], own: Mapping[str, float], elapsed: timedelta
) -> dict[str, float]:
    """Exponentially weighted. A window that is cheaper than this mean then fills the storage."""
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
            level_kwh=storage.within_limits_kwh(levels_kwh[storage.name]),
            below_cost_per_kwh=worth_per_kwh * (1 + MARGIN) / storage.charge_efficiency,
            above_value_per_kwh=net_per_kwh * storage.discharge_efficiency,
        )
    return ends
