"""The limits on what is built."""

from collections.abc import Iterator

from ..plan import Sizing
from ..site import Site
from .costs import investment_by_unit
from .findings import Checker, Violation


def audit_sizing(site: Site, sizing: Sizing) -> Iterator[Violation]:
    candidates = site.candidates
    for name, size in sizing.sizes.items():
        least, greatest = candidates[name].least, candidates[name].greatest
        yield from Checker(name).within("size is out of range", size, least, greatest)
    check = Checker("plant")
    if site.slots is not None:
        built = sum(machine.name in sizing.sizes for machine in site.machines)
        yield from check.at_most("has more machines than slots", built, site.slots)

    renewables = site.with_sizes(sizing.sizes).renewables
    for area in site.shared_areas:
        used_m2 = sum(unit.greatest_size for unit in renewables if unit.name in area.renewables)
        yield from Checker(area.name).at_most("area is overused", used_m2, area.max_m2)
    investment = sum(investment_by_unit(site, sizing.sizes).values())
    yield from check.equal("investment is misstated", sizing.investment, investment)
    upkeep = sum(unit.yearly_cost_per_m2 * unit.greatest_size for unit in renewables)
    yield from check.equal("yearly cost is misstated", sizing.yearly_cost, upkeep)
