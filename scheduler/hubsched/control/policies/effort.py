from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from hubsched_model import Limits, OutOfTimeError, Plan


def with_rising_effort(
    solve: Callable[[Limits], Plan],
    limits: Callable[[], Limits],
    efforts_s: Sequence[float],
    first_suffices: Callable[[Plan], bool] = lambda _: True,
) -> Plan:
    for attempt, effort_s in enumerate(efforts_s[:-1]):
        with suppress(OutOfTimeError):
            plan = solve(replace(limits(), effort_s=effort_s))
            if attempt or first_suffices(plan):
                return plan
    return solve(replace(limits(), effort_s=efforts_s[-1]))
