"""Storages, networks, renewables and the balance of each good."""

import math
from collections.abc import Iterator

import numpy as np

from ..problem import Boundary, Period
from ..series import Array, Series
from ..site import Network, Renewable, Site, Storage
from ..state import State
from .findings import ABSOLUTE_TOLERANCE, Checker, Violation
from .machines import full_load_kw


def audit_storage(storage: Storage, period: Period, schedule: Series) -> Iterator[Violation]:
    name, hours = storage.name, schedule.step_hours
    check = Checker(name, schedule)
    charge_kw, discharge_kw = schedule[f"{name}.charge_kw"], schedule[f"{name}.discharge_kw"]
    soc_kwh = schedule[f"{name}.soc_kwh"]
    yield from check.within("charge is out of range", charge_kw, 0.0, storage.ratings_kw[0])
    yield from check.within("discharge is out of range", discharge_kw, 0.0, storage.ratings_kw[1])
    yield from check.at_most("charges and discharges", np.minimum(charge_kw, discharge_kw), 0.0)

    if period.start is Boundary.LINKED:
        # Its levels are a matter of the whole calendar.
        return

    carried_kwh = floor_kwh = storage.least_kwh
    if isinstance(period.start, State):
        first_kwh = carried_kwh = period.start.soc_kwh[name]
    elif period.start is Boundary.CLOSED:
        first_kwh = storage.initial_soc * storage.greatest_size
        yield from Checker(name).equal("does not end where it began", soc_kwh[-1], first_kwh)
    else:
        first_kwh = soc_kwh[-1]
    # A level that was carried in outside its limits may stay there, but is not moved further out.
    least_kwh = np.where(discharge_kw > ABSOLUTE_TOLERANCE, floor_kwh, min(carried_kwh, floor_kwh))
    overfull_kwh = np.where(charge_kw > ABSOLUTE_TOLERANCE, 0.0, carried_kwh)
    greatest_kwh = np.maximum(overfull_kwh, storage.fullest_kwh)
    yield from check.within("level is out of range", soc_kwh, least_kwh, greatest_kwh)
    before_kwh = np.concatenate([[first_kwh], soc_kwh[:-1]])
    decayed_kwh = floor_kwh + (before_kwh - floor_kwh) * (1 - storage.loss_per_hour) ** hours
    kept_kwh = np.minimum(decayed_kwh, before_kwh)
    added_kwh = hours * charge_kw * storage.charge_efficiency
    taken_kwh = hours * discharge_kw / storage.discharge_efficiency
    yield from check.equal("energy is not conserved", soc_kwh + taken_kwh, kept_kwh + added_kwh)

    end = period.storage_ends.get(name)
    if end and math.isinf(end.below_cost_per_kwh):
        yield from Checker(name).at_most("ends below end_soc", end.level_kwh, soc_kwh[-1])


def audit_network(network: Network, schedule: Series) -> Iterator[Violation]:
    check = Checker(network.name, schedule)
    bought_kw = schedule[f"{network.name}.import_kw"]
    sold_kw = schedule[f"{network.name}.export_kw"]
    yield from check.within("import is out of range", bought_kw, 0.0, network.max_import_kw)
    yield from check.within("export is out of range", sold_kw, 0.0, network.max_export_kw)
    yield from check.at_most("imports and exports", np.minimum(bought_kw, sold_kw), 0.0)


def audit_renewable(renewable: Renewable, period: Period, schedule: Series) -> Iterator[Violation]:
    potential_kw = renewable.greatest_size * period.series[renewable.yield_kw_per_m2]
    return Checker(renewable.name, schedule).within(
        "output is out of range",
        schedule[f"{renewable.name}.output_kw"],
        0.0 if renewable.can_curtail else potential_kw,
        potential_kw,
    )


def audit_balance(site: Site, good: str, period: Period, schedule: Series) -> Iterator[Violation]:
    sources, sinks = [f"{good}.unserved_kw"], [f"{good}.surplus_kw"]
    for machine in site.machines:
        if machine.input == good:
            sinks.append(f"{machine.name}.input_kw")
        if machine.auxiliary and machine.auxiliary.good == good:
            sinks.append(f"{machine.name}.auxiliary_kw")
        if machine.output(good):
            sources.append(f"{machine.name}.{good}_kw")
            sinks.append(f"{machine.name}.{good}_dissipated_kw")
    sources += [f"{unit.name}.discharge_kw" for unit in site.storages if unit.good == good]
    sinks += [f"{unit.name}.charge_kw" for unit in site.storages if unit.good == good]
    sources += [f"{unit.name}.import_kw" for unit in site.networks if unit.good == good]
    sinks += [f"{unit.name}.export_kw" for unit in site.networks if unit.good == good]
    sources += [f"{unit.name}.output_kw" for unit in site.renewables if unit.good == good]
    demand_kw = sum(period.series[load.demand_kw] for load in site.loads if load.good == good)

    check = Checker(good, schedule)
    yield from check.equal(
        "does not balance",
        sum(schedule[column] for column in sources),
        sum(schedule[column] for column in sinks) + demand_kw,
    )
    unserved_kw = schedule[f"{good}.unserved_kw"]
    yield from check.within("unserved is out of range", unserved_kw, 0.0, demand_kw)
    yield from check.at_most("surplus is negative", 0.0, schedule[f"{good}.surplus_kw"])


def spare_short_kw(site: Site, good: str, period: Period, schedule: Series) -> Array:
    """By how much the running machines have less in hand than the site asks for."""
    short_kw = period.series[site.spare_kw[good]].copy()
    for machine in (machine for machine in site.machines if machine.output(good)):
        name = machine.name
        used_kw = schedule[f"{name}.{good}_kw"] - schedule[f"{name}.{good}_dissipated_kw"]
        short_kw -= schedule[f"{name}.on"] * full_load_kw(machine, good, period) - used_kw
    return short_kw.clip(min=0)


def audit_spare(site: Site, good: str, period: Period, schedule: Series) -> Iterator[Violation]:
    true_kw, stated_kw = (
        spare_short_kw(site, good, period, schedule),
        schedule[f"{good}.spare_short_kw"],
    )
    return Checker(good, schedule).at_most(
        "has less spare capacity than stated", true_kw, stated_kw
    )
