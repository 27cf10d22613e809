import math
from typing import NamedTuple

from hubsched_model import Machine, Series, Shiftable, Storage
from hubsched_model.ports import Port, ports

from ...parsing import Quantity, RefusedError
from ...parsing.units import TEMPERATURES, declared_unit
from .site_file import SiteFile


class Conversion(NamedTuple):
    factor: float = 1.0
    offset: float = 0.0

    def inward(self, value: float) -> float:
        return value * self.factor + self.offset

    def outward(self, value: float) -> float:
        return (value - self.offset) / self.factor if self.factor else 0.0


def conversion(site_file: SiteFile, name: str, unit: str | None, data: Series | None) -> Conversion:
    """`data` are those of the present step. Without them, only the unit's fit is checked."""
    if unit is None:
        return Conversion()
    parsed, is_column = declared_unit(unit), name in site_file.wanted.roles
    if is_column and name not in site_file.switch_columns:
        wanted = site_file.wanted.quantities.get(name)
        if parsed and not parsed.is_energy and wanted in (None, parsed.quantity):
            return Conversion(parsed.factor, parsed.offset)
        remedy = f"Give one that converts to {wanted.value if wanted else 'a rate or a share'}."
    elif is_column or name.endswith((".on", "_per_kwh")):
        is_cost = name.endswith("_per_kwh") and not is_column
        remedy = (
            "A cost is for a kWh, which `scale` can change." if is_cost else "A status has none."
        )
    elif name in site_file.document.service.layers:
        if unit in TEMPERATURES:
            return Conversion(*TEMPERATURES[unit])
        remedy = "Use degC, degF or K."
    elif parsed and parsed.quantity is Quantity.SHARE:
        return Conversion(parsed.factor * full_scale(site_file, name, data))
    else:
        is_level = name.endswith(".soc_kwh")
        if parsed and parsed.quantity is Quantity.POWER and parsed.is_energy == is_level:
            return Conversion(parsed.factor)
        remedy = f"Use % or {'an energy such as kWh' if is_level else 'a power such as kW'}."
    raise RefusedError(f"{unit!r} does not fit {name}", remedy)


def full_scale(site_file: SiteFile, name: str, data: Series | None) -> float:
    """Return what 100 % is. Raise KeyError if it depends on a column that `data` lack."""
    for storage in site_file.site.storages:
        if name == f"{storage.name}.soc_kwh":
            return storage.greatest_size
    signed = site_file.signed_flows.get(name)
    flows = signed or [port for port in ports(site_file.site) if port.column == name]
    rated_kw = max((_rated_kw(port, data) for port in flows), default=math.inf)
    if math.isinf(rated_kw):
        remedy = "Give it in kW, with a `scale` for what one percent is."
        raise RefusedError(f"is in percent, and {name} has no rating", remedy)
    return rated_kw


def _rated_kw(port: Port, data: Series | None) -> float:
    unit = port.unit
    if isinstance(unit, Shiftable):
        return unit.max_kw
    if isinstance(unit, Storage):
        return unit.discharge_rating_kw if port.sign > 0 else unit.charge_rating_kw
    if isinstance(unit, Machine) and port.quantity == "input_kw":
        return unit.greatest_size
    if isinstance(unit, Machine) and callable(port.limit_kw) and (made := unit.output(port.good)):
        return float(made.running_kw(1.0, unit.greatest_size, data)[0]) if data else 1.0
    return port.limit_kw if isinstance(port.limit_kw, int | float) else math.inf
