from collections.abc import Iterator

import numpy as np

from .. import Array, Period, Series, Shiftable, Site
from .findings import Checker, Violation
from .machines import full_load_kw, machines_of
from .markets import reserved_output_kw
from .units import flows


def demand_kw(site: Site, good: str, series: Series) -> Array:
    loads_kw = (series[load.demand_kw] for load in site.loads if load.good == good)
    return site.demand_factor * sum(loads_kw, series[0.0])


def audit_good(site: Site, good: str, period: Period, schedule: Series) -> Iterator[Violation]:
    check, wanted_kw = Checker(good, schedule), demand_kw(site, good, period.series)
    unserved_kw, surplus_kw = schedule[f"{good}.unserved_kw"], schedule[f"{good}.surplus_kw"]
    shifted = [unit for unit in site.units if isinstance(unit, Shiftable) and unit.good == good]
    # What shiftable loads lack is in the good's column too, but is no flow.
    unserved_kw = unserved_kw - sum(schedule[f"{unit.name}.unserved_kw"] for unit in shifted)
    sides_kw = {True: unserved_kw.copy(), False: surplus_kw + wanted_kw}
    for unit in site.units:
        for flow in flows(site, unit):
            if flow.good == good:
                sides_kw[flow.is_supply] += schedule[f"{unit.name}.{flow.quantity}"]
    yield from check.equal("does not balance", sides_kw[True], sides_kw[False])
    yield from check.within("unserved is out of range", unserved_kw, 0.0, wanted_kw)
    for unit in (unit for unit in shifted if unit.min_kw):
        shed_kw = np.minimum(unserved_kw, schedule[f"{unit.name}.demand_kw"])
        yield from check.at_most(f"is shed to feed {unit.name}", shed_kw, 0.0)
    yield from check.at_most("surplus is negative", 0.0, surplus_kw)
    if good not in site.spare_kw:
        return
    short_kw = period.series[site.spare_kw[good]].copy()
    for unit in machines_of(site):
        if all(output.good != good for output in unit.outputs):
            continue
        name = unit.name
        used_kw = schedule[f"{name}.{good}_kw"] - schedule[f"{name}.{good}_dissipated_kw"]
        short_kw -= schedule[f"{name}.on"] * full_load_kw(unit, good, period.series) - used_kw
        short_kw += reserved_output_kw(site, unit, good, period.series, schedule)
    stated_kw = schedule[f"{good}.spare_short_kw"]
    yield from check.at_most("has less spare capacity than stated", short_kw.clip(min=0), stated_kw)
