"""Contracts bill or limit something over a period of the site's calendar."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, NamedTuple

from .series import Profile

CalendarPeriod = Literal["day", "month", "year"]
CO2 = "co2"
ABOVE_BUDGET = "above budget"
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
