"""A storage's level follows the calendar of typical days, after Kotzur et al. (2018)."""

from collections.abc import Sequence
from itertools import groupby

import pyomo.core as pyo

from ... import Period, Storage
from ...problem import calendar
from ..build_context import Block, Capacity, Expr, Handover


def add_first_level(block: Block, storage: Storage, capacity: Capacity) -> Expr:
    """Return the level above the least at which the calendar begins and ends."""
    if not storage.has_free_start:
        return (storage.initial_soc - storage.min_soc) * capacity.size
    block.free_kwh = pyo.Var(bounds=(0, storage.greatest_size))
    return block.free_kwh


def add_calendar(
    block: Block, storage: Storage, capacity: Capacity, periods: Sequence[Period], end_kwh: Expr
) -> list[Handover]:
    """L_(d+1) = last_k + kept·(L_d - first_k), with first_k ≤ L_d ≤ first_k + spread_k.

    Day d has the flows of its typical day k. Through a run of days with the same k the level moves
    one way, so only the run's first and last day need limits.
    """
    numbers, size_kwh = range(len(periods)), storage.greatest_size
    block.first_kwh = pyo.Var(numbers, bounds=(0, size_kwh))
    block.last_kwh = pyo.Var(numbers, bounds=(0, size_kwh))
    block.spread_kwh = pyo.Var(
        numbers, bounds=lambda _, k: (0, size_kwh if len(periods[k].days) > 1 else 0)
    )
    runs = [(k, len(list(days))) for k, days in groupby(calendar(periods))]
    block.above_kwh = pyo.Var(range(len(runs)), bounds=(0, size_kwh))
    levels_kwh = [block.first_kwh[k] + block.above_kwh[run] for run, (k, _) in enumerate(runs)]
    levels_kwh.append(end_kwh)

    def level_after(run: int, days: int) -> Expr:
        k = runs[run][0]
        kept = (1 - storage.loss_per_hour) ** periods[k].series.hours
        gained_kwh = block.last_kwh[k] - kept * block.first_kwh[k]
        return kept**days * levels_kwh[run] + sum(kept**age for age in range(days)) * gained_kwh

    block.calendar_begins = pyo.Constraint(expr=levels_kwh[0] == end_kwh)
    block.calendar_level = pyo.Constraint(
        range(len(runs)), rule=lambda _, run: levels_kwh[run + 1] == level_after(run, runs[run][1])
    )
    lasts = [
        (k, level_after(run, days - 1) - block.first_kwh[k])
        for run, (k, days) in enumerate(runs)
        if days > 1
    ]
    both = [(k, block.above_kwh[run]) for run, (k, _) in enumerate(runs)] + lasts
    block.calendar_least = pyo.Constraint(range(len(lasts)), rule=lambda _, i: lasts[i][1] >= 0)
    block.calendar_spread = pyo.Constraint(
        range(len(both)), rule=lambda b, i: both[i][1] <= b.spread_kwh[both[i][0]]
    )
    usable_kwh = (storage.max_soc - storage.min_soc) * capacity.size
    block.calendar_size = pyo.Constraint(
        numbers, rule=lambda b, k: b.first_kwh[k] + b.spread_kwh[k] <= usable_kwh
    )
    return [Handover(block.first_kwh[k], block.spread_kwh[k], block.last_kwh[k]) for k in numbers]
