from typing import Any, Self

from pydantic import model_validator

from hubsched_model import units as model

from ....parsing import Entries, RefusedError, fields as f
from .contracts import DemandCharge
from .design import Design
from .markets import Market
from .net_metering import NetMetering
from .profiles import Co2Factor, Power, Price
from .unit import UnitEntry

SHORT_FORMS = ("month", "year")


class Network(UnitEntry):
    becomes = model.Network
    good: f.Good
    buy_price: Price | None = None
    sell_price: Price | None = None
    max_import_kw: Power | None = None
    max_export_kw: Power | None = None
    co2_kg_per_kwh: Co2Factor = 0.0
    market: Market | None = None
    net_metering: NetMetering | None = None
    demand_charges: Entries[DemandCharge] = {}
    demand_charge_per_kw_month: f.Amount = 0.0
    demand_charge_per_kw_year: f.Amount = 0.0
    initial_month_peak_kw: f.Amount = 0.0
    initial_year_peak_kw: f.Amount = 0.0
    expected_peak_kw: f.Amount | None = None

    @model_validator(mode="after")
    def _trades(self) -> Self:
        if self.buy_price is None and self.sell_price is None:
            raise RefusedError("has no buy_price", "Add it, or a sell_price if it only takes.")
        if "net_metering" in self.model_fields_set and self.net_metering is None:
            raise RefusedError(
                "has an empty net_metering", "Write `net_metering: {}`, or remove it."
            )
        if self.net_metering and (self.sell_price is not None or self.market):
            key = "market" if self.market else "sell_price"
            remedy = f"Remove {key}: exports earn credits, and true_up_price pays for the rest."
            raise RefusedError(f"has both net_metering and {key}", remedy)
        for name in self.demand_charges.keys() & self.short_charges.keys():
            problem = f"has a charge named {name}, and demand_charge_per_kw_{name}"
            raise RefusedError(problem, "Rename the charge.")
        return self

    def other_fields(self, design: Design) -> dict[str, Any]:
        may_export = self.sell_price is not None or self.net_metering
        unsold = {} if may_export else {"sell_price": 0.0, "max_export_kw": 0.0}
        return unsold | ({"buy_price": 0.0, "max_import_kw": 0.0} if self.buy_price is None else {})

    @property
    def short_charges(self) -> dict[str, DemandCharge]:
        return {
            period: DemandCharge.model_construct(
                per_kw=per_kw,
                period=period,
                initial_peak_kw=getattr(self, f"initial_{period}_peak_kw"),
                expected_peak_kw=self.expected_peak_kw,
            )
            for period in SHORT_FORMS
            if (per_kw := getattr(self, f"demand_charge_per_kw_{period}"))
        }

    @property
    def charges(self) -> dict[str, DemandCharge]:
        return self.short_charges | self.demand_charges
