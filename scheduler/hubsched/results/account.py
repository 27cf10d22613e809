"""A month's account as a value, which the report, the terminal and account.json share."""

from dataclasses import asdict, dataclass
from typing import Any

from typing_extensions import TypedDict


class ItemView(TypedDict):
    name: str
    kind: str
    amount: float | None
    unit: str
    cost: float
    assumed_cost: float


class EstimateView(TypedDict):
    cost: float
    unserved_kwh: float


class PeriodCostsView(TypedDict):
    hours: float
    measured: float | None
    assumed: list[str]
    assumed_cost: float
    items: list[ItemView]
    estimates: dict[str, EstimateView]


class DayView(PeriodCostsView):
    date: str
    is_followed: bool | None
    """It is None if nothing tells. Such a day is in neither saving."""


@dataclass(frozen=True)
class Saving:
    """The margin joins three independent doubts, each in money. None means that it is unknown."""

    amount: float
    days: int
    margin: float
    from_assumed: float
    from_miss: float | None
    from_spread: float | None


@dataclass(frozen=True)
class Trading:
    firm_hours: float
    """The plant had a position in these hours. In the others, no leg pays for imbalance."""
    known_price_hours: float
    """In so many of those, the rules had no position of their own, and traded at known prices."""


@dataclass(frozen=True)
class Account:
    site: str
    currency: str
    month: str
    is_finished: bool
    hours: float
    missing_hours: float
    """So many of the month's past hours have no readings, and are in none of the costs."""
    measured: float
    assumed: list[str]
    assumed_cost: float
    assumed_share: float
    """It is a share of all that was paid and earned, so that guesses cannot cancel each other."""
    items: list[ItemView]
    estimates: dict[str, EstimateView]
    estimated_items: dict[str, dict[str, float]]
    earned: Saving | None
    """The plant cost this much less than the rules, on the days on which it followed the plan."""
    forgone: Saving | None
    """On the days on which it did not, the advice would have cost this much less."""
    days: list[DayView]
    trading: Trading | None = None

    @property
    def summary(self) -> dict[str, Any]:
        """This is the content of account.json."""
        return {k: v for k, v in asdict(self).items() if k != "trading" or v}
