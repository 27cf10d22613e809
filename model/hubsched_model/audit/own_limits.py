"""A schedule must state each limit's excess as it is, so that none can go unreported."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import Array, Boundary, Period, Series, Site, SizedPlans, Storage
from ..contracts import OwnLimit
from .findings import Checker, Violation
from .storage import calendar_levels_kwh


def audit_own_limit(limit: OwnLimit, period: Period, schedule: Series) -> Iterator[Violation]:
    check, stated = Checker(limit.name, schedule), schedule[f"{limit.name}.excess"]
    excess = _excess(limit, period.series, schedule)
    yield from check.at_most("is exceeded", excess, stated)
    # On a typical day, it states the excess of the worst day that it stands for.
    if not (period.start is Boundary.LINKED and _levels(limit)):
        yield from check.at_most("excess is misstated", stated, excess)


def audit_own_limit_calendar(
    plant: Site, limit: OwnLimit, design: SizedPlans
) -> Iterator[Violation]:
    storages = (u for u in plant.units if isinstance(u, Storage) and design.periods[0].days)
    levels_kwh = {
        column: calendar_levels_kwh(unit, design)
        for unit in storages
        if (column := f"{unit.name}.soc_kwh") in _levels(limit)
    }
    for period, plan in zip(design.periods, design.plans, strict=True):
        for day in period.days if levels_kwh else ():
            own = {column: by_day[day] for column, by_day in levels_kwh.items()}
            schedule = replace(plan.schedule, columns={**plan.schedule.columns, **own})
            # Add 1,000 of each coefficient, as the levels carry a year of rounding.
            raised = 1000 * sum(abs(factor) for _, factor in limit.terms)
            yield from Checker(limit.name, schedule).at_most(
                "is exceeded",
                raised + _excess(limit, period.series, schedule),
                raised + schedule[f"{limit.name}.excess"],
            )


def _levels(limit: OwnLimit) -> list[str]:
    return [column for column, _ in limit.terms if column.endswith(".soc_kwh")]


def _excess(limit: OwnLimit, data: Series, schedule: Series) -> Array:
    total, excess = schedule[0.0], schedule[0.0]
    for column, factor in limit.terms:
        total += factor * schedule.columns.get(column, 0.0)
    if limit.greatest is not None:
        excess = np.maximum(excess, total - data[limit.greatest])
    if limit.least is not None:
        excess = np.maximum(excess, data[limit.least] - total)
    return np.where(data[limit.exempt] > 0.5, 0.0, excess)
