"""The sections of a valid site file become the values that the model takes."""

import math
from collections.abc import Container, Sequence
from dataclasses import MISSING, fields, replace
from datetime import timedelta
from typing import Any, TypeVar

import numpy as np

from hubsched_model import (
    HOUR,
    Array,
    Profile,
    Series,
    contracts,
    site as model,
    units as model_units,
)

from ...parsing import Section
from .formulas import Derived
from .market_translation import translated_market, translated_reserve
from .net_metering import translated_net_metering
from .schema.contracts import Budget, DemandCharge
from .schema.cop import Cop
from .schema.document import UNIT_SECTIONS, Document
from .schema.limits import OwnLimit
from .schema.machines import Machine
from .schema.networks import Network
from .schema.profiles import Formula
from .schema.renewables import Renewable
from .schema.shiftable_loads import ShiftableLoad
from .schema.times import When
from .schema.unit import UnitEntry
from .solar.pv_yield import PvYield
from .timetable import Timetable
from .validation import copy_names

_Value = TypeVar("_Value", bound=model_units.Unit | model_units.Output | model.Load)


class Translation:
    def __init__(self, document: Document, columns: Container[str]) -> None:
        self._design = design = document.design
        self.derived = Derived(document.timezone, document.holidays or frozenset(), columns)
        self._location, self._step = document.location, document.schedule.step
        self.pv_yields: dict[Profile, PvYield] = {}
        fuels, networks = document.fuels.items(), document.networks.items()
        fuel_prices = {name: self._profile(f"fuels.{name}", fuel, "price") for name, fuel in fuels}
        fuel_prices |= {_cost_fuel(n): 1.0 for n, m in document.machines.items() if m.input is None}
        loads = [self._alike(model.Load, f"loads.{n}", load) for n, load in document.loads.items()]
        units = {
            section: [unit for entry in entries.items() for unit in self._units(section, *entry)]
            for section, entries in document
            if section in UNIT_SECTIONS
        }
        self.site = model.Site(
            goods=tuple(document.goods),
            fuel_prices=fuel_prices,
            loads=tuple(loads),
            units=tuple(unit for section in UNIT_SECTIONS for unit in units[section]),
            unserved_penalty_per_kwh=document.unserved_penalty_per_kwh,
            slots=design.slots,
            shared_areas=tuple(
                model.SharedArea(name, area.max_m2, tuple(area.renewables))
                for name, area in design.shared_areas.items()
            ),
            timezone=document.timezone,
            demand_charges=tuple(
                self._charge(
                    network, name, charge, document.schedule.step, name in entry.short_charges
                )
                for network, entry in networks
                for name, charge in entry.charges.items()
            ),
            allowances=tuple(self._allowance(*entry) for entry in document.budgets.items()),
            exclusive=_exclusive(document),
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
            reserves=tuple(
                translated_reserve(name, document, units, self.derived)
                for name in document.reserves
            ),
            own_limits=tuple(self._own_limit(*entry) for entry in document.limits.items()),
        )

    def _profile(self, path: str, entry: Section, key: str) -> Profile:
        value = getattr(entry, key)
        if key == "required_soc" and isinstance(value, str):
            # A window raises each storage's last level on its own, so each needs its own column.
            value = Formula(column=value)
        return self.derived.profile(f"{path}.{key}", value)

    def _alike(self, kind: type[_Value], path: str, entry: Section, /, **others: Any) -> _Value:
        """Each field that is not among the others comes from the key of the same name."""
        for field in fields(kind):
            is_unstated = field.default is not MISSING and not hasattr(entry, field.name)
            if field.name in others or is_unstated:
                continue
            value = self._profile(path, entry, field.name)
            others[field.name] = (
                math.inf if value is None and field.type in (float, Profile) else value
            )
        return kind(**others)

    def _exempt(self, key: str, times: Sequence[When]) -> Profile:
        if not times:
            return 0.0
        return self.derived.column(
            key, lambda series: np.where(self.derived.touched(times, series), 0.0, 1.0)
        )

    def _charge(
        self, network: str, name: str, entry: DemandCharge, step: timedelta, is_short: bool
    ) -> contracts.DemandCharge:
        kind = "demand charge" if entry.per_kw is not None or entry.steps else "fixed charge"
        return contracts.DemandCharge(
            network=network,
            name=name,
            item=(network if is_short else f"{network} {name}", kind),
            period=entry.period,
            tiers=entry.tiers,
            expected_peak_kw=0.0 if kind == "fixed charge" else entry.expected_peak_kw,
            exempt=self._exempt(f"networks.{network}.{name}.exempt", entry.during),
            interval=entry.interval if (entry.interval or step) > step else None,
            daily_peaks=entry.mean_of_daily_peaks,
            ratchet_share=entry.ratchet.share if entry.ratchet else 0.0,
            ratchet_months=entry.ratchet.months if entry.ratchet else 0,
            billed_months=entry.billed_months,
        )

    def _allowance(self, name: str, entry: Budget) -> contracts.Allowance:
        exempt = self._exempt(f"budgets.{name}.exempt", entry.during)
        return contracts.Allowance(
            name,
            tuple(entry.of),
            entry.period,
            entry.max,
            entry.cost_above,
            exempt,
            entry.pace_price,
        )

    def _own_limit(self, name: str, entry: OwnLimit) -> contracts.OwnLimit:
        keys = ("min", "max") if entry.equals is None else ("equals", "equals")
        bounds = {key: self._profile(f"limits.{name}", entry, key) for key in dict.fromkeys(keys)}
        return contracts.OwnLimit(
            name,
            tuple(entry.terms.items()),
            bounds[keys[0]],
            bounds[keys[1]],
            self._exempt(f"limits.{name}.exempt", entry.during),
            entry.excess_cost,
        )

    def _shiftable(self, path: str, name: str, entry: ShiftableLoad) -> model_units.Shiftable:
        """Without a least power, one run takes as few steps as it can."""
        timetable = Timetable(tuple(entry.during), self.derived.zone, self.derived.holidays)
        others = entry.other_fields(self._design)
        others["hours_left"] = self.derived.column(f"{path}.hours_left", timetable.hours_left)
        load = self._alike(
            model_units.Shiftable, path, entry, name=name, timetable=timetable, **others
        )
        if not load.in_one_run or load.min_kw:
            return load
        hours = self._step / HOUR * max(load.fewest_steps(load.energy_kwh, self._step / HOUR), 1)
        return replace(load, min_kw=min(load.energy_kwh / hours, load.max_kw))

    def _units(self, section: str, name: str, entry: UnitEntry) -> list[model_units.Unit]:
        path, others = f"{section}.{name}", entry.other_fields(self._design)
        if isinstance(entry, ShiftableLoad):
            return [self._shiftable(path, name, entry)]
        if isinstance(entry, Renewable):
            others["yield_kw_per_size"] = self._yield(path, entry)
        if isinstance(entry, Network):
            others["market"] = entry.market and translated_market(path, entry.market, self.derived)
            others["net_metering"] = None
            if terms := entry.net_metering:
                others["net_metering"] = translated_net_metering(path, terms, self.derived)
                others["buy_price"] = others["sell_price"] = self._profile(path, entry, "buy_price")
        if not isinstance(entry, Machine):
            return [self._alike(entry.becomes, path, entry, name=name, **others)]
        fraction = self._profile(path, entry, "capacity_fraction")
        others["outputs"] = outputs = tuple(self._output(path, entry, g) for g in entry.outputs)
        others["capacity_fraction"] = self._within_rating(path, entry, fraction, outputs[0])
        others["available"] = self._available(path, entry, fraction)
        others["input"] = entry.input or _cost_fuel(name)
        others["must_run"] = self._must_run(path, entry)
        machine = self._alike(model_units.Machine, path, entry, name=name, kind=name, **others)
        return [replace(machine, name=copy) for copy in copy_names(name, entry.max_units)]

    def _output(self, path: str, machine: Machine, good: str) -> model_units.Output:
        path, entry = f"{path}.outputs.{good}", machine.outputs[good]
        per_input, per_size = entry.coefficients(machine.min_load)
        key = f"{path}.per_input"
        slope = self._cop(key, entry.cop) if entry.cop else self.derived.profile(key, per_input)
        return self._alike(
            model_units.Output, path, entry, good=good, per_input=slope, per_size=per_size
        )

    def _cop(self, key: str, cop: Cop) -> Profile:
        values = self.derived.values
        return self.derived.column(
            key, lambda s: cop.between(values(cop.source_c, s), values(cop.sink_c, s))
        )

    def _within_rating(
        self, path: str, entry: Machine, fraction: Profile, first: model_units.Output
    ) -> Profile:
        """A better COP saves input and adds no output, as far as the minimum load allows."""
        stated = entry.outputs[first.good]
        if not stated.has_rating_point or not (rated := stated.at_rating):
            return fraction
        least = entry.min_load / entry.max_load

        def rule(series: Series) -> Array:
            needed = rated / np.maximum(series[first.per_input], rated)
            return np.minimum(series[fraction], np.maximum(series[fraction] * needed, least))

        return self.derived.column(f"{path}.capacity_fraction", rule)

    def _yield(self, path: str, entry: Renewable) -> Profile:
        key = f"{path}.yield_kw_per_{entry.size_name}"
        if entry.stated_yield is not None or self._location is None:
            return self.derived.profile(key, entry.stated_yield or 0.0)
        name = self.derived.column(key, rule := PvYield(self._location, entry, self.derived.values))
        self.pv_yields[name] = rule
        return name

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


def _cost_fuel(machine: str) -> str:
    """A machine with a cost an hour in place of an input burns a fuel that costs 1 a kWh."""
    return f"{machine}'s cost"


def _exclusive(document: Document) -> tuple[tuple[str, ...], ...]:
    modes: dict[str, list[str]] = {}
    for name, entry in document.machines.items():
        if entry.mode_of:
            modes.setdefault(entry.mode_of, [entry.mode_of]).append(name)
    return tuple(map(tuple, (*document.exclusive, *modes.values())))
