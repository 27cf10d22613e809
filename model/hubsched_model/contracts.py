"""Contracts bill or limit something, in each step or over a period of the site's calendar."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, NamedTuple

import numpy as np

from .series import Array, Profile, Series

CalendarPeriod = Literal["day", "month", "year"]
CO2 = "co2"
ABOVE_BUDGET, EXCESS, NET_METERING = "above budget", "excess", "net metering"
TIER_TOLERANCE = 1e-6
"""Good schedules lie on a tier's top, so they may pass it by this share of it, or of 1 kW."""


class Tier(NamedTuple):
    """A peak that is in no lower tier, and at most `up_to_kw`, costs both parts."""

    up_to_kw: float
    fixed_cost: float
    cost_per_kw: float


@dataclass(frozen=True)
class DemandCharge:
    network: str
    name: str
    item: tuple[str, str]
    """The bill lists it under this owner and kind of cost."""
    period: CalendarPeriod
    tiers: tuple[Tier, ...]
    """The cost never falls, and the last tier has no top."""
    expected_peak_kw: float | None = None
    """A window takes imports up to this as paid for. If it is None, it is estimated."""
    exempt: Profile = 0.0
    """It is 1 in the steps that do not count."""
    interval: timedelta | None = None
    """The meter averages over this time, if that is several steps."""
    daily_peaks: int = 1
    """The peak is the mean of so many days' highest, or of all days while there are fewer."""
    ratchet_share: float = 0.0
    ratchet_months: int = 0
    billed_months: frozenset[int] = frozenset(range(12))
    """January is 0."""


@dataclass(frozen=True)
class Allowance:
    """The site file calls this a budget."""

    name: str
    of: tuple[str, ...]
    """It counts columns of the schedule, fuels, or CO2. Units that were not built add nothing."""
    period: CalendarPeriod
    limit: float
    cost_above: float | None = None
    """Without this price, the limit is never exceeded."""
    exempt: Profile = 0.0
    pace_price: float | None = None
    """A window values each unit that it leaves at this price. If it is None, it is estimated."""


class Block(NamedTuple):
    """Each kWh that a month bills above this amount costs so much more. January is 0."""

    above_kwh: float
    cost_above: float
    months: frozenset[int]


@dataclass(frozen=True)
class CreditAccount:
    """It adds up exports less imports, in the steps that are not exempt."""

    key: str
    exempt: Profile
    heirs: tuple[int, ...]
    """As each month of the year ends, its credit passes to the account at this place."""
    is_billed: bool


@dataclass(frozen=True)
class NetMetering:
    accounts: tuple[CreditAccount, ...]
    """The first covers all steps, and only its credit is paid for at the true-up.

    Any others are the periods of a time-of-use tariff, which are billed in its place.
    """
    true_up_month: int
    """All credits end with this month. January is 0."""
    true_up_price: Profile
    blocks: tuple[Block, ...] = ()
    credit_value: float | None = None
    """A window values each kWh of credit at this price. If it is None, it is estimated."""


@dataclass(frozen=True)
class OwnLimit:
    """A weighted sum of the schedule's columns stays in a range, in each step that counts."""

    name: str
    terms: tuple[tuple[str, float], ...]
    """Each is a column and its coefficient. Units that were not built add nothing."""
    least: Profile | None
    greatest: Profile | None
    exempt: Profile = 0.0
    """It is 1 in the steps that do not count."""
    excess_cost: float | None = None
    """A unit outside the range costs this for an hour. Without it, the limit is hard."""

    @property
    def excess_column(self) -> str:
        return f"{self.name}.{EXCESS}"

    @property
    def columns(self) -> set[str]:
        return {column for column, _ in self.terms}

    @property
    def units(self) -> set[str]:
        return {column.rpartition(".")[0] for column in self.columns}

    @property
    def has_levels(self) -> bool:
        return any(column.endswith(".soc_kwh") for column in self.columns)

    @property
    def sides(self) -> list[tuple[int, Profile]]:
        """Each has a sign and a bound, and says that sign·sum ≤ sign·bound."""
        pairs = (1, self.greatest), (-1, self.least)
        return [(sign, bound) for sign, bound in pairs if bound is not None]

    def rewards(self, *columns: str) -> bool:
        """Say whether it can help to raise all these columns by the same amount."""
        slope = sum(factor for column, factor in self.terms if column in columns)
        return any(sign * slope < 0 for sign, _ in self.sides)

    def overshoot(self, schedule: Series, data: Series) -> Array:
        """Return how far the sum is outside its range. It is negative where there is room."""
        terms = (factor * schedule.columns.get(column, 0.0) for column, factor in self.terms)
        total, data = sum(terms, schedule[0.0]), data.part(0, schedule.steps)
        beyond = np.max([sign * (total - data[bound]) for sign, bound in self.sides], axis=0)
        return np.where(data[self.exempt] > 0, -np.inf, beyond)

    def excess(self, schedule: Series, data: Series) -> Array:
        return self.overshoot(schedule, data).clip(min=0)
