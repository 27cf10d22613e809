"""A valid site file, as the values that the model takes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from hubsched_model import site as model
from hubsched_model.series import whole_steps
from hubsched_model.state import MachineState, State

from . import schema
from .design_schema import AreaRange, Design, InvestmentLaw, SizeList, SizeRange
from .faults import Findings
from .fields import Role
from .validation import SIZE_KEYS, copy_names, validate
from .yaml_tree import Tree, dump_tree

_SPENT_KEYS = ("investment", "investment_per_m2", "max_units", "lifetime_years", "interest_rate")


@dataclass(frozen=True)
class SiteFile:
    tree: Tree
    document: schema.Document
    columns: Mapping[str, set[Role]]
    """The data columns that the site uses, and as what."""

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
    def switch_columns(self) -> set[str]:
        return {name for name, roles in self.columns.items() if Role.SWITCH in roles}

    def local(self, time: datetime) -> str:
        """ISO 8601 on the site's clock, with its offset."""
        return time.astimezone(self.document.timezone).isoformat()

    @cached_property
    def site(self) -> model.Site:
        document, design = self.document, self.document.design
        machines, renewables = document.machines.items(), document.renewables.items()
        return model.Site(
            goods=tuple(document.goods),
            fuel_prices={name: fuel.price for name, fuel in document.fuels.items()},
            loads=tuple(model.Load(load.good, load.demand_kw) for load in document.loads.values()),
            networks=tuple(_network(*entry) for entry in document.networks.items()),
            machines=tuple(m for entry in machines for m in _machines(*entry, design)),
            storages=tuple(_storage(*entry, design) for entry in document.storages.items()),
            renewables=tuple(_renewable(*entry, design) for entry in renewables),
            unserved_penalty_per_kwh=document.unserved_penalty_per_kwh,
            slots=design.slots,
            shared_areas=tuple(
                model.SharedArea(name, area.max_m2, tuple(area.renewables))
                for name, area in design.shared_areas.items()
            ),
        )

    @property
    def initial_state(self) -> State:
        """Of a site whose sizes are all fixed."""
        return State(
            {name: _machine_state(entry.initial) for name, entry in self.document.machines.items()},
            {unit.name: self._initial_kwh(unit) for unit in self.site.storages},
        )

    @property
    def initial_values_per_kwh(self) -> dict[str, float]:
        values = {name: s.initial_value_per_kwh for name, s in self.document.storages.items()}
        return {name: value for name, value in values.items() if value is not None}

    def _initial_kwh(self, storage: model.Storage) -> float:
        level_kwh = self.document.storages[storage.name].initial_kwh
        return storage.initial_soc * storage.greatest_size if level_kwh is None else level_kwh

    def plant_yaml(self, sizes: Mapping[str, float]) -> str:
        """This file with the named candidates as existing units, and the others left out."""
        values = {key: value for key, value in self.tree.values.items() if key != "design"}
        for section in SIZE_KEYS.keys() & values.keys():
            values[section] = dict(self._built_entries(section, sizes))
        heading = "# The plant that `hubsched design` chose, with its sizes fixed.\n"
        return heading + site_yaml(values)

    def _built_entries(self, section: str, sizes: Mapping[str, float]) -> Iterator[tuple[str, Any]]:
        size_key = SIZE_KEYS[section]
        for key, entry in (self.tree.values[section] or {}).items():
            if not isinstance(entry[size_key], dict):
                yield key, entry
                continue
            kept = {name: value for name, value in entry.items() if name not in _SPENT_KEYS}
            for name in copy_names(key, int(entry.get("max_units", 1))):
                if name in sizes:
                    yield name, kept | {size_key: sizes[name]}


def site_yaml(values: dict[str, Any]) -> str:
    """Of a site that has lost units or columns, whose `forecast` must then not name those."""
    used = validate(Tree("", values), None, Findings())[1].used_columns
    if forecast := dict(values.get("forecast") or {}):
        published, ahead = forecast.pop("published", None) or {}, forecast.pop("known_ahead", [])
        kept = {
            "published": {name: time for name, time in published.items() if name in used},
            "known_ahead": [name for name in ahead if str(name) in used],
        }
        values = values | {"forecast": forecast | {key: v for key, v in kept.items() if v}}
    return dump_tree(values)


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _size(
    size: float | SizeRange, entry: schema.Machine | schema.Storage, design: Design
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


def _network(name: str, entry: schema.Network) -> model.Network:
    return model.Network(
        name=name,
        good=entry.good,
        buy_price=entry.buy_price,
        sell_price=entry.sell_price or 0.0,
        max_import_kw=_limit(entry.max_import_kw),
        max_export_kw=0.0 if entry.sell_price is None else _limit(entry.max_export_kw),
    )


def _machine_size(entry: schema.Machine, design: Design) -> float | model.Candidate:
    """A candidate is never so large that its minimum load keeps it from starting or stopping."""
    size = _size(entry.size_kw, entry, design)
    if not isinstance(size, model.Candidate) or not entry.min_load:
        return size
    switching_kw = min(_limit(entry.start_max_input_kw), _limit(entry.stop_max_input_kw))
    greatest = min(size.greatest, max(size.least, switching_kw / entry.min_load))
    return replace(size, greatest=greatest)


def _machines(kind: str, entry: schema.Machine, design: Design) -> Iterator[model.Machine]:
    for name in copy_names(kind, entry.max_units):
        yield model.Machine(
            name=name,
            kind=kind,
            size=_machine_size(entry, design),
            input=entry.input,
            outputs=tuple(model.Output(good=g, **dict(out)) for g, out in entry.outputs.items()),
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
            available=entry.available,
            must_run=entry.must_run,
        )


def _machine_state(initial: schema.Initial | None) -> MachineState:
    if initial is None:
        return MachineState()
    input_kw = initial.input_kw if initial.running else 0.0
    return MachineState(initial.running, initial.duration, input_kw)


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
    )


def _renewable(name: str, entry: schema.Renewable, design: Design) -> model.Renewable:
    return model.Renewable(
        name=name,
        size=_area(entry, design),
        good=entry.good,
        yield_kw_per_m2=entry.yield_kw_per_m2,
        can_curtail=entry.can_curtail,
        yearly_cost_per_m2=entry.yearly_cost_per_m2,
    )
