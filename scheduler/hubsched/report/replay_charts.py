from collections.abc import Iterator

import numpy as np

from hubsched_model import DAY, Array, whole_steps

from ..results.chart_style import INK, PALETTE, as_label
from ..results.run import Run
from ..results.trace import Traces
from .charts import Charts, column_unit
from .figure import Chart, blank_figure, rounded

_CHOSEN, _NAIVE, _PLANNED = PALETTE[3], PALETTE[2], PALETTE[8]


def saving_charts(run: Run, traces: Traces, charts: Charts) -> Iterator[Chart]:
    if traces.savings:
        figure = charts.time_figure(220)
        for kind, saving in traces.savings.items():
            colour = {"perfect": INK, "naive": _NAIVE}.get(kind, _CHOSEN)
            charts.line(figure, kind, saving, line={"color": colour})
        yield Chart("Cumulative saving over the rules", figure, run.site_file.document.currency)


def outcome_charts(run: Run, traces: Traces, charts: Charts) -> Iterator[Chart]:
    trace, currency = traces.chosen, run.site_file.document.currency
    if not any(errors.any() for errors in trace.errors.values()):
        return
    day_steps = whole_steps(DAY, run.covers.step)
    is_long = run.covers.steps > 14 * day_steps
    figure = charts.time_figure(160)
    for name, costs, colour in (
        ("planned", trace.planned_cost, _PLANNED),
        ("outcome", trace.executed.step_cost, INK),
    ):
        charts.line(figure, name, _sums(costs, day_steps if is_long else 1), line={"color": colour})
    yield Chart(
        "Cost: plan against outcome", figure, f"{currency} a {'day' if is_long else 'step'}"
    )
    for good in run.plant.goods:
        planned_kw, actual_kw = (run.plant.demand_kw(good, s) for s in (trace.expected, run.covers))
        if (planned_kw != actual_kw).any():
            figure = charts.time_figure(160)
            charts.line(figure, "planned", planned_kw, line={"color": _PLANNED})
            charts.line(figure, "outcome", actual_kw, line={"color": INK, "width": 1})
            yield Chart(f"Demand for {good}: plan against outcome", figure, "kW")


def error_charts(run: Run, traces: Traces) -> Iterator[Chart]:
    sources = {str(run.figures["forecast"]): (traces.chosen, _CHOSEN)}
    if traces.naive:
        sources["naive"] = traces.naive, _NAIVE
    for name in traces.chosen.errors:
        figure = blank_figure(120, "Hours ahead")
        for kind, (trace, colour) in sources.items():
            if (errors := trace.errors[name]).any():
                hours = rounded(np.linspace(1, errors.size, errors.size) * run.covers.step_hours)
                label = as_label(kind)
                figure.add_scatter(x=hours, y=rounded(errors), name=label, line_color=colour)
        if figure.data:
            figure.update_yaxes(rangemode="tozero")
            yield Chart(f"Mean absolute error of {name}", figure, column_unit(run, name))


def _sums(costs: Array, length: int) -> Array:
    sums: Array = np.repeat(np.add.reduceat(costs, np.arange(0, costs.size, length)), length)
    return sums[: costs.size]
