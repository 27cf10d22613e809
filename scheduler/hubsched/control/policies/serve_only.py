"""A stress test asks only whether the demand can be served, whatever that costs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hubsched_model import Limits, Period, Plan, Series, Steering, StorageEnd
from hubsched_model.optimise import Operator

from ..memory import Memory
from ..window import Window
from .effort import with_rising_effort

_STORED_VALUE = 1e-3
"""This share of an unserved kWh keeps storages full, and is too little to shed any demand for."""
_EFFORTS_S = 0.5, 60.0


@dataclass(frozen=True)
class ServeOnly:
    """The operator's site has no prices, and a penalty of 1."""

    operator: Operator
    limits: Callable[[], Limits]
    """It is asked before each solve, since time may be running out."""

    def __call__(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        storages = self.operator.site.storages
        ends = {u.name: StorageEnd(u.least_kwh, _STORED_VALUE, _STORED_VALUE) for u in storages}
        period = Period(window.series, window.state, steering=Steering(storage_ends=ends))
        plan = self.solve(period, memory.schedule)
        return plan, replace(memory, schedule=plan.schedule)

    def solve(self, period: Period, hint: Series | None = None) -> Plan:
        return with_rising_effort(
            lambda limits: self.operator.serve(period, limits, hint), self.limits, _EFFORTS_S
        )
