from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd

from ..results.chart_style import PALETTE, as_label
from ..results.summary import present_value
from .figure import Chart, blank_figure, rendered, wrapped
from .prose import Prose
from .study_answer import cheapest, study_answer
from .study_case import DoneCase, as_settings
from .study_tables import case_rows, overview_rows

_LABEL_LETTERS, _OVERVIEW_CASES = 18, 8


def render_study(
    table: pd.DataFrame, varied: Sequence[str], co2_points: Any, summaries: Mapping[str, Any]
) -> str:
    """`co2_points` are each case's kg and cost, if the emissions differ."""
    keys = [*varied, *(["site"] if table["site"].nunique() > 1 or not varied else [])]
    records = dict(enumerate(table.to_dict("records"), 1))
    values = {number: {key: str(row[key]) for key in keys} for number, row in records.items()}
    cases = {
        number: DoneCase(number, row["case"], values[number], summaries[row["case"]])
        for number, row in records.items()
        if row["status"] == "done"
    }
    done, done_rows = [*cases.values()], table[table["status"] == "done"]
    designs = [case for case in done if case.is_design]
    charts = [*_charts(done_rows, keys, done), *_front(done_rows, keys, co2_points)] if done else []
    names = [name for case in done for name in case.summary.get("sizes", ())]
    names += (value for settings in values.values() for value in settings.values())
    return rendered(
        "study.html.j2",
        Prose(None, names),
        answer=study_answer(done, len(records)),
        best_link="" if designs else _link(cheapest(done)),
        overview=overview_rows(designs[:_OVERVIEW_CASES]) if designs else [],
        overview_links=[*map(_link, designs)],
        keys=keys,
        rows=case_rows(values, cases),
        links=[_link(cases.get(number)) for number in records],
        messages=[
            f"Case {number}{'' if number in cases else ' failed'}: {row['message']}"
            for number, row in records.items()
            if row["message"]
        ],
        charts=charts,
    )


def _link(case: DoneCase | None) -> str:
    return f"cases/{case.folder}/report.html" if case else ""


def _charts(rows: pd.DataFrame, keys: list[str], done: Sequence[DoneCase]) -> Iterator[Chart]:
    if None not in (values := [present_value(case.summary) for case in done]):
        yield _chart(rows, keys, "Net present value", pd.Series(values, rows.index))
    title = "Total annual cost" if done[0].is_design else "Operating cost"
    yield _chart(rows, keys, title, pd.Series([case.cost for case in done], rows.index))


def _chart(done: pd.DataFrame, keys: list[str], title: str, money: "pd.Series[Any]") -> Chart:
    """Draw the money over the first key, with a line for each combination of the others."""
    across, *line_keys = keys
    is_numeric, figure = pd.api.types.is_numeric_dtype(done[across]), blank_figure(300)
    lines: Any = done.groupby(line_keys, sort=False) if line_keys else [((), done)]
    for (values, line), colour in zip(lines, cycle(PALETTE[1:])):
        name = as_label(as_settings(dict(zip(line_keys, values, strict=True))))
        if is_numeric:
            points = line.sort_values(across)
            x, y = points[across].tolist(), money[points.index].tolist()
            figure.add_scatter(x=x, y=y, name=name, mode="lines+markers", line={"color": colour})
        else:
            y = [wrapped(str(value), _LABEL_LETTERS) for value in line[across]]
            bars = {"x": money[line.index].tolist(), "y": y, "orientation": "h"}
            figure.add_bar(**bars, name=name, marker_color=colour)
    if is_numeric:
        figure.update_yaxes(rangemode="tozero")
        figure.update_xaxes(unifiedhovertitle_text=f"{as_label(across)}: %{{x}}")
    else:
        _make_room_for_names(figure)
    return Chart(f"{title} by {across}", figure, ", ".join(done["currency"].unique()))


def _make_room_for_names(figure: Any) -> None:
    names = {name for bars in figure.data for name in bars.y}
    lines = max(len(figure.data), *(name.count("<br>") + 1 for name in names))
    figure.update_layout(
        height=50 + len(names) * (12 + 17 * lines),
        margin={"l": 8 * _LABEL_LETTERS + 10},
        yaxis={"type": "category", "autorange": "reversed", "dtick": 1},
        hovermode="closest",
    )


def _front(done: pd.DataFrame, keys: list[str], points: Any) -> Iterator[Chart]:
    if points is None:
        return
    cases = done.assign(tonnes=points[0] / 1000, cost=points[1]).sort_values("tonnes")
    figure = blank_figure(300, "t of CO2").update_layout(hovermode="closest")
    for is_on, name, mode, colour in (
        (True, "on the front", "lines+markers", PALETTE[1]),
        (False, "beaten, or demand unserved", "markers", PALETTE[0]),
    ):
        group = cases[cases["on_co2_front"] == is_on]
        labels = [as_label(as_settings(row)) for row in group[keys].to_dict("records")]
        x, y = group["tonnes"].tolist(), group["cost"].tolist()
        figure.add_scatter(x=x, y=y, text=labels, name=name, mode=mode, line={"color": colour})
    currencies = ", ".join(done["currency"].unique())
    yield Chart("Cost against CO2, without what is paid for CO2", figure, currencies)
