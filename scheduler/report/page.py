"""Put tables and charts on the page."""

import json
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from ..results.run import Run
from ..results.summary import amount, headlines, scope, summarise
from .charts import Charts
from .tables import cost_breakdown, plant_rows


def render_report(runs: Sequence[Run]) -> str:
    """One page with a part for each run of the same site."""
    environment = Environment(
        loader=PackageLoader("hubsched.report", "."), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["amount"] = amount
    environment.filters["figure"] = lambda chart: json.loads(chart.figure.to_json())
    return environment.get_template("report.html.j2").render(
        site=runs[0].site_file.document, parts=[_part(run) for run in runs], plotly=get_plotlyjs()
    )


def _part(run: Run) -> dict[str, Any]:
    summary, charts, costs = summarise(run), Charts(run), cost_breakdown(run)
    built = run.design.sizing.sizes if run.design else {}
    return {
        "summary": summary,
        "scope": scope(summary),
        "headlines": headlines(summary),
        "is_design": run.design is not None,
        "plant": plant_rows(run),
        "not_built": [name for name in run.site_file.site.candidates if name not in built],
        "costs": {kind: sum(by_unit.values()) for kind, by_unit in costs.items()},
        "cost_chart": charts.costs(costs),
        "charts": list(charts.over_time()),
    }
