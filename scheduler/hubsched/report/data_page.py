"""The page of `check --plot` shows each column as read, with its gaps and doubtful values."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import Any

import numpy as np

from hubsched_model import Array, Flags, Whole
from hubsched_model.local_time import DAY_S, local_s

from ..inputs.reader.readings import Readings
from ..inputs.reader.timing import time_text
from ..inputs.series.as_read import ColumnAsRead, DataView
from ..results.chart_style import PALETTE, as_label
from ..results.digits import counted
from .figure import Chart, blank_figure, rendered, rounded
from .prose import Prose

_MAX_POINTS, _MAX_DOUBTS = 40_000, 2000
_COLOUR_BAR_PX = 70
_CARPET_DAYS = range(3, 3700)
_HOUR_HOVER = "%{x|%a %-d %b %Y}, the hour from %{y:02d}:00"
_READ, _FILLED, _DOUBTFUL, _MISSING = PALETTE[1], PALETTE[2], "#e6007e", "#d62728"


def render_data_page(site: str, view: DataView) -> str:
    spans = [column.readings for column in view.columns]
    # All charts share one range, so that a series from another period stands out.
    span_s = [min(s.starts_s[0] for s in spans), max(s.ends_s[-1] for s in spans)] if spans else []
    columns = [
        {
            "name": column.name,
            "source": column.readings.source,
            "line": _line(column, view.zone, _clock(np.array(span_s), view.zone)),
            "carpet": _carpet(column, view.zone),
        }
        for column in view.columns
    ]
    figures = [dict(_figures(column, view.zone)) for column in view.columns]
    faults, notes = view.findings.error().faults, dict.fromkeys(view.findings.notes)
    return rendered(
        "data.html.j2",
        Prose(view.zone, (name for c in view.columns for name in (c.name, c.readings.source))),
        site=site,
        zone=view.zone,
        headline=_headline(view, len(faults)),
        overview=[*map(list, figures[:1]), *(list(row.values()) for row in figures)],
        faults=faults,
        notes=notes,
        columns=columns,
    )


def _headline(view: DataView, faults: int) -> str:
    flawed = sum(bool(column.is_gap.any() or column.readings.doubts) for column in view.columns)
    read = f"{counted(len(view.columns), 'column')} read"
    flaws = f"{flawed or 'none'} with gaps or doubtful values"
    return f"{read}, {flaws}. {counted(faults, 'fault') if faults else 'No fault'} to mend."


def _unit(column: ColumnAsRead) -> str:
    return column.quantity.value if column.quantity else ""


def _figures(column: ColumnAsRead, zone: tzinfo) -> Iterator[tuple[str, str]]:
    readings, is_read = column.readings, ~column.is_gap
    hours, values = (readings.ends_s - readings.starts_s) / 3600, readings.values[is_read]
    mean = np.average(values, weights=hours[is_read])
    yield "Column", column.name
    yield "From", time_text(readings.starts_s[0], zone)[:16].replace("T", " ")
    yield "Until", time_text(readings.ends_s[-1], zone)[:16].replace("T", " ")
    for label, value in (("Least", values.min()), ("Mean", mean), ("Greatest", values.max())):
        # These digits suffice to find the value in the file.
        digits = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
        yield label, f"{digits} {_unit(column)}"
    is_missing = np.isnan(readings.values)
    yield "Filled", f"{round(hours[column.is_gap & ~is_missing].sum(), 2):,g} h"
    yield "Missing", f"{round(hours[is_missing].sum(), 2):,g} h"
    yield "Doubtful", f"{len(readings.doubts):,}"


def _clock(times_s: Whole, zone: tzinfo) -> list[str]:
    return [str(text) for text in local_s(times_s, zone).astype("datetime64[s]").astype(str)]


def _line(column: ColumnAsRead, zone: tzinfo, span: list[str]) -> Chart:
    readings, figure = column.readings, blank_figure(180)
    is_missing, top = np.isnan(readings.values), np.nanmax(readings.values)
    for name, flags, values, line in (
        ("read", ~column.is_gap, readings.values, {"color": _READ, "width": 1}),
        ("filled", column.is_gap & ~is_missing, readings.values, {"color": _FILLED, "width": 3}),
        ("missing", is_missing, np.ones(is_missing.size), {"color": _MISSING, "width": 3}),
    ):
        if flags.any():
            times_s, heights = _steps(readings, flags, values)
            # A short gap in a long series is narrower than a pixel.
            marks = {"mode": "lines"} if name == "read" else {"mode": "lines+markers"}
            # What is missing has no value, so it runs along the top whatever the scale.
            aloft = {"yaxis": "y2", "text": [""] * times_s.size} if name == "missing" else {}
            x, y = _clock(times_s, zone), rounded(heights)
            figure.add_scatter(x=x, y=y, name=name, line=line | {"shape": "hv"}, **marks, **aloft)
    if doubts := readings.doubts[:: len(readings.doubts) // _MAX_DOUBTS + 1]:
        middles_s = np.array([(doubt.start_s + doubt.end_s) // 2 for doubt in doubts])
        figure.add_scatter(
            x=_clock(middles_s, zone),
            y=rounded(np.nan_to_num(readings.at(middles_s), nan=top)),
            text=[doubt.reason for doubt in doubts],
            name="doubtful",
            mode="markers",
            marker={"color": _DOUBTFUL, "symbol": "circle-open", "size": 12, "line": {"width": 2}},
        )
    figure.update_layout(
        xaxis={"type": "date", "range": span},
        yaxis2={"overlaying": "y", "range": [0, 1.04], "visible": False, "fixedrange": True},
        meta={"is_thinned": readings.values.size > _MAX_POINTS},
    )
    return Chart("Over time", figure, _unit(column))


def _steps(readings: Readings, flags: Flags, values: Array) -> tuple[Whole, Array]:
    is_last = flags & ~np.append(flags[1:], False)
    rows, lasts = np.flatnonzero(flags), np.flatnonzero(is_last)
    if rows.size > _MAX_POINTS:
        # The extremes of each stretch keep every spike in sight.
        size = 2 * rows.size // _MAX_POINTS + 1
        blocks = np.pad(rows, (0, -rows.size % size), "edge").reshape(-1, size)
        extremes = [
            blocks[np.arange(len(blocks)), pick(values[blocks], 1)]
            for pick in (np.argmin, np.argmax)
        ]
        firsts = np.flatnonzero(flags & ~np.append(False, flags[:-1]))
        rows = np.unique(np.concatenate([*extremes, firsts]))
    order = np.argsort(np.concatenate([3 * rows, 3 * lasts + 1, 3 * lasts + 2]))
    ends_s = readings.ends_s[lasts]
    times_s = np.concatenate([readings.starts_s[rows], ends_s, ends_s])
    heights = np.concatenate([values[rows], values[lasts], np.full(lasts.size, np.nan)])
    return times_s[order], heights[order]


def _carpet(column: ColumnAsRead, zone: tzinfo) -> Chart | None:
    """Draw days across and hours upwards, so that a wrong clock shows in the daily pattern."""
    readings = column.readings
    span_s = np.array([readings.starts_s[0], readings.ends_s[-1] - 1])
    first_s, end_s = local_s(span_s, zone).tolist()
    if (days := end_s // DAY_S - first_s // DAY_S + 1) not in _CARPET_DAYS:
        return None
    edges_s = np.arange(readings.starts_s[0] + -first_s % 3600, readings.ends_s[-1] + 1, 3600)
    means = readings.on_steps(edges_s)
    if np.isnan(means).all():
        return None
    hours: Any = np.full(24 * days, np.nan)
    hours[local_s(edges_s[:-1], zone) // 3600 - 24 * (first_s // DAY_S)] = means
    figure = blank_figure(180)
    value = f"{as_label(column.name)}: %{{z:,.4~r}} {as_label(_unit(column))}"
    least, greatest = np.nanquantile(means, [0.005, 0.995])
    figure.add_heatmap(
        z=[rounded(row) for row in hours.reshape(days, 24).T],
        x=(first_s // DAY_S + np.arange(days)).astype("datetime64[D]").astype(str).tolist(),
        y=np.arange(24).tolist(),
        zmin=least,
        zmax=greatest,
        colorscale="Viridis",
        colorbar={"thickness": 10, "xpad": 4, "ypad": 0},
        hovertemplate=f"{_HOUR_HOVER}<br>{value}<extra></extra>",
    )
    hours_axis = {"dtick": 6, "ticksuffix": " h"}
    figure.update_layout(yaxis=hours_axis, hovermode="closest", margin={"r": _COLOUR_BAR_PX})
    return Chart("By day and hour", figure, _unit(column))
