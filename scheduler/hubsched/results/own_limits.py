"""Say where a site's own limits were exceeded, and which of them hold a source back."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hubsched_model import Period, Plan, Series, Site
from hubsched_model.contracts import OwnLimit
from hubsched_model.series import runs

from .digits import counted
from .findings import Finding, TimeFormat

EXCESS_TOLERANCE = 1e-3


def holding_back(site: Site, rises: Mapping[str, float], data: Series, step: Series) -> list[str]:
    """Name the hard limits that the columns of one step would break by rising so much."""
    raised = replace(step, columns={n: x + rises.get(n, 0.0) for n, x in step.columns.items()})
    return [
        limit.name
        for limit in site.hard_limits
        if limit.excess(raised, data)[0] > limit.excess(step, data)[0] + 1e-9
    ]


def excess_text(limit: OwnLimit, schedule: Series, local: TimeFormat) -> str | None:
    excess = schedule[limit.excess_column]
    if not (stretches := runs(excess > EXCESS_TOLERANCE)):
        return None
    start, end = (local(schedule.time(index)) for index in stretches[0])
    more = f", and {counted(len(stretches) - 1, 'more time')}" if stretches[1:] else ""
    return f"by up to {round(float(excess.max()), 3):,g}: from {start} to {end}{more}"


def exceeded_limits(site: Site, period: Period, plan: Plan, local: TimeFormat) -> Iterator[Finding]:
    schedule = plan.schedule
    for limit in site.hard_limits:
        if not (excess := excess_text(limit, schedule, local)):
            continue
        first = int(np.argmax(schedule[limit.excess_column] > EXCESS_TOLERANCE))
        others = [
            other.name
            for other in site.hard_limits
            if other != limit and _could_conflict(other, limit, period, schedule, first)
        ]
        text = f"The limit {limit.name} is broken {excess}."
        if others:
            text += f" It may conflict with {' and '.join(others)}."
        yield Finding("limit", "warning", text, limit.name, schedule.time(first))


def _could_conflict(
    other: OwnLimit, broken: OwnLimit, period: Period, schedule: Series, index: int
) -> bool:
    """A limit on one of the same units counts even with room, which may be less than a start."""
    overshoot = other.overshoot(schedule.part(index, 1), period.series.part(index, 1))[0]
    return bool(
        overshoot > -EXCESS_TOLERANCE or (np.isfinite(overshoot) and other.units & broken.units)
    )
