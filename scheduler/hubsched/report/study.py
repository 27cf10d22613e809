from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd

from ..results.chart_style import PALETTE, as_label
from ..results.digits import whole
from .figure import Chart, blank_figure, rendered, wrapped
from .study_answer import DoneCase, cheapest, study_answer
from .tables import Rows

_LABEL_LETTERS = 18
_COSTS = {
    "full_year.total_annual_cost": "Total annual cost, full year",
    "total_annual_cost": "Total annual cost",
    "operating_cost": "Operating cost",
}
_FIGURES = _COSTS | {
    "unserved_kwh": "Unserved, kWh",
    "full_year.unserved_kwh": "Unserved, full year",
    "investment": "Investment",
}


def render_study(
    table: pd.DataFrame, varied: Sequence[str], co2_points: Any, summaries: Mapping[str, Any]
) -> str:
    """`co2_points` are each case's kg and cost, if the emissions differ."""
    keys = [*varied, *(["site"] if table["site"].nunique() > 1 or not varied else [])]
    records = dict(enumerate(table.to_dict("records"), 1))
    cases = {
        number: DoneCase(number, row["case"], _settings(row, keys), summaries[row["case"]])
        for number, row in records.items()
        if row["status"] == "done"
    }
    done, best = table[table["status"] == "done"], cheapest([*cases.values()])
    return rendered(
        "study.html.j2",
        answer=study_answer([*cases.values()], len(records)),
        best_link=_link(best),
        keys=keys,
        rows=_rows(table, keys, cases),
        links=[_link(cases.get(number)) for number in records],
        messages=[
            f"Case {number}{'' if number in cases else ' failed'}: {row['message']}"
            for number, row in records.items()
            if row["message"]
        ],
        charts=[_chart(done, keys), *_front(done, keys, co2_points)] if cases else [],
    )


def _settings(row: Mapping[Any, Any], keys: Sequence[str]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in keys)


def _link(case: DoneCase | None) -> str:
    return f"cases/{case.folder}/report.html" if case else ""


def _rows(table: pd.DataFrame, keys: list[str], cases: Mapping[int, DoneCase]) -> Rows:
    costs = {key: label for key, label in _FIGURES.items() if key in table}
    units = dict.fromkeys(name for case in cases.values() for name in case.ratings)
    rows = [["Case", *keys, *costs.values(), *units]]
    for number, row in enumerate(table.to_dict("records"), 1):
        case = cases.get(number)
        figures = ("" if pd.isna(row[key]) else whole(row[key]) for key in costs)
        ratings = (case.ratings.get(name, "not built") if case else "" for name in units)
        label = str(number) if case else f"{number}, failed"
        rows.append([label, *(str(row[key]) for key in keys), *figures, *ratings])
    return rows


def _chart(done: pd.DataFrame, keys: list[str]) -> Chart:
    """Draw the cost over the first key, with a line for each combination of the others."""
    cost = next(key for key in _COSTS if key in done and done[key].notna().all())
    across, *line_keys = keys
    is_numeric, figure = pd.api.types.is_numeric_dtype(done[across]), blank_figure(300)
    lines: Any = done.groupby(line_keys, sort=False) if line_keys else [((), done)]
    for (values, line), colour in zip(lines, cycle(PALETTE[1:])):
        name = as_label(_settings(dict(zip(line_keys, values, strict=True)), line_keys))
        if is_numeric:
            points = line.sort_values(across)
            x, y = points[across].tolist(), points[cost].tolist()
            figure.add_scatter(x=x, y=y, name=name, mode="lines+markers", line={"color": colour})
        else:
            y = [wrapped(str(value), _LABEL_LETTERS) for value in line[across]]
            bars = {"x": line[cost].tolist(), "y": y, "orientation": "h"}
            figure.add_bar(**bars, name=name, marker_color=colour)
    if not is_numeric:
        _make_room_for_names(figure)
    return Chart(f"{_COSTS[cost]}, {', '.join(done['currency'].unique())}, by {across}", figure)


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
        labels = [as_label(_settings(row, keys)) for row in group.to_dict("records")]
        x, y = group["tonnes"].tolist(), group["cost"].tolist()
        figure.add_scatter(x=x, y=y, text=labels, name=name, mode=mode, line={"color": colour})
    currencies = ", ".join(done["currency"].unique())
    yield Chart(f"Cost against CO2, without what is paid for CO2, {currencies}", figure)
