"""A site as the mathematics sees it. The values are taken to be valid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TypeVar

import numpy as np

from .series import Array, Profile, Series


@dataclass(frozen=True)
class Candidate:
    """A size that is a decision: absent, or between `least` and `greatest`."""

    least: float
    greatest: float
    investment_points: tuple[tuple[float, float], ...]
    """(size, cost), ascending and covering the range; the cost is linear between points."""
    capital_charge_rate: float
    """The share of the investment that is charged each year."""
    is_discrete: bool = False
    """Only the sizes of the points can be built."""


@dataclass(frozen=True, kw_only=True)
class Sized:
    """A machine (kW of input), a storage (kWh) or a renewable (m²)."""

    name: str
    size: float | Candidate

    @property
    def greatest_size(self) -> float:
        return self.size.greatest if isinstance(self.size, Candidate) else self.size


@dataclass(frozen=True, kw_only=True)
class Output:
    good: str
    per_input: Profile
    per_size: float
    offset_kw: float
    can_dissipate: bool


@dataclass(frozen=True, kw_only=True)
class Machine(Sized):
    """One unit. A limit that does not apply is infinite."""

    kind: str
    """Shared by the interchangeable copies of one candidate."""
    input: str
    outputs: tuple[Output, ...]
    min_load: float
    max_load: float
    running_cost_per_hour: float
    start_cost: float
    start_fuel_kwh: float
    min_up: timedelta
    min_down: timedelta
    ramp_up_kw_per_hour: float
    ramp_down_kw_per_hour: float
    start_max_input_kw: float
    stop_max_input_kw: float
    available: Profile
    must_run: Profile = 0.0

    def greatest_output_kw(self, good: str, series: Series) -> Array:
        """At any load, and for a candidate at any size."""
        greatest_kw = np.zeros(series.steps)
        for output in (output for output in self.outputs if output.good == good):
            per_size = series[output.per_input] * self.max_load + output.per_size
            greatest_kw += (per_size.clip(min=0) * self.greatest_size + output.offset_kw).clip(
                min=0
            )
        return greatest_kw


@dataclass(frozen=True, kw_only=True)
class Storage(Sized):
    good: str
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    loss_per_hour: float
    initial_soc: float
    end_soc: float | None

    def change_kwh(
        self, level_kwh: float, charge_kw: float, discharge_kw: float, hours: float
    ) -> float:
        """By how much a step of `hours` changes the level."""
        net_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        return float(hours * net_kw - level_kwh * (1 - (1 - self.loss_per_hour) ** hours))

    def levels_kwh(
        self, level_kwh: float, charge_kw: Array, discharge_kw: Array, hours: float
    ) -> Array:
        """At the end of each step, from `level_kwh` on."""
        levels_kwh = []
        for flows_kw in zip(charge_kw.tolist(), discharge_kw.tolist(), strict=True):
            level_kwh += self.change_kwh(level_kwh, *flows_kw, hours)
            levels_kwh.append(level_kwh)
        return np.array(levels_kwh)


@dataclass(frozen=True, kw_only=True)
class Renewable(Sized):
    good: str
    yield_kw_per_m2: Profile
    can_curtail: bool
    yearly_cost_per_m2: float


@dataclass(frozen=True, kw_only=True)
class Network:
    name: str
    good: str
    buy_price: Profile
    sell_price: Profile
    max_import_kw: float
    max_export_kw: float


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


_Unit = TypeVar("_Unit", bound=Sized)


@dataclass(frozen=True, kw_only=True)
class Site:
    goods: tuple[str, ...]
    fuel_prices: Mapping[str, Profile]
    loads: tuple[Load, ...]
    networks: tuple[Network, ...]
    machines: tuple[Machine, ...]
    storages: tuple[Storage, ...]
    renewables: tuple[Renewable, ...]
    unserved_penalty_per_kwh: float
    slots: int | None
    shared_areas: tuple[SharedArea, ...]
    firm_supply: FirmSupply | None = None

    @property
    def sized_units(self) -> tuple[Sized, ...]:
        return (*self.machines, *self.storages, *self.renewables)

    @property
    def unit_names(self) -> list[str]:
        return [network.name for network in self.networks] + [u.name for u in self.sized_units]

    @property
    def candidates(self) -> dict[str, Candidate]:
        return {u.name: u.size for u in self.sized_units if isinstance(u.size, Candidate)}

    @property
    def schedule_columns(self) -> list[str]:
        """The names of a schedule's columns, in the order of schedule.csv."""
        owners: list[tuple[str, Sequence[str]]] = []
        for machine in self.machines:
            goods = [output.good for output in machine.outputs]
            flows = [f"{good}_{flow}" for good in goods for flow in ("kw", "dissipated_kw")]
            owners.append((machine.name, ("on", "input_kw", *flows)))
        owners += [(unit.name, ("charge_kw", "discharge_kw", "soc_kwh")) for unit in self.storages]
        owners += [(unit.name, ("import_kw", "export_kw")) for unit in self.networks]
        owners += [(unit.name, ("output_kw",)) for unit in self.renewables]
        owners += [(good, ("unserved_kw", "surplus_kw")) for good in self.goods]
        return [f"{owner}.{quantity}" for owner, quantities in owners for quantity in quantities]

    def demand_kw(self, good: str, series: Series) -> Array:
        demands = (series[load.demand_kw] for load in self.loads if load.good == good)
        return sum(demands, np.zeros(series.steps))

    def with_sizes(self, sizes: Mapping[str, float]) -> "Site":
        """The plant that results from building the named candidates and no others."""

        def built(units: tuple[_Unit, ...]) -> tuple[_Unit, ...]:
            return tuple(
                replace(unit, size=sizes[unit.name]) if isinstance(unit.size, Candidate) else unit
                for unit in units
                if unit.name in sizes or not isinstance(unit.size, Candidate)
            )

        return replace(
            self,
            machines=built(self.machines),
            storages=built(self.storages),
            renewables=built(self.renewables),
            shared_areas=(),
        )
