"""The model sees a site as these values, and takes them to be valid."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import cached_property
from typing import TypeVar

import numpy as np

from .contracts import Allowance, DemandCharge, OwnLimit
from .markets import Market, Reserve
from .series import Array, Profile, Series
from .units import (
    Candidate,
    Machine,
    Network,
    Shiftable,
    Sized,
    Storage,
    Unit,
)


@dataclass(frozen=True)
class Load:
    good: str
    demand_kw: Profile


@dataclass(frozen=True)
class SharedArea:
    name: str
    max_m2: float
    renewables: tuple[str, ...]


@dataclass(frozen=True)
class FirmSupply:
    """At every step of `series`, demand for each good can be met with any one machine out."""

    goods: tuple[str, ...]
    series: Series


@dataclass(frozen=True)
class LeastOutput:
    """In the one step of `series`, the machines other than `without` can make this much."""

    good: str
    series: Series
    kw: float
    without: frozenset[str]


@dataclass(frozen=True)
class DemandMargin:
    """A design also serves the data with every demand higher by `share`."""

    share: float
    penalty_per_kwh: float


_Unit = TypeVar("_Unit", bound=Unit)


@dataclass(frozen=True, kw_only=True)
class Site:
    goods: tuple[str, ...]
    fuel_prices: Mapping[str, Profile]
    loads: tuple[Load, ...]
    units: tuple[Unit, ...]
    """Their order is that of schedule.csv."""
    unserved_penalty_per_kwh: float | None
    """If it is None, it follows from the prices, and no mismatch is accepted to save money."""
    slots: int | None
    shared_areas: tuple[SharedArea, ...]
    firm_supply: FirmSupply | None = None
    least_outputs: tuple[LeastOutput, ...] = ()
    demand_margin: DemandMargin | None = None
    demand_factor: float = 1.0
    timezone: tzinfo = UTC
    demand_charges: tuple[DemandCharge, ...] = ()
    allowances: tuple[Allowance, ...] = ()
    exclusive: tuple[tuple[str, ...], ...] = ()
    """At most one machine of each runs in a step. They may name some that were not built."""
    spare_kw: Mapping[str, Profile] = field(default_factory=dict)
    """Running machines are to have this much of each good in hand."""
    fuel_co2_kg_per_kwh: Mapping[str, Profile] = field(default_factory=dict)
    co2_price_per_kg: Profile = 0.0
    co2_shadow_price_per_kg: float = 0.0
    """It steers the operation like a price, and is never paid. A design has the cap instead."""
    max_co2_kg_per_year: float | None = None
    balancers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """These units take up a good's forecast errors before any other, in order."""
    reserves: tuple[Reserve, ...] = ()
    own_limits: tuple[OwnLimit, ...] = ()

    def of_kind(self, kind: type[_Unit]) -> list[_Unit]:
        return [unit for unit in self.units if isinstance(unit, kind)]

    @property
    def machines(self) -> list[Machine]:
        return self.of_kind(Machine)

    @property
    def storages(self) -> list[Storage]:
        return self.of_kind(Storage)

    @property
    def networks(self) -> list[Network]:
        return self.of_kind(Network)

    @cached_property
    def shiftables(self) -> list[Shiftable]:
        return self.of_kind(Shiftable)

    @property
    def hard_limits(self) -> tuple[OwnLimit, ...]:
        return tuple(limit for limit in self.own_limits if limit.excess_cost is None)

    def is_in_a_limit(self, column: str) -> bool:
        return any(column in limit.columns for limit in self.own_limits)

    @cached_property
    def markets(self) -> list[tuple[Network, Market]]:
        return [(network, network.market) for network in self.networks if network.market]

    def network_of(self, reserve: Reserve) -> Network:
        return next(network for network in self.networks if network.name == reserve.network)

    def holders(self, reserve: Reserve) -> list[Machine | Storage]:
        able: list[Machine | Storage] = [*self.machines, *self.storages]
        return [unit for unit in able if unit.name in reserve.units]

    @property
    def sizes(self) -> dict[str, float]:
        return {unit.name: unit.greatest_size for unit in self.of_kind(Sized)}

    @property
    def candidates(self) -> dict[str, Candidate]:
        return {u.name: u.size for u in self.of_kind(Sized) if isinstance(u.size, Candidate)}

    def demand_kw(self, good: str, series: Series) -> Array:
        demands = (series[load.demand_kw] for load in self.loads if load.good == good)
        return self.demand_factor * sum(demands, np.zeros(series.steps))

    def co2_cost_per_kwh(self, kg_per_kwh: Profile, series: Series) -> Array:
        """It steers the operation, and so counts the shadow price too."""
        per_kg = series[self.co2_price_per_kg] + self.co2_shadow_price_per_kg
        return per_kg * series[kg_per_kwh]

    def rivals(self, machine: str) -> set[str]:
        named = {name for group in self.exclusive if machine in group for name in group}
        return {unit.name for unit in self.machines if unit.name in named - {machine}}

    def unsteered(self) -> "Site":
        """Drop the expected peaks and the shadow prices, which only guide a window."""
        charges = tuple(replace(charge, expected_peak_kw=0.0) for charge in self.demand_charges)
        unpaced = tuple(replace(budget, pace_price=0.0) for budget in self.allowances)
        return replace(
            self, demand_charges=charges, allowances=unpaced, co2_shadow_price_per_kg=0.0
        )

    def without_net_metering(self) -> "Site":
        """Both flows of such a network then keep the purchase price."""
        units = (replace(u, net_metering=None) if isinstance(u, Network) else u for u in self.units)
        return replace(self, units=tuple(units))

    def with_sizes(self, sizes: Mapping[str, float]) -> "Site":
        left_out = self.candidates.keys() - sizes.keys()
        units = (
            replace(u, size=sizes[u.name]) if isinstance(u, Sized) and u.name in sizes else u
            for u in self.units
            if u.name not in left_out
        )
        return replace(self, units=tuple(units), shared_areas=(), max_co2_kg_per_year=None)
