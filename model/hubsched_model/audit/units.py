from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import Machine, Network, Period, Plan, Profile, Renewable, Shiftable, Site, Storage, Unit
from .findings import Checker, Violation, size_of
from .machines import audit_machine
from .shiftable import audit_shiftable
from .storage import audit_storage


class Flow(NamedTuple):
    quantity: str
    good: str
    is_supply: bool
    cost_item: str = ""
    price: Profile = 0.0
    is_revenue: bool = False
    co2_kg_per_kwh: Profile = 0.0


def flows(site: Site, unit: Unit) -> Iterator[Flow]:
    match unit:
        case Machine(input=fuel):
            price, co2 = site.fuel_prices.get(fuel, 0.0), site.fuel_co2_kg_per_kwh.get(fuel, 0.0)
            yield Flow("input_kw", fuel, False, "fuel", price, co2_kg_per_kwh=co2)
            for output in unit.outputs:
                item = f"{output.good} output" if output.cost_per_kwh else ""
                yield Flow(f"{output.good}_kw", output.good, True, item, output.cost_per_kwh)
                yield Flow(f"{output.good}_dissipated_kw", output.good, False)
            if unit.auxiliary:
                yield Flow("auxiliary_kw", unit.auxiliary.good, False)
        case Storage(wear_cost_per_kwh=wear):
            yield Flow("charge_kw", unit.good, False)
            yield Flow("discharge_kw", unit.good, True, "wear" if wear else "", wear)
        case Network(co2_kg_per_kwh=co2):
            yield Flow("import_kw", unit.good, True, "import", unit.buy_price, co2_kg_per_kwh=co2)
            yield Flow("export_kw", unit.good, False, "export", unit.sell_price, is_revenue=True)
        case Renewable():
            yield Flow("output_kw", unit.good, True)
        case Shiftable():
            yield Flow("demand_kw", unit.good, False)


def audit_unit(site: Site, unit: Unit, period: Period, plan: Plan) -> Iterator[Violation]:
    name, schedule, check = unit.name, plan.schedule, Checker(unit.name, plan.schedule)
    match unit:
        case Machine():
            yield from audit_machine(site, unit, period, plan)
        case Storage():
            yield from audit_storage(unit, period, schedule)
        case Network():
            bought_kw, sold_kw = schedule[f"{name}.import_kw"], schedule[f"{name}.export_kw"]
            in_kw, out_kw = period.series[unit.max_import_kw], period.series[unit.max_export_kw]
            yield from check.within("import is out of range", bought_kw, 0.0, in_kw)
            yield from check.within("export is out of range", sold_kw, 0.0, out_kw)
            yield from check.at_most("imports and exports", np.minimum(bought_kw, sold_kw), 0.0)
        case Renewable():
            most_kw = size_of(unit) * period.series[unit.yield_kw_per_size]
            least_kw, output_kw = most_kw * (not unit.can_curtail), schedule[f"{name}.output_kw"]
            yield from check.within("output is out of range", output_kw, least_kw, most_kw)
        case Shiftable():
            yield from audit_shiftable(unit, period, plan)
        case _:
            yield Violation(name, "is of a kind that the audit does not know")
