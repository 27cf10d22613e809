"""The totals of some steps are stored as JSON, so their fields are part of the store's format."""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, model_validator

Leg = Literal["measured", "advice", "rules"]
ESTIMATES: tuple[Leg, ...] = ("advice", "rules")
LEGS: tuple[Leg, ...] = ("measured", *ESTIMATES)
UNITEMISED = "Booked without items"
PEAK_UNIT = "kW"


class Item(BaseModel):
    """This is one line of an invoice."""

    kind: str
    amount: float | None = None
    unit: str = ""
    cost: float = 0.0
    assumed_cost: float = 0.0
    """So much of the cost rests on a reading or a price that was missing."""

    def add(self, later: "Item") -> None:
        if later.amount is not None:
            # A peak is no sum: the latest one is that of the bill.
            self.amount = later.amount + (0.0 if self.unit == PEAK_UNIT else self.amount or 0.0)
        self.cost += later.cost
        self.assumed_cost += later.assumed_cost


class Totals(BaseModel):
    hours: float = 0.0
    """Every leg covers these measured hours, and no others."""
    active_hours: float = 0.0
    """In these hours, the plan or the plant used a machine or a storage."""
    followed_hours: float = 0.0
    """In so many of the active hours, the plant did as the plan said."""
    firm_hours: float = 0.0
    """In these hours, the plant had a position."""
    known_price_hours: float = 0.0
    """In so many of those, the rules had none of their own."""
    currencies: list[str] = []
    items: dict[str, Item] = {}
    estimated: dict[Leg, dict[str, float]] = {}
    """Each estimate has a cost for each item."""
    unserved_kwh: dict[Leg, float] = dict.fromkeys(ESTIMATES, 0.0)
    assumed: list[str] = []
    """These were missing in some step, so something else stood in."""

    @model_validator(mode="before")
    @classmethod
    def _with_items(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """An earlier release kept only each leg's sum."""
        if not (costs := stored.get("costs")):
            return stored
        return stored | {
            "items": {UNITEMISED: {"kind": "unitemised", "cost": costs["measured"]}},
            "estimated": {leg: {UNITEMISED: costs[leg]} for leg in ESTIMATES},
        }

    def cost(self, leg: Leg) -> float:
        if leg == "measured":
            return sum((item.cost for item in self.items.values()), 0.0)
        return sum(self.estimated.get(leg, {}).values(), 0.0)

    def enter(self, leg: Leg, name: str, item: Item) -> None:
        if leg != "measured":
            costs = self.estimated.setdefault(leg, {})
            costs[name] = costs.get(name, 0.0) + item.cost
        elif name in self.items:
            self.items[name].add(item)
        else:
            self.items[name] = item.model_copy()

    def add(self, later: "Totals") -> None:
        self.hours += later.hours
        self.active_hours += later.active_hours
        self.followed_hours += later.followed_hours
        self.firm_hours += later.firm_hours
        self.known_price_hours += later.known_price_hours
        self.currencies = sorted({*self.currencies, *later.currencies})
        self.assumed = sorted({*self.assumed, *later.assumed})
        for name, item in later.items.items():
            self.enter("measured", name, item)
        for leg in ESTIMATES:
            self.unserved_kwh[leg] += later.unserved_kwh[leg]
            for name, cost in later.estimated.get(leg, {}).items():
                self.enter(leg, name, Item(kind="", cost=cost))


def summed(parts: Iterable[Totals]) -> Totals:
    whole = Totals()
    for part in parts:
        whole.add(part)
    return whole
