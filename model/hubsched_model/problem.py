import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, NamedTuple

from .series import Array, Flags, Series
from .state import State

HOURS_PER_YEAR = 8760.0
LEAST_NET_SHARE = 0.01
"""A net cost counts as at least this share of the turnover, or any gap near zero would be wide."""


class Boundary(Enum):
    """It says how a period begins and ends when no state is carried into it."""

    CLOSED = auto()
    """Machines begin off and free to start; storages end at the level where they began."""
    REPEATING = auto()
    """The last step leads into the first."""
    LINKED = auto()
    """A typical day repeats for its machines, while its levels follow the calendar."""

    @property
    def machines_repeat(self) -> bool:
        return self is not Boundary.CLOSED


@dataclass(frozen=True)
class StorageEnd:
    """Ending below `level_kwh` costs and ending above it earns. An infinite cost forbids."""

    level_kwh: float
    below_cost_per_kwh: float = math.inf
    above_value_per_kwh: float = 0.0


@dataclass(frozen=True)
class Setpoint:
    """A schedule column should have this value. The weights price a unit above or below it."""

    column: str
    value: float
    over_weight: float
    under_weight: float


@dataclass(frozen=True)
class MustRunAhead:
    """A machine must run in a step after the window."""

    steps: int
    """So many steps lie between the window's end and the first such step."""
    follows_outage: bool
    """An outage comes first, so the machine has to begin its rest within the window."""


@dataclass(frozen=True, eq=False)
class Hedge:
    """It prices what a good has in hand in each first step, by what it may come to save."""

    good: str
    kind: Literal["stored", "headroom"]
    """It counts the kWh that storages can deliver, or the kW that are to be had within the step."""
    amounts: Array
    """Each step has a row, which rises from 0."""
    values: Array
    """A unit is worth this from one of those amounts to the next. The values never rise."""
    standby_kw: Mapping[str, Array] = field(default_factory=dict)
    """These machines add so much to the headroom of each step in which they are off."""


@dataclass(frozen=True, eq=False)
class Anchor:
    """A column's first steps should keep these values. Each prices a unit of departure."""

    column: str
    values: Array
    costs: Array


class Ration(NamedTuple):
    """A window should use this amount. The costs are for each unit more, and each unit less."""

    amount: float
    over_cost: float
    under_cost: float


@dataclass(frozen=True)
class Steering:
    """These terms move a plan, and are no part of its operating cost."""

    storage_ends: Mapping[str, StorageEnd] = field(default_factory=dict)
    end_on_values: Mapping[str, float] = field(default_factory=dict)
    """Each says what it is worth that a machine is on in the last step."""
    later_costs_per_kwh: Mapping[str, float] = field(default_factory=dict)
    """Each says what a kWh costs that a shiftable load leaves for after the period."""
    budget_prices: Mapping[str, float] = field(default_factory=dict)
    """Each says what a unit of a budget, or a kWh of credit, is worth after the period."""
    sample_share: float = 1.0
    """The period's days are this share of the time over which its credits are carried."""
    budget_limits: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """They go by budget and calendar period, and take the place of its own limit."""
    rations: Mapping[str, Ration] = field(default_factory=dict)
    """Each is of CO2, or of a budget in the last calendar period that the window touches."""
    expected_peaks_kw: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """They go by peak and billing period, and count beside the peak's `expected_kw`."""
    charge_shares: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """They go likewise, and say how much of a charge counts where that is not all of it."""
    hedges: Sequence[Hedge] = ()
    anchors: Sequence[Anchor] = ()
    bid_steps: Mapping[str, Flags] = field(default_factory=dict)
    """In these open steps, a network gets one position for each product of several steps."""
    penalty_per_kwh: float | None = None


@dataclass(frozen=True)
class Execution:
    """A plant is about to carry out the period's first steps."""

    steps: int = 0
    """So many steps are solved exactly."""
    must_run_ahead: Mapping[str, MustRunAhead] = field(default_factory=dict)
    setpoints: Sequence[Setpoint] = ()
    """If there are any, the schedule keeps as near to them as it can, whatever the cost."""


@dataclass(frozen=True)
class Yielding:
    """These limits give way in one solve."""

    duties: Literal["limit", "wish", "ignored"] = "wish"
    """These are required levels and sold reserves. A wish has a price.

    In a design, `required_soc` is always a limit. A sold reserve never is one.
    """
    max_unserved_kwh: float = math.inf
    machines: bool = False
    """Must-run steps and hard own limits may be missed, and machines without input may trip."""


@dataclass(frozen=True)
class Period:
    series: Series
    start: State | Boundary
    weight: float = 1.0
    days: tuple[int, ...] = ()
    """A linked period stands for these places in the calendar, its own first."""
    size_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Candidate machines are known to lie in these narrower ranges, if they are built."""
    steering: Steering = Steering()
    execution: Execution = Execution()
    yielding: Yielding = Yielding()


def calendar(periods: Sequence[Period]) -> list[int]:
    """Return the number of the linked period that stands for each day of the data."""
    by_day = {day: number for number, period in enumerate(periods) for day in period.days}
    return [by_day[day] for day in range(len(by_day))]


def repeats_per_year(periods: Sequence[Period]) -> float:
    return HOURS_PER_YEAR / sum(period.weight * period.series.hours for period in periods)


@dataclass(frozen=True)
class Limits:
    gap: float
    seconds: float
    solver: str | None = None
    """The solver that Pyomo knows by this name gets each MILP in place of HiGHS."""
    is_cancelled: Callable[[], bool] | None = None
    """It is asked during a solve. From its first yes, the time is up."""
    lookahead_gap: float = 0.0
    """This gap suffices once the executed steps are solved exactly.

    Where revenues all but cancel the costs, it is a share of `LEAST_NET_SHARE` of their sum.
    """
    effort_s: float = math.inf
    """Branching stops after work that takes roughly this long on an idle machine.

    It is counted and not timed, so that a busy machine gives the same answer. With 0, a window
    branches only if its dives find no plan.
    """

    @property
    def widest_gap(self) -> float:
        return max(self.gap, self.lookahead_gap)

    def is_met_by(self, gap: float) -> bool:
        # The allowance is for the solver's own absolute tolerance.
        return gap <= self.widest_gap + 1e-5
