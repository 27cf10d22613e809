"""What a shiftable load leaves for after the window has a cost, like a storage's last level."""

from collections.abc import Mapping
from datetime import datetime

from hubsched_model import HOUR, Series, Site


def later_costs(
    site: Site, window: Series, until: datetime | None, costs_per_kwh: Mapping[str, float]
) -> dict[str, float]:
    """In a time that outlasts the operation, every policy may leave all it can, so they compare."""
    return {
        load.name: costs_per_kwh.get(load.name, 0.0)
        for load in site.shiftables
        if until is None or window.end + load.hours_after(window) * HOUR <= until
    }
