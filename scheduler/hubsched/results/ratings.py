"""Rate a unit by its output, which is how it is bought."""

import math

from hubsched_model import Array, Series, Sized, Storage
from hubsched_model.ports import GIVES, ports_of

from .digits import rough


def rating(unit: Sized, series: Series) -> str:
    """A machine's output is that at full load, and a range if it varies with the data."""
    if isinstance(unit, Storage):
        power_kw = unit.discharge_rating_kw
        power = f", {rough(power_kw)} kW" if math.isfinite(power_kw) else ""
        return f"{rough(unit.greatest_size)} kWh {unit.good}{power}"
    parts = []
    for port in ports_of(unit):
        if port.sign != GIVES:
            continue
        most_kw = port.most_kw(series)
        if port.role == "machine":
            parts.append(f"{_span_kw(most_kw)} {port.good}")
        else:
            size = f"{rough(unit.greatest_size)} {unit.size_unit}"
            parts.append(f"{size}, up to {rough(most_kw.max())} kW {port.good}")
    return " + ".join(parts)


def _span_kw(power_kw: Array) -> str:
    """Steps in which the unit cannot run do not count."""
    running_kw = power_kw[power_kw > 0] if power_kw.max() > 0 else power_kw
    ends = dict.fromkeys(rough(kw) for kw in (running_kw.min(), running_kw.max()))
    return f"{' to '.join(ends)} kW"
