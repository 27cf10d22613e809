"""The check operates the chosen plant on every step of the data, with real commitment."""

import time
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from hubsched_model import (
    DAY,
    NEGLIGIBLE_KWH,
    Limits,
    MachineState,
    OutOfTimeError,
    Period,
    Series,
    Site,
    State,
)
from hubsched_model.audit import total_emissions_kg
from hubsched_model.design import Design

from ..control.loop import Loop, Turn
from ..control.outlook import Outlook
from ..control.policies.follow_design import FollowDesign
from ..progress import Progress
from .clock import Clock

_WINDOW_DAYS, _EXECUTED_DAYS, _RETRIED_DAYS = 3, 2, 4
_WINDOW_GAP = 0.01
_MIN_TIMED_WINDOWS, _HOPELESS_TIME_FACTOR = 3, 3


def first_state(plant: Site) -> State:
    return State(
        {machine.name: MachineState() for machine in plant.machines},
        {unit.name: unit.initial_soc * unit.greatest_size for unit in plant.storages},
    )


def window_limits(limits: Limits, gap: float, clock: Clock) -> Limits:
    if not clock.seconds_left:
        raise OutOfTimeError("No time is left.")
    return clock.capped(replace(limits, gap=gap))


def operate_year(
    design: Design, series: Series, limits: Limits, clock: Clock, progress: Progress
) -> Design | None:
    """Return the same plant with one schedule for all the data, or None if time is lacking."""
    plant, day_steps = design.plant, DAY // series.step
    days, state = max(series.steps // day_steps, 1), first_state(plant)

    def emitted_kg() -> float:
        past, schedule = (
            Period(series.part(0, loop.steps), state),
            loop.executed(loop.steps).schedule,
        )
        return total_emissions_kg(plant, past, schedule) if loop.steps else 0.0

    limits_now = partial(window_limits, limits, _WINDOW_GAP, clock)
    policy = FollowDesign(design, series, limits_now, emitted_kg)
    loop, can_serve = Loop(plant, series, state, policy), design.unserved_kwh <= NEGLIGIBLE_KWH
    window_starts_s: list[float] = []

    def outlook(first_day: int, today: int) -> Outlook:
        # The last day takes any remainder of the data.
        window_steps, executed_steps = (
            (stop * day_steps if stop < days else series.steps) - first_day * day_steps
            for stop in (today + _WINDOW_DAYS, today + _EXECUTED_DAYS)
        )
        return Outlook(series.part(first_day * day_steps, window_steps), executed_steps)

    def forecast(start: datetime) -> Outlook:
        progress("Checking every day of the data", today := (start - series.start) // DAY, days)
        window_starts_s.append(time.monotonic())
        if _is_hopeless(window_starts_s, (days - today) / _EXECUTED_DAYS, clock):
            raise OutOfTimeError("The time that is left goes to the reference and stress tests.")
        return outlook(today, today)

    def retry_from_earlier(turn: Turn) -> None:
        """With more warning the storages may suffice, which saves a round and needless plant."""
        today = (turn.plan.schedule.start - series.start) // DAY
        if can_serve and today and turn.plan.mismatch_kwh(plant) > NEGLIGIBLE_KWH:
            first_day = max(today - _RETRIED_DAYS, 0)
            loop.resume(before := loop.executed(first_day * day_steps))
            if plant.reserves and first_day:
                # A block that had begun by then keeps its offer.
                loop.memory = replace(loop.memory, schedule=before.schedule)
            loop.turn(outlook(first_day, today))

    try:
        whole = loop.run(forecast, retry_from_earlier)
    except OutOfTimeError:
        return None
    return replace(
        design, periods=[Period(series, state)], plans=[whole], start_costs_between_days={}
    )


def _is_hopeless(window_starts_s: list[float], windows_left: float, clock: Clock) -> bool:
    """Go by the median window, so that a passing stall of the machine does not end a check."""
    if len(window_starts_s) <= _MIN_TIMED_WINDOWS:
        return False
    needed_s = float(np.median(np.diff(window_starts_s))) * windows_left
    return needed_s > _HOPELESS_TIME_FACTOR * clock.seconds_left
