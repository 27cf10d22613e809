from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from .. import (
    HOURS_PER_YEAR,
    Array,
    Network,
    Renewable,
    Series,
    Site,
    Sized,
    SizedPlans,
    Sizing,
    Storage,
)
from .costs import candidates_of, investment_by_unit
from .emissions import emissions_kg
from .findings import Checker, Violation, size_of
from .goods import demand_kw
from .machines import full_load_kw, machines_of


def built(site: Site, sizing: Sizing) -> Site:
    candidates = candidates_of(site)
    units = [unit for unit in site.units if unit.name not in candidates]
    sized = (unit for unit in site.units if isinstance(unit, Sized) and unit.name in sizing.sizes)
    units += [replace(unit, size=sizing.sizes[unit.name]) for unit in sized]
    for place, unit in enumerate(units):
        if isinstance(unit, Storage) and unit.has_free_start and unit.name in sizing.initial_socs:
            units[place] = replace(unit, initial_soc=sizing.initial_socs[unit.name])
    return replace(site, units=tuple(units))


def audit_sizing(site: Site, plant: Site, sizing: Sizing) -> Iterator[Violation]:
    candidates = candidates_of(site)
    for name, size in sizing.sizes.items():
        least, greatest = candidates[name].least, candidates[name].greatest
        yield from Checker(name).within("size is out of range", size, least, greatest)
        if candidates[name].is_discrete:
            listed = (listed_size for listed_size, _ in candidates[name].investment_points)
            nearest = min((abs(listed_size - size), listed_size) for listed_size in listed)[1]
            yield from Checker(name).equal("size is not listed", size, nearest)
    for name, candidate in candidates.items():
        is_absent = name not in sizing.sizes
        yield from Checker(name).at_most("is absent", float(candidate.is_required and is_absent), 0)
    check = Checker("plant")
    if site.slots is not None:
        new = {name for name in sizing.sizes if not candidates[name].exists}
        count = sum(m.name in new and not m.mode_of for m in machines_of(site))
        yield from check.at_most("has more machines than slots", count, site.slots)

    shares = {name: size / candidates[name].greatest for name, size in sizing.sizes.items() if size}
    for mode in machines_of(site):
        if mode.name in candidates and mode.mode_of:
            pair = shares.get(mode.name, 0.0), shares.get(mode.mode_of, 0.0)
            yield from Checker(mode.name).equal("is out of proportion to its machine", *pair)

    renewables = [unit for unit in plant.units if isinstance(unit, Renewable)]
    for area in site.shared_areas:
        used_m2 = sum(u.m2_per_size * size_of(u) for u in renewables if u.name in area.renewables)
        yield from Checker(area.name).at_most("area is overused", used_m2, area.max_m2)
    investments = investment_by_unit(site, sizing.sizes)
    investment = sum(cost for name, cost in investments.items() if not candidates[name].exists)
    yield from check.equal("investment is misstated", sizing.investment, investment)
    charge = sum(candidates[name].capital_charge_rate * cost for name, cost in investments.items())
    yield from check.equal("capital charge is misstated", sizing.capital_charge, charge)
    sized = (unit for unit in plant.units if isinstance(unit, Sized))
    upkeep = sum(unit.yearly_cost + unit.yearly_cost_per_size * size_of(unit) for unit in sized)
    yield from check.equal("yearly cost is misstated", sizing.yearly_cost, upkeep)
    yield from _audit_ratings(site, plant)


def _audit_ratings(site: Site, plant: Site) -> Iterator[Violation]:
    for wanted in site.least_outputs:
        most_kw = _output_kw(plant, wanted.good, wanted.series, wanted.without)
        yield from Checker(wanted.good).at_most("lacks firm output", wanted.kw, most_kw[0])
    if firm := site.firm_supply:
        for good in firm.goods:
            yield from Checker(good, firm.series).at_most(
                "demand is not met with the largest machine out",
                demand_kw(plant, good, firm.series),
                _firm_supply_kw(plant, good, firm.series),
            )


def audit_co2_cap(plant: Site, design: SizedPlans) -> Iterator[Violation]:
    if (cap_kg := design.site.max_co2_kg_per_year) is not None:
        emitted_kg = sum(
            period.weight * kg.sum()
            for period, plan in zip(design.periods, design.plans, strict=True)
            for kg in emissions_kg(plant, period, plan.schedule).values()
        )
        hours = sum(period.weight * period.series.hours for period in design.periods)
        yearly_kg = emitted_kg * HOURS_PER_YEAR / hours
        # Add a tonne to widen the tolerance, as a day's rounding is multiplied into a year's.
        yield from Checker("plant").at_most("emits too much CO2", 1000 + yearly_kg, 1000 + cap_kg)


def _firm_supply_kw(plant: Site, good: str, series: Series) -> Array:
    machines = machines_of(plant)
    outages = [{m.name for m in machines if unit.name in (m.name, m.mode_of)} for unit in machines]
    left_kw = [_output_kw(plant, good, series, lost) for lost in outages or [set()]]
    networks = (unit for unit in plant.units if isinstance(unit, Network))
    bought_kw = sum(series[network.max_import_kw] for network in networks if network.good == good)
    firm_kw: Array = bought_kw + np.min(left_kw, axis=0)
    return firm_kw


def _output_kw(plant: Site, good: str, series: Series, without: Collection[str]) -> Array:
    """Return the most that the other machines can make together."""
    machines = (unit for unit in machines_of(plant) if unit.name not in without)
    by_unit_kw = {unit.name: full_load_kw(unit, good, series) for unit in machines}

    def best_kw(names: list[str]) -> Array:
        if not names:
            return series[0.0]
        first, *others = names
        rivals = {name for group in plant.exclusive if first in group for name in group}
        with_first_kw = by_unit_kw[first] + best_kw([n for n in others if n not in rivals])
        if rivals.isdisjoint(others):
            return with_first_kw
        return np.maximum(with_first_kw, best_kw(others))

    return best_kw([name for name, kw in by_unit_kw.items() if kw.any()])
