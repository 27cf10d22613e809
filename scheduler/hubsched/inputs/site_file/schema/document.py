"""This is the site file, format 1.

A rule between keys is a validator of the later key. It runs whenever the keys that it reads are
valid, whatever else is wrong, so that one pass finds every fault.
"""

from typing import Annotated, Any

from pydantic import AfterValidator, field_validator

from ....parsing import Entries, RefusedError, Section, fields as f
from ....parsing.data_settings import DataSettings
from ....parsing.forms import taking
from .contracts import Budget
from .design import Design
from .forecast import Forecasting
from .limits import OwnLimit
from .location import Location
from .machines import Machine
from .markets import Reserve
from .modes import with_modes_sized
from .networks import Network
from .profiles import Co2Factor, Power, Price, VaryingAmount
from .renewables import Renewable
from .schedule import Schedule
from .service import Service, ServiceWithLinks
from .shiftable_loads import ShiftableLoad
from .storages import Storage
from .times import HolidayCalendar
from .unit import UnitEntry

FORMAT = 1
UNIT_SECTIONS: dict[str, type[UnitEntry]] = {
    "machines": Machine,
    "storages": Storage,
    "networks": Network,
    "renewables": Renewable,
    "shiftable_loads": ShiftableLoad,
}
"""Each is a key of `Document` too. They stand in the order of schedule.csv."""


class Fuel(Section):
    price: Price
    co2_kg_per_kwh: Co2Factor = 0.0


class Load(Section):
    good: f.Good
    demand_kw: Power


def _format(value: Any) -> int:
    if value != FORMAT or isinstance(value, bool):
        remedy = f"This version of hubsched reads format {FORMAT}, written without quotes."
        raise RefusedError(f"is {f.described(value)}", remedy)
    return FORMAT


def _distinct(goods: list[str]) -> list[str]:
    if not goods or len(set(goods)) < len(goods):
        raise RefusedError("is empty or repeats a name", "List each good once.")
    return goods


class Document(Section):
    format: Annotated[int, taking(_format, {"enum": [FORMAT, str(FORMAT)]})]
    name: f.Name
    timezone: f.Zone
    location: Location | None = None
    currency: f.Name
    goods: Annotated[list[f.Name], AfterValidator(_distinct)]
    unserved_penalty_per_kwh: f.Positive | None = None
    co2_price_per_kg: VaryingAmount = 0.0
    co2_shadow_price_per_kg: f.Amount = 0.0
    holidays: HolidayCalendar | None = None
    spare_kw: dict[f.Good, Power] = {}
    balancing: dict[f.Good, list[f.Name]] = {}
    fuels: Entries[Fuel] = {}
    loads: Entries[Load] = {}
    shiftable_loads: Entries[ShiftableLoad] = {}
    networks: Entries[Network] = {}
    machines: Entries[Machine] = {}
    storages: Entries[Storage] = {}
    renewables: Entries[Renewable] = {}
    exclusive: list[list[f.Name]] = []
    budgets: Entries[Budget] = {}
    limits: Entries[OwnLimit] = {}
    reserves: Entries[Reserve] = {}
    design: Design = Design()
    schedule: Schedule
    data: DataSettings = DataSettings()
    forecast: Forecasting = Forecasting()
    service: ServiceWithLinks = Service()

    @field_validator("machines", mode="before")
    @classmethod
    def _modes(cls, machines: Any) -> Any:
        return with_modes_sized(machines) if isinstance(machines, dict) else machines
