"""Each kind of unit says here which goods it gives and takes, and which columns it has.

Other code asks for ports. It names a kind only for what ports cannot say, such as a machine's
status or a storage's level.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

from . import Array, Machine, Network, Profile, Renewable, Series, Shiftable, Site, Storage, Unit
from .markets import Reserve

GIVES, TAKES = 1, -1
Role = Literal["machine", "dump", "storage", "trade", "weather", "shift"]
"""A flow follows a machine's load, what it throws away, a level, a price, the weather or a need."""


@dataclass(frozen=True)
class Port:
    unit: Unit
    quantity: str
    good: str
    """It may also be a machine's fuel."""
    sign: int
    role: Role
    limit_kw: Profile | Callable[[Series], Array]
    price: Profile = 0.0
    """It is paid for each kWh that the unit gives, and earned for each that it takes."""
    co2_kg_per_kwh: Profile = 0.0
    is_fixed: bool = False
    """It always flows at its limit."""

    @property
    def name(self) -> str:
        return self.unit.name

    @property
    def column(self) -> str:
        return f"{self.name}.{self.quantity}"

    def most_kw(self, series: Series) -> Array:
        limit_kw = self.limit_kw
        return limit_kw(series) if callable(limit_kw) else series[limit_kw].copy()


def _declared(unit: Unit) -> Iterator[Port | str]:
    """The order is that of schedule.csv. Plain text names a column that is no flow."""
    port = partial(Port, unit)
    match unit:
        case Machine():
            yield "on"
            yield port("input_kw", unit.input, TAKES, "machine", unit.max_load * unit.greatest_size)
            for output in unit.outputs:
                made_kw = partial(unit.greatest_output_kw, good := output.good)
                yield port(f"{good}_kw", good, GIVES, "machine", made_kw, output.cost_per_kwh)
                yield port(f"{good}_dissipated_kw", good, TAKES, "dump", made_kw)
            if aux := unit.auxiliary:
                yield port("auxiliary_kw", aux.good, TAKES, "machine", unit.auxiliary_kw(aux.good))
        case Storage(good=good, wear_cost_per_kwh=wear):
            yield port("charge_kw", good, TAKES, "storage", unit.greatest_charge_kw)
            yield port("discharge_kw", good, GIVES, "storage", unit.greatest_discharge_kw, wear)
            yield "soc_kwh"
            yield from ("loss_kw", "unmet_loss_kw") if unit.loss_kw else ()
        case Network(good=good, buy_price=buy, co2_kg_per_kwh=co2):
            yield port("import_kw", good, GIVES, "trade", unit.max_import_kw, buy, co2)
            yield port("export_kw", good, TAKES, "trade", unit.max_export_kw, unit.sell_price)
            yield from ("position_kw", "short_kw", "long_kw") if unit.market else ()
        case Renewable(good=good, can_curtail=is_free):
            yield port("output_kw", good, GIVES, "weather", unit.potential_kw, is_fixed=not is_free)
        case Shiftable(good=good):
            yield port("demand_kw", good, TAKES, "shift", unit.greatest_kw)
            yield "unserved_kw"
        case _:
            raise TypeError(f"{type(unit).__name__} declares no ports.")


@lru_cache(1024)
def ports_of(unit: Unit) -> tuple[Port, ...]:
    return tuple(entry for entry in _declared(unit) if isinstance(entry, Port))


def ports(site: Site, *roles: Role, good: str | None = None) -> list[Port]:
    """Order them by the given roles. Without any, return all ports in the site's order."""
    every = [port for unit in site.units for port in ports_of(unit) if good in (None, port.good)]
    return [port for role in roles for port in every if port.role == role] if roles else every


def sources(site: Site, *roles: Role, good: str | None = None) -> list[Port]:
    return [port for port in ports(site, *roles, good=good) if port.sign == GIVES]


def sinks(site: Site, *roles: Role, good: str | None = None) -> list[Port]:
    return [port for port in ports(site, *roles, good=good) if port.sign == TAKES]


def schedule_columns(site: Site) -> list[str]:
    entries = ((unit.name, entry) for unit in site.units for entry in _declared(unit))
    return [
        *(item.column if isinstance(item, Port) else f"{name}.{item}" for name, item in entries),
        *(f"{good}.{kind}_kw" for good in site.goods for kind in ("unserved", "surplus")),
        *(f"{good}.spare_short_kw" for good in site.spare_kw),
        *(name for reserve in site.reserves for name in _reserve_columns(site, reserve)),
        *(limit.excess_column for limit in site.own_limits),
    ]


def _reserve_columns(site: Site, reserve: Reserve) -> Iterator[str]:
    yield from (f"{reserve.name}.{quantity}_kw" for quantity in ("offered", "lacking"))
    yield from [f"{reserve.name}.activated_kw"] if reserve.activation else ()
    for unit in site.holders(reserve):
        yield from (reserve.held_column(unit.name, way) for way in reserve.ways)
