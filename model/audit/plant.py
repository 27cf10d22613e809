"""The limits on what is built."""

from collections.abc import Iterator

import numpy as np

from ..plan import Design, Sizing
from ..problem import Boundary, Period, repeats_per_year
from ..series import Array, Series
from ..site import Site
from .costs import emissions_kg, investment_by_unit
from .findings import Checker, Violation
from .machines import full_load_kw


def audit_sizing(site: Site, sizing: Sizing) -> Iterator[Violation]:
    candidates = site.candidates
    for name, size in sizing.sizes.items():
        least, greatest = candidates[name].least, candidates[name].greatest
        yield from Checker(name).within("size is out of range", size, least, greatest)
        if candidates[name].is_discrete:
            listed = (listed_size for listed_size, _ in candidates[name].investment_points)
            nearest = min((abs(listed_size - size), listed_size) for listed_size in listed)[1]
            yield from Checker(name).equal("size is not listed", size, nearest)
    check = Checker("plant")
    if site.slots is not None:
        built = sum(machine.name in sizing.sizes for machine in site.machines)
        yield from check.at_most("has more machines than slots", built, site.slots)

    plant = site.with_sizes(sizing.sizes)
    renewables = plant.renewables
    for area in site.shared_areas:
        used_m2 = sum(unit.greatest_size for unit in renewables if unit.name in area.renewables)
        yield from Checker(area.name).at_most("area is overused", used_m2, area.max_m2)
    investments = investment_by_unit(site, sizing.sizes)
    yield from check.equal("investment is misstated", sizing.investment, sum(investments.values()))
    charge = sum(candidates[name].capital_charge_rate * cost for name, cost in investments.items())
    yield from check.equal("capital charge is misstated", sizing.capital_charge, charge)
    upkeep = sum(unit.yearly_cost_per_m2 * unit.greatest_size for unit in renewables)
    yield from check.equal("yearly cost is misstated", sizing.yearly_cost, upkeep)
    if firm := site.firm_supply:
        for good in firm.goods:
            yield from Checker(good, firm.series).at_most(
                "demand is not met with the largest machine out",
                plant.demand_kw(good, firm.series),
                _firm_supply_kw(plant, good, firm.series),
            )


def audit_co2_cap(design: Design) -> Iterator[Violation]:
    if (cap_kg := design.site.max_co2_kg_per_year) is not None:
        emitted_kg = sum(
            period.weight * kg.sum()
            for period, plan in zip(design.periods, design.plans, strict=True)
            for kg in emissions_kg(design.plant, period, plan.schedule).values()
        )
        yearly_kg = emitted_kg * repeats_per_year(design.periods)
        # Counted from a tonne, since a rounding error of one day is multiplied into a year's.
        yield from Checker("plant").at_most("emits too much CO2", 1000 + yearly_kg, 1000 + cap_kg)


def _firm_supply_kw(plant: Site, good: str, series: Series) -> Array:
    ratings_kw = [np.zeros(series.steps)] + [
        full_load_kw(machine, good, Period(series, Boundary.CLOSED)) for machine in plant.machines
    ]
    bought_kw = sum(network.max_import_kw for network in plant.networks if network.good == good)
    firm_kw: Array = bought_kw + np.sum(ratings_kw, axis=0) - np.max(ratings_kw, axis=0)
    return firm_kw
