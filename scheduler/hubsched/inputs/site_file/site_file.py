"""A valid site file gives the values that the model takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Any, Self
from zoneinfo import ZoneInfo

from hubsched_model import Array, Machine, Profile, Series, Site, State, whole_steps
from hubsched_model.counters import metered
from hubsched_model.ports import Port, schedule_columns, sinks, sources
from hubsched_model.rule import rule_columns
from hubsched_model.trading import with_columns

from ...parsing import Findings, Role
from ..series.columns import Wanted
from .schema.document import Document
from .schema.profiles import Formula, Varying, column_of
from .state_codec import from_document
from .translation import Translation
from .validation import validate
from .yaml_tree import Tree, dump_tree

SWITCHES = "available", "must_run"


@dataclass(frozen=True)
class SiteFile:
    tree: Tree
    document: Document
    wanted: Wanted

    @cached_property
    def columns(self) -> Mapping[str, set[Role]]:
        """Every step needs a value of each, so what is not known of them is forecast."""
        return {name: roles for name, roles in self.wanted.roles.items() if Role.OPEN not in roles}

    @cached_property
    def open_columns(self) -> list[str]:
        """They hold positions, sold reserves and activations, and are NaN where there is none."""
        return [name for name, roles in self.wanted.roles.items() if Role.OPEN in roles]

    @cached_property
    def clearing_times(self) -> dict[str, time]:
        """A network's auction is cleared when its price is published, or an hour after the gate."""
        stated, times = self.document.forecast.published, {}
        for name, network in self.document.networks.items():
            if (market := network.market) and market.gate:
                times[name] = stated.get(column_of(market.price) or "") or _hour_after(market.gate)
        return times

    @cached_property
    def published(self) -> dict[str, time]:
        """An auction's price and positions come when it is cleared."""
        times = dict(self.document.forecast.published)
        for network, cleared in self.clearing_times.items():
            market = self.document.networks[network].market
            for name in map(column_of, (market.price, market.position_kw)) if market else ():
                if name and name not in self.known_ahead:
                    times.setdefault(name, cleared)
        return times

    def is_known_at(self, column: str, gate: time) -> bool:
        """Say whether a column's next day is known at that time of day."""
        return column in self.known_ahead or self.published.get(column, time.max) <= gate

    @property
    def zone(self) -> ZoneInfo:
        return self.document.timezone

    @property
    def step(self) -> timedelta:
        return self.document.schedule.step

    @property
    def horizon_steps(self) -> int:
        return whole_steps(self.document.schedule.horizon, self.step)

    @property
    def every_steps(self) -> int:
        return whole_steps(self.document.schedule.every or self.step, self.step)

    @property
    def default_time_limit_s(self) -> float:
        """The daemon's solver and a user's forecaster each get a quarter of a cycle."""
        return min(max((self.every_steps * self.step).total_seconds() / 4, 1.0), 30.0)

    def with_forecast(self, **keys: Any) -> Self:
        """Change settings of `forecast`. They are not checked, and the tree stays as it is."""
        settings = self.document.forecast.model_copy(update=keys)
        return replace(self, document=self.document.model_copy(update={"forecast": settings}))

    @property
    def switch_columns(self) -> set[str]:
        return {name for name, roles in self.columns.items() if Role.SWITCH in roles}

    @cached_property
    def planned_columns(self) -> set[str]:
        """Yesterday's outages, limits and required levels say nothing about today's."""
        document, duties = self.document, ("max_charge_kw", "max_discharge_kw", "required_soc")
        given = [getattr(entry, key) for entry in document.storages.values() for key in duties]
        for network in document.networks.values():
            given += network.max_import_kw, network.max_export_kw
        for limit in document.limits.values():
            given += limit.min, limit.max, limit.equals
        # A column that is a demand too is still forecast.
        demands = {self.source_column(load.demand_kw) for load in self.site.loads}
        return self.switch_columns | {name for name in given if isinstance(name, str)} - demands

    @cached_property
    def known_ahead(self) -> frozenset[str]:
        """The whole future of these columns is given, so they are never forecast."""
        return frozenset({*self.document.forecast.known_ahead, *self.planned_columns})

    def source_column(self, profile: Profile) -> str | None:
        """Return the column of the data that a profile is, or that its formula reads.

        For PV that follows the weather, it is that of the irradiance.
        """
        if pv := self._translation.pv_yields.get(profile):
            return column_of(pv.array.irradiance_kw_per_m2)
        if not isinstance(profile, str):
            return None
        formula = self._translation.derived.formulas.get(profile)
        return formula.column if formula else profile

    def from_source(self, profile: Profile, source: Array) -> Array:
        """Return the part of a profile that follows from these values of its source column."""
        formula = self._translation.derived.formulas.get(str(profile))
        return formula.without_rates(source) if formula else source

    def in_cases(self, profile: Profile, sources: Array, window: Series) -> Array:
        """Do as `from_source` for any profile. Each row of `sources` covers the window."""
        if (pv := self._translation.pv_yields.get(profile)) is None:
            return self.from_source(profile, sources)
        light = pv.array.irradiance_kw_per_m2
        return pv.under(
            light.without_rates(sources) if isinstance(light, Formula) else sources, window
        )

    def moved_with(self, series: Series, column: str, rows: Array) -> dict[str, Array]:
        """Return a column and the formulas that read it, in each of the cases that `rows` has."""
        moved = {column: rows}
        for name, formula in self._translation.derived.formulas.items():
            if formula.column == column:
                change = formula.without_rates(rows) - formula.without_rates(series[column])
                moved[name] = series[name] + change
        return moved

    def values_of(self, value: Varying, series: Series) -> Array:
        """Work out a key of the document."""
        return self._translation.derived.values(value, series)

    @cached_property
    def signed_flows(self) -> dict[str, tuple[Port, Port]]:
        """One meter reads the port that gives to the site, less the port that takes."""
        takers = {port.name: port for port in sinks(self.site, "trade", "storage")}
        givers = (port for port in sources(self.site, "trade", "storage") if port.name in takers)
        pairs = {f"{port.name}.net_kw": (port, takers[port.name]) for port in givers}
        return {name: pair for name, pair in pairs.items() if name not in self.columns}

    @cached_property
    def writable(self) -> list[str]:
        return [*schedule_columns(self.site), *self.signed_flows, *rule_columns(self.site)]

    @cached_property
    def activations(self) -> dict[str, str]:
        """Map each reserve to the column of the data that tells when it is called."""
        reserves = self.document.reserves.items()
        return {name: column for name, own in reserves if (column := column_of(own.activation))}

    @cached_property
    def measurable(self) -> list[str]:
        """Of the open columns, only an activation is measured. A deal is sent as a series."""
        counters = (counter.name for counter in metered(self.site))
        excesses = {limit.excess_column for limit in self.site.own_limits}
        flows = *(c for c in schedule_columns(self.site) if c not in excesses), *self.signed_flows
        calls = dict.fromkeys(self.activations.values())
        return [*flows, *self.columns, *counters, *self.document.service.layers, *calls]

    def local(self, moment: datetime) -> str:
        """Write ISO 8601 on the site's clock, with its offset."""
        return moment.astimezone(self.zone).isoformat()

    @property
    def site(self) -> Site:
        return self._translation.site

    def completed(self, series: Series) -> Series:
        """Add the columns that `site` derives from the data and the calendar."""
        absent = {
            name: series[math.nan] for name in self.open_columns if name not in series.columns
        }
        return self._translation.derived.completed(with_columns(series, absent))

    @cached_property
    def plant(self) -> Site:
        """Every loop operates this site, whose machines have their switches in columns."""
        units = []
        for unit in self.site.units:
            if isinstance(unit, Machine):
                available, must_run = (self.switch_column(unit.name, key) for key in SWITCHES)
                unit = replace(unit, available=available, must_run=must_run)
            units.append(unit)
        return replace(self.site, units=tuple(units))

    def switch_column(self, machine: str, switch: str) -> str:
        name = f"{machine}.{switch}"
        while name in self.wanted.roles:
            name += "_"
        return name

    @cached_property
    def stated_switches(self) -> dict[str, Profile]:
        """Each switch column of `plant` has this profile, until an override changes it."""
        machines = self.site.machines
        return {self.switch_column(m.name, k): getattr(m, k) for m in machines for k in SWITCHES}

    def plant_data(self, series: Series) -> Series:
        """Add the columns that `plant` reads."""
        series = self.completed(series)
        switches = {name: series[profile] for name, profile in self.stated_switches.items()}
        return replace(series, columns={**series.columns, **switches})

    @cached_property
    def _translation(self) -> Translation:
        return Translation(self.document, self.wanted.roles)

    @property
    def initial_state(self) -> State:
        """All the site's sizes must be fixed."""
        return from_document(self.document, self.site)

    @property
    def initial_values_per_kwh(self) -> dict[str, float]:
        values = {name: s.initial_value_per_kwh for name, s in self.document.storages.items()}
        values |= {n: s.initial_value_per_kwh for n, s in self.document.shiftable_loads.items()}
        return {name: value for name, value in values.items() if value is not None}


def _hour_after(gate: time) -> time:
    return gate.replace(hour=gate.hour + 1) if gate.hour < 23 else time(23, 59)


def site_yaml(values: dict[str, Any]) -> str:
    """Drop the settings of columns that the site no longer uses."""
    used = validate(Tree("", values), None, Findings())[1].used_columns
    if forecast := dict(values.get("forecast") or {}):
        published, ahead = forecast.pop("published", None) or {}, forecast.pop("known_ahead", [])
        kept = {
            "published": {name: time for name, time in published.items() if name in used},
            "known_ahead": [name for name in ahead if str(name) in used],
        }
        values = values | {"forecast": forecast | {key: v for key, v in kept.items() if v}}
    if columns := (values.get("data") or {}).get("columns"):
        columns = {name: settings for name, settings in columns.items() if name in used}
        values = values | {"data": values["data"] | {"columns": columns}}
    return dump_tree(values)
