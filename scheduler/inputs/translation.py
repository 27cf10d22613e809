"""From the sections of a valid site file to the values that the model takes."""

import math
from collections.abc import Container, Iterator
from dataclasses import replace

import numpy as np

from hubsched_model import site as model
from hubsched_model.series import Array, Profile, Series

from . import schema
from .derived import Derived
from .design_schema import AreaRange, Design, InvestmentLaw, SizeList, SizeRange
from .machine_schema import Machine, Output
from .profile_schema import Formula
from .section import Section
from .validation import copy_names


class Translation:
    def __init__(self, document: schema.Document, columns: Container[str]) -> None:
        self._design = design = document.design
        self.derived = Derived(document.timezone, document.holidays or frozenset(), columns)
        fuels, networks = document.fuels.items(), document.networks.items()
        charges = tuple(charge for entry in networks for charge in _demand_charges(*entry))
        self.site = model.Site(
            goods=tuple(document.goods),
            fuel_prices={n: self._profile(f"fuels.{n}", fuel, "price") for n, fuel in fuels},
            loads=tuple(
                model.Load(load.good, self._profile(f"loads.{name}", load, "demand_kw"))
                for name, load in document.loads.items()
            ),
            networks=tuple(self._network(*entry) for entry in networks),
            machines=tuple(
                m for entry in document.machines.items() for m in self._machines(*entry)
            ),
            storages=tuple(_storage(*entry, design) for entry in document.storages.items()),
            renewables=tuple(self._renewable(*entry) for entry in document.renewables.items()),
            unserved_penalty_per_kwh=document.unserved_penalty_per_kwh,
            slots=design.slots,
            shared_areas=tuple(
                model.SharedArea(name, area.max_m2, tuple(area.renewables))
                for name, area in design.shared_areas.items()
            ),
            timezone=document.timezone,
            demand_charges=charges,
            spare_kw={
                good: self.derived.profile(f"spare_kw.{good}", value)
                for good, value in document.spare_kw.items()
            },
            fuel_co2_kg_per_kwh={
                name: self._profile(f"fuels.{name}", fuel, "co2_kg_per_kwh") for name, fuel in fuels
            },
            co2_price_per_kg=self.derived.profile("co2_price_per_kg", document.co2_price_per_kg),
            co2_shadow_price_per_kg=document.co2_shadow_price_per_kg,
            balancers={good: tuple(names) for good, names in document.balancing.items()},
        )

    def _profile(self, path: str, entry: Section, key: str) -> Profile:
        return self.derived.profile(f"{path}.{key}", getattr(entry, key) or 0.0)

    def _network(self, name: str, entry: schema.Network) -> model.Network:
        path = f"networks.{name}"
        return model.Network(
            name=name,
            good=entry.good,
            buy_price=self._profile(path, entry, "buy_price"),
            sell_price=self._profile(path, entry, "sell_price"),
            max_import_kw=_limit(entry.max_import_kw),
            max_export_kw=0.0 if entry.sell_price is None else _limit(entry.max_export_kw),
            co2_kg_per_kwh=self._profile(path, entry, "co2_kg_per_kwh"),
        )

    def _machines(self, kind: str, entry: Machine) -> Iterator[model.Machine]:
        path, own = f"machines.{kind}", entry.auxiliary
        fraction = self._profile(path, entry, "capacity_fraction")
        machine = model.Machine(
            name=kind,
            kind=kind,
            size=_machine_size(entry, self._design),
            input=entry.input,
            outputs=tuple(
                self._output(path, *item, entry.min_load) for item in entry.outputs.items()
            ),
            min_load=entry.min_load,
            max_load=entry.max_load,
            running_cost_per_hour=entry.running_cost_per_hour,
            start_cost=entry.start_cost,
            start_fuel_kwh=entry.start_fuel_kwh,
            min_up=entry.min_up,
            min_down=entry.min_down,
            ramp_up_kw_per_hour=_limit(entry.ramp_up_kw_per_hour),
            ramp_down_kw_per_hour=_limit(entry.ramp_down_kw_per_hour),
            start_max_input_kw=_limit(entry.start_max_input_kw),
            stop_max_input_kw=_limit(entry.stop_max_input_kw),
            available=self._available(path, entry, fraction),
            must_run=self._must_run(path, entry),
            capacity_fraction=fraction,
            auxiliary=model.Auxiliary(own.good, own.kw, own.per_size) if own else None,
            max_starts_per_day=entry.max_starts_per_day,
        )
        return (replace(machine, name=name) for name in copy_names(kind, entry.max_units))

    def _output(self, path: str, good: str, entry: Output, min_load: float) -> model.Output:
        path, (per_input, per_size) = f"{path}.outputs.{good}", entry.coefficients(min_load)
        return model.Output(
            good=good,
            per_input=self.derived.profile(f"{path}.per_input", per_input),
            per_size=per_size,
            offset_kw=entry.offset_kw,
            can_dissipate=entry.can_dissipate,
            curve=entry.curve,
            factor=self._profile(path, entry, "factor"),
        )

    def _available(self, path: str, entry: Machine, fraction: Profile) -> Profile:
        given, lowest = self._profile(path, entry, "available"), entry.capacity_fraction
        if isinstance(lowest, Formula):
            lowest = min(lowest.corners())
        least = entry.min_load / entry.max_load - 1e-12
        if not entry.outages and (0.0 if isinstance(lowest, str) else lowest) >= least:
            return given

        def rule(series: Series) -> Array:
            is_out = self.derived.touched(entry.outages, series) | (series[fraction] < least)
            return np.where(is_out, 0.0, series[given])

        return self.derived.column(f"{path}.available", rule)

    def _must_run(self, path: str, entry: Machine) -> Profile:
        given, times = self._profile(path, entry, "must_run"), entry.must_run_during
        if not times:
            return given
        return self.derived.column(
            f"{path}.must_run", lambda s: np.where(self.derived.touched(times, s), 1.0, s[given])
        )

    def _renewable(self, name: str, entry: schema.Renewable) -> model.Renewable:
        return model.Renewable(
            name=name,
            size=_area(entry, self._design),
            good=entry.good,
            yield_kw_per_m2=self._profile(f"renewables.{name}", entry, "yield_kw_per_m2"),
            can_curtail=entry.can_curtail,
            yearly_cost_per_m2=entry.yearly_cost_per_m2,
        )


def _demand_charges(name: str, entry: schema.Network) -> Iterator[model.DemandCharge]:
    costs = {1: entry.demand_charge_per_kw_month, 12: entry.demand_charge_per_kw_year}
    for months, cost_per_kw in costs.items():
        if cost_per_kw:
            yield model.DemandCharge(name, months, cost_per_kw, entry.expected_peak_kw)


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _size(
    size: float | SizeRange, entry: Machine | schema.Storage, design: Design
) -> float | model.Candidate:
    if not isinstance(size, SizeRange):
        return size
    investment, listed = entry.investment, size.sizes if isinstance(size, SizeList) else ()
    if isinstance(investment, InvestmentLaw):
        sizes = np.unique(listed or np.linspace(size.min, size.max, investment.breakpoints))
        costs = investment.cost * (sizes / investment.at_size) ** investment.exponent
    else:
        known_sizes, known_costs = np.array(investment.points if investment else []).T
        sizes = np.array(listed or known_sizes)
        costs = np.interp(sizes, known_sizes, known_costs)
    points = tuple(zip(sizes.tolist(), costs.tolist(), strict=True))
    rate = design.charge_rate(entry.lifetime_years, entry.interest_rate)
    return model.Candidate(size.min, size.max, points, rate, is_discrete=bool(listed))


def _area(entry: schema.Renewable, design: Design) -> float | model.Candidate:
    if not isinstance(area := entry.area_m2, AreaRange):
        return area
    points = (0.0, 0.0), (area.max, area.max * entry.investment_per_m2)
    rate = design.charge_rate(entry.lifetime_years, entry.interest_rate)
    return model.Candidate(0.0, area.max, points, rate)


def _machine_size(entry: Machine, design: Design) -> float | model.Candidate:
    """A candidate is never so large that its minimum load keeps it from starting or stopping."""
    size = _size(entry.size_kw, entry, design)
    if not isinstance(size, model.Candidate) or not entry.min_load:
        return size
    switching_kw = min(_limit(entry.start_max_input_kw), _limit(entry.stop_max_input_kw))
    greatest = min(size.greatest, max(size.least, switching_kw / entry.min_load))
    return replace(size, greatest=greatest)


def _storage(name: str, entry: schema.Storage, design: Design) -> model.Storage:
    return model.Storage(
        name=name,
        size=_size(entry.size_kwh, entry, design),
        good=entry.good,
        max_charge_kw=_limit(entry.max_charge_kw),
        max_discharge_kw=_limit(entry.max_discharge_kw),
        charge_efficiency=entry.charge_efficiency,
        discharge_efficiency=entry.discharge_efficiency,
        loss_per_hour=entry.loss_per_hour,
        initial_soc=entry.initial_soc,
        end_soc=entry.end_soc,
        min_soc=entry.min_soc,
        max_soc=entry.max_soc,
        max_charge_kw_per_kwh=_limit(entry.max_charge_kw_per_kwh),
        max_discharge_kw_per_kwh=_limit(entry.max_discharge_kw_per_kwh),
        wear_cost_per_kwh=entry.wear_cost_per_kwh,
    )
