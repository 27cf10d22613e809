"""What is billed or limited over a period of the site's calendar."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, NamedTuple

from .series import Profile

CalendarPeriod = Literal["day", "month", "year"]
CO2 = "co2"
ABOVE_BUDGET = "above budget"
TIER_TOLERANCE = 1e-6
"""Of a tier's top, or of 1 kW. Good schedules lie exactly on it, so rounding must not tip them."""


class Tier(NamedTuple):
    """A peak that is in no lower tier, and at most `up_to_kw`, costs both parts."""

    up_to_kw: float
    fixed_cost: float
    cost_per_kw: float


@dataclass(frozen=True)
class DemandCharge:
    """On a network's highest import in each billing period."""

    network: str
    name: str
    item: tuple[str, str]
    """What the bill calls it: its owner, and the kind of cost."""
    period: CalendarPeriod
    tiers: tuple[Tier, ...]
    """The cost never falls, and the last tier has no top."""
    expected_peak_kw: float | None = None
    """A window takes imports up to this as paid for. None: it is estimated."""
    exempt: Profile = 0.0
    """1 in the steps that do not count."""
    interval: timedelta | None = None
    """Over which the meter averages, if that is several steps."""
    daily_peaks: int = 1
    """The peak is the mean of so many days' highest, or of all days while there are fewer."""
    ratchet_share: float = 0.0
    ratchet_months: int = 0
    billed_months: frozenset[int] = frozenset(range(12))
    """From 0 for January."""


@dataclass(frozen=True)
class Allowance:
    """A budget of the site file."""

    name: str
    of: tuple[str, ...]
    """Columns of the schedule, fuels, or CO2. Those of units that were not built count nothing."""
    period: CalendarPeriod
    limit: float
    cost_above: float | None = None
    """None: it is never exceeded."""
    exempt: Profile = 0.0
    pace_price: float | None = None
    """What a window takes a unit that it leaves to be worth. None: it is estimated."""
