"""Show what each of a site's own limits asks, how often it binds, and what its excess costs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubsched_model import Array, Flags
from hubsched_model.contracts import EXCESS, OwnLimit
from hubsched_model.problem import repeats_per_year

from ..results.chart_style import INK, PALETTE
from ..results.digits import amount, rough, whole
from ..results.own_limits import EXCESS_TOLERANCE
from ..results.run import Run
from .charts import Charts
from .figure import Chart
from .tables import Rows

_SUM, _BOUND = PALETTE[1], INK


class LimitUse(NamedTuple):
    """A design's hours and cost are scaled to a year."""

    name: str
    rule: str
    kind: str
    hours_in_force: float
    hours_at_bound: float | None
    hours_exceeded: float
    largest_excess: float
    cost: float | None


def limit_header(run: Run) -> list[str]:
    hours = "Hours in force", "Hours at its bound", "Hours exceeded"
    cost = f"Cost of excess, {run.site_file.document.currency}"
    return ["Limit", "Rule", "Kind", *hours, "Largest excess", cost]


def limit_uses(run: Run) -> Iterator[LimitUse]:
    repeats = repeats_per_year(run.periods) if run.design else 1.0
    hours, currency = repeats * run.covers.step_hours * run.weights, run.site_file.document.currency
    costs = run.annual_costs if run.design else run.costs
    for limit in run.plant.own_limits:
        steps = zip(run.plans, run.periods, strict=True)
        overshoot = np.concatenate([limit.overshoot(p.schedule, at.series) for p, at in steps])
        excess, price = run.column(limit.excess_column), limit.excess_cost
        yield LimitUse(
            limit.name,
            _rule(run, limit),
            "hard" if price is None else f"{price:,g} {currency} a unit and hour",
            float(hours @ _in_force(run, limit)),
            float(hours @ (abs(overshoot) <= EXCESS_TOLERANCE)) if _has_sum(run, limit) else None,
            float(hours @ (excess > EXCESS_TOLERANCE)),
            round(float(excess.max()), 3),
            None if price is None else costs[limit.name, EXCESS],
        )


def limit_rows(run: Run) -> Rows:
    rows = [limit_header(run)]
    for use in limit_uses(run):
        hours = use.hours_in_force, use.hours_at_bound, use.hours_exceeded
        texts = ("unknown" if figure is None else whole(figure) for figure in hours)
        cost = "" if use.cost is None else whole(use.cost)
        rows.append([use.name, use.rule, use.kind, *texts, amount(use.largest_excess), cost])
    return rows


def limit_charts(run: Run, charts: Charts) -> Iterator[Chart]:
    for limit in (own for own in run.plant.own_limits if _has_sum(run, own)):
        figure, in_force = charts.time_figure(130), _in_force(run, limit)
        charts.line(figure, "sum", _sum(run, limit), line={"color": _SUM, "width": 2.5})
        for sign, bound in limit.sides if in_force.any() else ():
            values = np.where(in_force, run.given(bound), np.nan)
            line = {"color": _BOUND, "dash": "dash" if sign > 0 else "dot"}
            charts.line(figure, "at most" if sign > 0 else "at least", values, line=line)
        yield Chart(f"Limit {limit.name}", figure)


def _has_sum(run: Run, limit: OwnLimit) -> bool:
    """A typical day has another level on each day that it stands for."""
    return not (run.on_typical_days and limit.has_levels)


def _in_force(run: Run, limit: OwnLimit) -> Flags:
    in_force: Flags = run.given(limit.exempt) == 0
    return in_force


def _sum(run: Run, limit: OwnLimit) -> Array:
    """A candidate that was not built has no columns."""
    columns = run.plans[0].schedule.columns
    terms = (factor * run.column(name) for name, factor in limit.terms if name in columns)
    return sum(terms, run.given(0.0))


def _rule(run: Run, limit: OwnLimit) -> str:
    in_force = _in_force(run, limit)
    terms = " ".join(
        f"{'+' if factor > 0 else '-'} {'' if abs(factor) == 1 else f'{abs(factor):g} * '}{name}"
        for name, factor in limit.terms
    )
    words = {1: "at most", -1: "at least"} if limit.least != limit.greatest else {1: "equal to"}
    bounds = (
        f"{words[sign]} {_span(run.given(bound)[in_force | ~in_force.any()])}"
        for sign, bound in reversed(limit.sides)
        if sign in words
    )
    return f"{terms.removeprefix('+ ')} is {' and '.join(bounds)}"


def _span(values: Array) -> str:
    least, greatest = float(values.min()), float(values.max())
    if least == greatest:
        return f"{least:z,.10g}"
    return f"a bound that varies from {rough(least)} to {rough(greatest)}"
