"""The page's charts show the recent past with its measurements and then the plan, for Plotly."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from itertools import cycle
from typing import Any

import numpy as np

from hubsched_model import Profile, Series, Sized
from hubsched_model.markets import Market
from hubsched_model.penalty import price_ceilings_per_kwh
from hubsched_model.plan import marginal_cost_column
from hubsched_model.ports import ports

from ...results import chart_style as style
from ...results.chart_style import INK, as_label
from ..record.history import History
from ..snapshot import Snapshot
from ..views import BidsView, bids_views

Trace = dict[str, Any]
_MOST_PAST_STEPS, _MOST_PLANNED_STEPS = 96, 1000
_LANE_HEIGHT, _BAND_HEIGHT = 0.55, 0.9
_BAND = {
    "type": "rect",
    "xref": "paper",
    "x0": 0,
    "x1": 1,
    "layer": "below",
    "fillcolor": "#f2f4f7",
}
_AXIS_WIDTH_PX = 56
_KW_AXIS = {"title": {"text": "kW"}}
_SHORT_COLOUR, _LONG_COLOUR, _BID_COLOUR = "#d62728", "#c98a00", "#4c78a8"
_HAIR = timedelta(milliseconds=1)
_LEGEND = {
    "traceorder": "normal",
    "orientation": "h",
    "y": 1.02,
    "yanchor": "bottom",
    "maxheight": 1000,
}


def charts(snapshot: Snapshot, history: History) -> list[dict[str, Any]]:
    if snapshot.record is None:
        return []
    figures, site = _Figures(snapshot, history), snapshot.setup.site
    shown = []
    if site.machines:
        shown.append(figures.machines())
    shown += [figures.position(network.name, market) for network, market in site.markets]
    if site.reserves:
        shown.append(figures.reserves())
    shown += [figures.dispatch(good) for good in site.goods]
    if site.storages:
        shown.append(figures.levels())
    if ports(site, "trade"):
        shown.append(figures.prices())
    bids = [figures.bids(view) for view in bids_views(snapshot) if view["rows"]]
    return [*shown, figures.marginal_costs(), *bids]


class _Figures:
    def __init__(self, snapshot: Snapshot, history: History) -> None:
        setup = snapshot.setup
        self._site, self._now, self._step = setup.site, snapshot.now, setup.step
        self._price_axis = {"title": {"text": as_label(f"{setup.site_file.document.currency}/kWh")}}
        self._colours = style.unit_colours(setup.site)
        # One offset holds throughout, since Plotly's time axis knows no clock changes.
        local_now = snapshot.now.astimezone(setup.site_file.zone)
        self._zone = timezone(local_now.utcoffset() or timedelta(0))
        horizon = min(setup.site_file.horizon_steps, _MOST_PLANNED_STEPS)
        past = min(max(horizon // 2, 1), _MOST_PAST_STEPS)
        start = setup.steps.floor(snapshot.now) - past * setup.step
        self._times = [start + index * setup.step for index in range(past + horizon + 1)]
        self._price_ceiling = math.inf
        # After a reload, the plan in force may lack the data that the new site file reads.
        with suppress(KeyError):
            if record := snapshot.record:
                self._price_ceiling = price_ceilings_per_kwh(setup.site, record.chosen.basis).max()
        self._measured = history.means(start, setup.step, past + 1)
        measured = {name: np.full(past + 1, np.nan) for name in setup.site_file.columns}
        for name in measured.keys() & self._measured.keys():
            for mean in self._measured[name]:
                measured[name][mean.step] = mean.value
        self._measured_data = setup.site_file.completed(
            Series(start, setup.step, past + 1, measured)
        )
        self._source_column = setup.site_file.source_column
        self._rows = [self._planned(snapshot, history, time) for time in self._times[:-1]]
        # The time before the record begins would only take room from the plan.
        known = [index for index, row in enumerate(self._rows) if row][:1]
        known += [mean.step for means in self._measured.values() for mean in means]
        self._first_time = self._times[min([past, *known])]

    def _planned(self, snapshot: Snapshot, history: History, time: datetime) -> dict[str, float]:
        last = time + self._step - timedelta(microseconds=10)
        record = history.cycle_at(last) if last < self._now else snapshot.record
        if record is None or not record.plan.schedule.start <= time < record.plan.schedule.end:
            return {}
        index = record.plan.schedule.index(time)
        return record.chosen.basis.row(index) | record.plan.explained.row(index)

    def machines(self) -> dict[str, Any]:
        machines, traces, names = self._site.machines[::-1], list[Trace](), list[Trace]()
        middle = (_LANE_HEIGHT + _BAND_HEIGHT) / 2
        for lane, machine in enumerate(machines):
            column, colour = f"{machine.name}.input_kw", self._colours[machine.name]
            per_kw = _LANE_HEIGHT / (machine.max_load * machine.greatest_size)
            inputs_kw = [row.get(column) for row in self._rows]
            tops = [None if kw is None else lane + kw * per_kw for kw in inputs_kw]
            # Plotly would fill across a gap, so the area has none, and lies flat there instead.
            floor = self._area("", [lane] * len(tops), colour, hoverinfo="skip")
            area = self._area("", [top or lane for top in tops], style.paler(colour))
            area |= {"fill": "tonexty", "hoverinfo": "skip"}
            line = self._steps(machine.name, tops, colour)
            line["customdata"] = self._corners(inputs_kw)[1]
            dots = self._dots(f"{machine.name} measured", column, per_kw, lane)
            hover = {"hovertemplate": "%{customdata:,.0f} kW"}
            traces += [floor, area, line | hover, dots | hover]
            # A name stands in its lane, since a phone has no room beside it.
            place = {"xref": "paper", "x": 0, "xanchor": "left", "y": lane + middle}
            names.append(place | {"text": as_label(machine.name), "showarrow": False})
        traces = [trace | {"showlegend": False} for trace in traces]
        axis = {"visible": False, "range": [-0.1, len(machines)]}
        chart = self._chart("Machine loads", 56 + 52 * len(machines), traces, axis)
        chart["layout"]["annotations"] = names
        chart["layout"]["shapes"] += [
            _BAND | {"y0": lane, "y1": lane + _BAND_HEIGHT, "line": {"width": 0}}
            for lane in range(len(machines))
        ]
        return chart

    def dispatch(self, good: str) -> dict[str, Any]:
        traces = []
        for label, colour, column, sign in style.flows(self._site, good):
            power_kw = [sign * row[column] if column in row else None for row in self._rows]
            if any(abs(kw or 0) > 1e-6 for kw in power_kw):
                traces.append(self._area(label, power_kw, colour, stackgroup=str(sign)))
        demands = [load.demand_kw for load in self._site.loads if load.good == good]
        totals_kw = [_total(row, demands) for row in self._rows]
        traces += [self._steps("demand", totals_kw, INK), self._measured_demand(demands)]
        return self._chart(f"Dispatch of {good}", 300, traces, _KW_AXIS)

    def position(self, network: str, market: Market) -> dict[str, Any]:
        """An open step has neither a position nor an imbalance."""
        export, bought = f"{network}.export_kw", f"{network}.import_kw"
        firm = [
            row if math.isfinite(row.get(market.position_kw, math.nan)) else {}
            for row in self._rows
        ]
        traces = []
        for side, sign, colour in (("short", -1, _SHORT_COLOUR), ("long", 1, _LONG_COLOUR)):
            off_kw = [sign * row.get(f"{network}.{side}_kw", 0.0) for row in self._rows]
            if any(abs(kw) > 1e-6 for kw in off_kw):
                traces.append(self._area(side, off_kw, style.paler(colour), fill="tozeroy"))
        position = self._steps(
            "position", [row.get(market.position_kw) for row in firm], style.paler(_BID_COLOUR)
        )
        position["line"]["width"] = 6
        net_kw = [row[export] - row[bought] if export in row else None for row in self._rows]
        measured_kw = defaultdict[int, float](float)
        for column, sign in ((export, 1), (bought, -1)):
            for mean in self._measured.get(column, ()):
                measured_kw[mean.step] += sign * mean.value
        dots = _markers("measured", list(map(self._middle, measured_kw)), [*measured_kw.values()])
        traces += [position, self._steps("net export", net_kw, INK), dots]
        return self._chart(f"Position on {network}", 220, traces, _KW_AXIS)

    def reserves(self) -> dict[str, Any]:
        traces = []
        for reserve, colour in zip(self._site.reserves, cycle(style.PALETTE), strict=False):
            offered_kw, lacking_kw = (
                [row.get(f"{reserve.name}.{kind}_kw") for row in self._rows]
                for kind in ("offered", "lacking")
            )
            traces.append(self._steps(reserve.name, offered_kw, colour))
            if any((kw or 0) > 1e-6 for kw in lacking_kw):
                area = self._area(
                    f"{reserve.name} lacking",
                    [kw or 0 for kw in lacking_kw],
                    style.paler(_SHORT_COLOUR),
                )
                traces.append(area | {"fill": "tozeroy"})
        return self._chart("Reserves offered", 190, traces, _KW_AXIS | {"rangemode": "tozero"})

    def bids(self, view: BidsView) -> dict[str, Any]:
        """Each block is a line. Curves show their least and their greatest quantity."""
        rows, lines = view["rows"], defaultdict[str, dict[str, float]](dict)
        for row in rows:
            if row["block"] is not None:
                lines[f"block {row['block']}"][row["time"]] = row["quantity_kw"]
                continue
            lines["at any price"].setdefault(row["time"], row["quantity_kw"])
            if view["form"] == "curves":
                lines["at the highest price"][row["time"]] = row["quantity_kw"]
        end, traces = self._x(datetime.fromisoformat(rows[-1]["end"])), []
        for (name, by_time), colour in zip(lines.items(), cycle(style.PALETTE), strict=False):
            x, y = [self._x(datetime.fromisoformat(time)) for time in by_time], [*by_time.values()]
            traces.append(_stairs(name, [*x, end], [*y, y[-1]], colour))
        chart = self._chart(f"Bids on {view['network']} for {view['day']}", 220, traces, _KW_AXIS)
        chart["layout"]["xaxis"]["range"] = [traces[0]["x"][0], end]
        if view["form"] == "blocks":
            chart["layout"] |= {"showlegend": False, "hovermode": "closest"}
        return chart

    def levels(self) -> dict[str, Any]:
        traces = [trace for unit in self._site.storages for trace in self._level(unit)]
        return self._chart("Storage levels", 220, traces, {"title": {"text": "% full"}})

    def prices(self) -> dict[str, Any]:
        traces = [
            self._steps(label, [_total(row, [price]) for row in self._rows], colour)
            for label, colour, price in style.price_lines(self._site)
        ]
        return self._chart("Prices", 190, traces, self._price_axis)

    def marginal_costs(self) -> dict[str, Any]:
        traces = []
        for good, colour in style.good_colours(self._site).items():
            costs = (row.get(marginal_cost_column(good), math.nan) for row in self._rows)
            prices = [style.as_price(cost, self._price_ceiling) for cost in costs]
            traces.append(self._steps(good, prices, colour))
        return self._chart(style.MARGINAL_COSTS, 190, traces, self._price_axis)

    def _level(self, storage: Sized) -> Iterator[Trace]:
        column, per_kwh = f"{storage.name}.soc_kwh", 100 / (storage.greatest_size or 1)
        percents = [row[column] * per_kwh if column in row else None for row in self._rows]
        line = {"color": self._colours[storage.name], "width": 2}
        x = [self._x(time) for time in self._times[1:]]
        yield {"name": as_label(storage.name), "x": x, "y": percents, "mode": "lines", "line": line}
        dots = self._dots(f"{storage.name} measured", column, per_kwh)
        marker = {"color": line["color"], "size": 7, "line": {"color": INK, "width": 1}}
        yield dots | {"marker": marker}

    def _measured_demand(self, demands: list[Profile]) -> Trace:
        sources = filter(None, map(self._source_column, demands))
        steps = sorted({mean.step for name in sources for mean in self._measured.get(name, ())})
        totals_kw = np.sum([self._measured_data[demand] for demand in demands], axis=0)
        x = list(map(self._middle, steps))
        y = [None if np.isnan(totals_kw[index]) else float(totals_kw[index]) for index in steps]
        return _markers("demand measured", x, y)

    def _middle(self, step: int) -> str:
        return self._x(min(self._times[step] + self._step / 2, self._now))

    def _dots(self, name: str, column: str, factor: float, offset: float = 0) -> Trace:
        means = self._measured.get(column, [])
        x = [self._x(mean.time) for mean in means]
        trace = _markers(name, x, [offset + factor * mean.value for mean in means])
        return trace | {"customdata": [mean.value for mean in means]}

    def _corners(self, values: list[Any]) -> tuple[list[str], list[Any]]:
        """Draw the last step before a gap or the end over its whole length, and nothing after."""
        corners = []
        for time, before, value in zip(self._times, [None, *values], [*values, None], strict=True):
            if value is not None:
                corners.append((time, value))
            elif before is not None:
                corners += [(time - _HAIR, before), (time, None)]
        return [self._x(time) for time, _ in corners[:-1]], [value for _, value in corners[:-1]]

    def _steps(self, name: str, values: list[Any], colour: str) -> Trace:
        return _stairs(name, *self._corners(values), colour)

    def _area(self, name: str, values: list[Any], colour: str, **look: Any) -> Trace:
        trace = self._steps(name, values, colour)
        return trace | {"line": trace["line"] | {"width": 0}, "fillcolor": colour, **look}

    def _x(self, time: datetime) -> str:
        return time.astimezone(self._zone).replace(tzinfo=None).isoformat(timespec="milliseconds")

    def _chart(self, title: str, height: int, traces: list[Trace], y_axis: Trace) -> dict[str, Any]:
        now = self._x(self._now)
        marker = {"type": "line", "x0": now, "x1": now, "yref": "paper", "y0": 0, "y1": 1}
        span = [self._x(self._first_time), self._x(self._times[-1])]
        layout = {
            "height": height,
            # The same margins everywhere keep the time axes in line.
            "margin": {"l": _AXIS_WIDTH_PX, "r": 10, "t": 8, "b": 44},
            "font": {"family": "system-ui, sans-serif", "color": INK},
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1},
            "dragmode": False,
            "showlegend": True,
            "legend": _LEGEND,
            "xaxis": {"type": "date", "range": span, "fixedrange": True},
            "yaxis": {"fixedrange": True, "hoverformat": ",.4~r", "zeroline": False, **y_axis},
            "shapes": [marker | {"line": {"color": INK, "width": 1, "dash": "dot"}}],
        }
        return {"title": title, "data": [trace for trace in traces if trace["x"]], "layout": layout}


def _stairs(name: str, x: list[str], y: list[Any], colour: str) -> Trace:
    line = {"shape": "hv", "color": colour, "width": 1.5}
    return {"name": as_label(name), "x": x, "y": y, "mode": "lines", "line": line}


def _markers(name: str, x: list[str], y: list[Any]) -> Trace:
    marker = {"color": INK, "size": 6}
    return {"name": as_label(name), "x": x, "y": y, "mode": "markers", "marker": marker}


def _total(row: dict[str, float], profiles: Iterable[Profile]) -> float | None:
    values = [row.get(profile) if isinstance(profile, str) else profile for profile in profiles]
    return None if None in values or not row else sum(filter(None, values))
