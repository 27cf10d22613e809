import numpy as np

from .. import Array, Machine, Period, Series, Site
from .machines import starts
from .units import flows


def emissions_kg(site: Site, period: Period, schedule: Series) -> dict[str, Array]:
    """Return each step of the units that have a factor. Exports earn no credit."""
    emitted_kg: dict[str, Array] = {}
    for unit in site.units:
        for flow in flows(site, unit):
            if not flow.co2_kg_per_kwh:
                continue
            kwh = schedule.step_hours * schedule[f"{unit.name}.{flow.quantity}"]
            if isinstance(unit, Machine):
                kwh += unit.start_fuel_kwh * starts(unit, period, schedule)
            kg = period.series[flow.co2_kg_per_kwh] * kwh
            emitted_kg[unit.name] = emitted_kg.get(unit.name, 0.0) + kg
    return emitted_kg


def total_emissions_kg(site: Site, period: Period, schedule: Series) -> float:
    return float(np.sum([*emissions_kg(site, period, schedule).values()]))
