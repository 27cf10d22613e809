from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..results.data_span import every_step, scaled_from, within_data
from ..results.digits import energy, mass, money
from ..results.fit import column_fits
from ..results.run import Run
from ..results.summary import checked_figures, co2_figure, gap_figure, scope
from . import bill_tables, business_case, design_tables, tables, trading
from .answer import Figure
from .charts import Charts, axis_clock
from .design_answer import design_answer
from .diagram import plant_diagram
from .figure import rendered
from .operation_answer import operation_answer
from .own_limits import limit_charts, limit_rows
from .prose import prose_of
from .replay_charts import error_charts, outcome_charts, saving_charts
from .sankey import sankeys
from .shiftable_loads import shiftable_rows
from .year_charts import YearCharts


def render_report(runs: Sequence[Run], summaries: Sequence[dict[str, Any]]) -> str:
    """The page has a part for each run, and all must be of one site."""
    parts = list(map(_part, runs, summaries))
    return rendered(
        "report.html.j2", prose_of(runs[0].site_file), site=runs[0].site_file.document, parts=parts
    )


def _part(run: Run, summary: dict[str, Any]) -> dict[str, Any]:
    # Sums are those of the full year, where a design was checked on it.
    summed, charts = run.year or run, Charts(run)
    built = run.design.sizing.sizes if run.design else {}
    part = {
        "summary": summary,
        "scope": scope(summary),
        "answer": (design_answer if run.design else operation_answer)(run, summary),
        "basis": scaled_from(summary) if run.design else "",
        "diagram": plant_diagram(run),
        "plant": tables.plant_rows(summed),
        "running": tables.running_rows(summed),
        "shiftables": shiftable_rows(summed),
        "limits": limit_rows(summed),
        "not_built": [name for name in run.site_file.site.candidates if name not in built],
        "costs": tables.cost_rows(summed),
        "bill": bill_tables.bill_rows(summed, checked_figures(summary)),
        "billed": bill_tables.quantity_rows(summed, checked_figures(summary)),
        "clock": axis_clock(run),
        "charts": [*charts.over_time(), *limit_charts(run, charts)],
        "trading": trading.section(run, summary, charts),
        "notes": run.notes + [f.text for f in run.findings if f.severity == "note"],
        "checks": list(_checks(summary)),
        "comparison": tables.comparison_rows(summary),
        "compared_items": tables.compared_item_rows(summary),
        "compared_peaks": tables.compared_peak_rows(summary),
    }
    if run.traces:
        part["saving_charts"] = list(saving_charts(run, run.traces, charts))
        part["outcome_charts"] = list(outcome_charts(run, run.traces, charts))
        part["error_charts"] = list(error_charts(run, run.traces))
    return part | _design_part(run, summary) if run.design else part


def _design_part(run: Run, summary: dict[str, Any]) -> dict[str, Any]:
    charts, fits = YearCharts(run, every_step(summary)), column_fits(run)
    return {
        "every_step": every_step(summary),
        "within_data": within_data(summary),
        "side_by_side": design_tables.side_by_side(run, summary),
        "stress": design_tables.stress_rows(summary, run.plant.goods),
        "case": business_case.of(summary),
        "sankeys": sankeys(run),
        "year_charts": list(charts.of_the_plant()),
        "fit": design_tables.fit_rows(fits),
        "fit_charts": [*map(charts.of_the_fit, fits), *charts.of_the_levels()],
    }


def _checks(summary: Mapping[str, Any]) -> Iterator[Figure]:
    summed, windows = checked_figures(summary), summary.get("windows")
    when = within_data(summary) if "sizes" in summary else ""
    yield Figure(*gap_figure(summary), f"of {windows:,} windows" if windows else "")
    if "lower_bound_of" in summary and summary["lower_bound"] is not None:
        remark = "on the typical days" if "days" in summary else ""
        yield Figure("Lower bound", money(summary["lower_bound"], summary["currency"]), remark)
    yield Figure("Unserved demand", energy(summed["unserved_kwh"]), when)
    yield Figure("Surplus", energy(summed["surplus_kwh"]), f"with nowhere to go {when}".strip())
    if co2 := co2_figure(summary):
        yield Figure(co2[0], mass(co2[1]))
