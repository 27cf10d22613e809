"""A site as the mathematics sees it. The values are taken to be valid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, tzinfo
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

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
    curve: tuple[tuple[float, float], ...] = ()
    """(input, output) as fractions of the size, in place of the coefficients, which are 0."""
    factor: Profile = 1.0
    """On the whole output."""

    def per_size_at(self, load: Array | float, series: Series) -> Array:
        """The part of the output that grows with the size."""
        shaped = np.interp(load, *np.transpose(self.curve)) if self.curve else self.per_size
        per_size: Array = series[self.factor] * (series[self.per_input] * load + shaped)
        return per_size

    def running_kw(self, load: Array | float, size_kw: float, series: Series) -> Array:
        return self.per_size_at(load, series) * size_kw + series[self.factor] * self.offset_kw


@dataclass(frozen=True)
class Auxiliary:
    """What a machine takes whenever it runs."""

    good: str
    kw: float
    per_size: float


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
    capacity_fraction: Profile = 1.0
    """Of `max_load`. Where that leaves less than `min_load`, the machine is not available."""
    auxiliary: Auxiliary | None = None
    max_starts_per_day: int | None = None

    def output(self, good: str) -> Output | None:
        return next((output for output in self.outputs if output.good == good), None)

    def auxiliary_kw(self, good: str) -> float:
        own = self.auxiliary
        return own.kw + own.per_size * self.greatest_size if own and own.good == good else 0.0

    def load_limit(self, series: Series) -> Array:
        return self.max_load * series[self.capacity_fraction]

    def full_load_terms(self, output: Output, series: Series) -> tuple[Array, Array]:
        """The most that it can make at each step: so much for each kW of size, and so much more."""
        limit = self.load_limit(series)
        # A curve need not rise all the way.
        loads = [limit, *(np.minimum(max(x, self.min_load), limit) for x, _ in output.curve)]
        per_size = np.max([output.per_size_at(load, series) for load in loads], axis=0)
        can_run = limit >= self.min_load - 1e-9
        return can_run * per_size, can_run * series[output.factor] * output.offset_kw

    def greatest_output_kw(self, good: str, series: Series) -> Array:
        """At any load, and for a candidate at any size."""
        if (output := self.output(good)) is None:
            return np.zeros(series.steps)
        per_size, offset_kw = self.full_load_terms(output, series)
        greatest_kw: Array = per_size.clip(min=0) * self.greatest_size + offset_kw
        return greatest_kw.clip(min=0)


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
    min_soc: float = 0.0
    max_soc: float = 1.0
    max_charge_kw_per_kwh: float = math.inf
    max_discharge_kw_per_kwh: float = math.inf
    wear_cost_per_kwh: float = 0.0
    """Of discharge."""

    @property
    def least_kwh(self) -> float:
        return self.min_soc * self.greatest_size

    @property
    def fullest_kwh(self) -> float:
        return self.max_soc * self.greatest_size

    def soc_at(self, usable_share: float) -> float:
        return self.min_soc + usable_share * (self.max_soc - self.min_soc)

    @property
    def ratings_kw(self) -> tuple[float, float]:
        """The greatest charge and discharge."""

        def rating_kw(limit_kw: float, per_kwh: float) -> float:
            return limit_kw if math.isinf(per_kwh) else min(limit_kw, per_kwh * self.greatest_size)

        return (
            rating_kw(self.max_charge_kw, self.max_charge_kw_per_kwh),
            rating_kw(self.max_discharge_kw, self.max_discharge_kw_per_kwh),
        )

    def change_kwh(
        self, level_kwh: float, charge_kw: float, discharge_kw: float, hours: float
    ) -> float:
        """By how much a step of `hours` changes the level. Only what is above `min_soc` is lost."""
        net_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        lost_kwh = max(level_kwh - self.least_kwh, 0.0) * (1 - (1 - self.loss_per_hour) ** hours)
        return float(hours * net_kw - lost_kwh)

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
    co2_kg_per_kwh: Profile = 0.0


@dataclass(frozen=True)
class DemandCharge:
    """On a network's highest import in each billing period of the site's calendar."""

    network: str
    months: int
    """1 or 12."""
    cost_per_kw: float
    expected_peak_kw: float = 0.0
    """A window takes imports up to this as paid for."""

    @property
    def span(self) -> str:
        return "month" if self.months == 1 else "year"

    @property
    def name(self) -> str:
        return f"{self.network}.{self.span}_peak_kw"

    @property
    def column(self) -> str:
        return f"{self.network}.import_kw"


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
    unserved_penalty_per_kwh: float | None
    """None: it follows from the prices, and no imbalance is accepted to save money."""
    slots: int | None
    shared_areas: tuple[SharedArea, ...]
    firm_supply: FirmSupply | None = None
    timezone: tzinfo = UTC
    demand_charges: tuple[DemandCharge, ...] = ()
    spare_kw: Mapping[str, Profile] = field(default_factory=dict)
    """By good: what running machines are to have in hand."""
    fuel_co2_kg_per_kwh: Mapping[str, Profile] = field(default_factory=dict)
    co2_price_per_kg: Profile = 0.0
    co2_shadow_price_per_kg: float = 0.0
    """Steers the operation like a price, and is never paid. A design has the cap instead."""
    max_co2_kg_per_year: float | None = None
    balancers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By good: the units that take up its forecast errors before any other, in order."""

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
            flows += ["auxiliary_kw"] if machine.auxiliary else []
            owners.append((machine.name, ("on", "input_kw", *flows)))
        owners += [(unit.name, ("charge_kw", "discharge_kw", "soc_kwh")) for unit in self.storages]
        owners += [(unit.name, ("import_kw", "export_kw")) for unit in self.networks]
        owners += [(unit.name, ("output_kw",)) for unit in self.renewables]
        owners += [(good, ("unserved_kw", "surplus_kw")) for good in self.goods]
        owners += [(good, ("spare_short_kw",)) for good in self.spare_kw]
        return [f"{owner}.{quantity}" for owner, quantities in owners for quantity in quantities]

    def demand_kw(self, good: str, series: Series) -> Array:
        demands = (series[load.demand_kw] for load in self.loads if load.good == good)
        return sum(demands, np.zeros(series.steps))

    def billing_periods(self, charge: DemandCharge, series: Series) -> NDArray[np.int64]:
        """The number of the one that each step begins in."""
        return series.local_months(self.timezone) // charge.months

    def unsteered(self) -> "Site":
        """Without the guesses that stand in for what a window cannot see."""
        charges = tuple(replace(charge, expected_peak_kw=0.0) for charge in self.demand_charges)
        return replace(self, demand_charges=charges, co2_shadow_price_per_kg=0.0)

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
            max_co2_kg_per_year=None,
        )
