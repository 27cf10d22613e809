"""The model turns a site, series and state into an audited plan. It is not a public API.

The names here are the plain values that nearly every module uses.
"""

from .errors import NO_ANSWER, BreakdownError, InfeasibleError, OutOfTimeError, SolveError
from .local_time import Whole
from .plan import NEGLIGIBLE_KWH, Plan, SizedPlans, Sizing
from .problem import (
    HOURS_PER_YEAR,
    Anchor,
    Boundary,
    Execution,
    Hedge,
    Limits,
    Period,
    Steering,
    StorageEnd,
    Yielding,
)
from .series import DAY, HOUR, Array, Flags, Profile, Series, whole_steps
from .site import Site
from .state import MachineState, State
from .units import Candidate, Machine, Network, Output, Renewable, Shiftable, Sized, Storage, Unit
