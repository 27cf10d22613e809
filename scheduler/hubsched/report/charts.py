from collections.abc import Iterator
from datetime import timedelta, timezone
from itertools import cycle
from typing import Any

import numpy as np

from hubsched_model import Array, Whole
from hubsched_model.penalty import price_ceilings_per_kwh
from hubsched_model.ports import ports

from ..results import chart_style as style
from ..results.chart_style import INK, as_label
from ..results.run import Run
from .figure import Chart, blank_figure, rounded
from .shiftable_loads import fixed_demand_kw, fixed_demand_label

_LANE_PX = 40
_THIRD_LABEL_LINE_PX = 6


class Charts:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._colours = style.unit_colours(run.plant)
        self._x, self._x_axis = _time_axis(run)

    def over_time(self) -> Iterator[Chart]:
        plant, per_kwh = self._run.plant, f"{self._run.site_file.document.currency} per kWh"
        for good in plant.goods:
            yield Chart(f"Dispatch of {good}", self._dispatch(good), "kW")
        if plant.storages:
            yield Chart("Storage levels at each step's end", self._levels(), "% full")
        if ports(plant, "trade") or plant.fuel_prices:
            yield Chart("Prices", self._prices(), per_kwh)
        yield Chart(style.MARGINAL_COSTS, self._marginal_costs(), per_kwh)
        if plant.machines:
            yield Chart("Machines on", self._statuses())

    def time_figure(self, height_px: int) -> Any:
        if not self._run.on_typical_days:
            return blank_figure(height_px).update_layout(xaxis=self._x_axis)
        starts = (
            day.series.start.astimezone(self._run.site_file.zone) for day in self._run.periods
        )
        meta = {"day_starts": [f"{start:%Y-%m-%d %H:%M}" for start in starts]}
        figure = blank_figure(height_px, more_bottom_px=_THIRD_LABEL_LINE_PX)
        return figure.update_layout(xaxis=self._x_axis, meta=meta)

    def line(self, figure: Any, name: str, values: Array, **look: Any) -> None:
        line = {"shape": "hv", "width": 1.5} | look.pop("line")
        # Repeat the last value, so that the last step is drawn over its whole length.
        points, x = np.append(values, values[-1]), self._x
        # So is the last step before a gap, which takes a point of its own.
        if (ends := np.flatnonzero(np.isnan(values[1:]) & ~np.isnan(values[:-1])) + 1).size:
            x = {"x": self._at(np.insert(np.arange(points.size), ends, ends))}
            points = np.insert(points, ends, points[ends - 1])
        label = as_label(name)
        figure.add_scatter(**x, y=rounded(points), name=label, mode="lines", line=line, **look)

    def _at(self, steps: Whole) -> list[Any]:
        if self._run.on_typical_days:
            return list((steps * self._run.covers.step_hours).tolist())
        times = np.datetime64(self._x["x0"]) + steps * np.timedelta64(self._run.covers.step)
        return list(map(str, times.astype("datetime64[s]")))

    def _dispatch(self, good: str) -> Any:
        """Supply is stacked upwards, and what machines, storages and networks take downwards."""
        run, figure = self._run, self.time_figure(220)
        for label, colour, column, sign in style.flows(run.plant, good):
            power_kw = sign * run.column(column)
            if np.abs(power_kw).max() > 1e-6:
                side = "supply" if power_kw.sum() > 0 else "use"
                line = {"width": 0, "color": colour}
                self.line(figure, label, power_kw, stackgroup=side, fillcolor=colour, line=line)
        if (demand_kw := fixed_demand_kw(run, good)).any():
            self.line(figure, fixed_demand_label(run.plant, good), demand_kw, line={"color": INK})
        return figure

    def _levels(self) -> Any:
        figure = self.time_figure(130)
        for unit in self._run.plant.storages:
            percent = 100 * self._run.column(f"{unit.name}.soc_kwh") / (unit.greatest_size or 1)
            self.line(figure, unit.name, percent, line={"color": self._colours[unit.name]})
        return figure.update_yaxes(range=[-3, 103], fixedrange=True)

    def _prices(self) -> Any:
        run, figure = self._run, self.time_figure(130)
        for label, colour, price in style.price_lines(run.plant):
            self.line(figure, label, run.given(price), line={"color": colour})
        dashes = cycle(("dash", "dot", "dashdot"))
        for name, price in run.plant.fuel_prices.items():
            self.line(figure, name, run.given(price), line={"color": INK, "dash": next(dashes)})
        return figure

    def _marginal_costs(self) -> Any:
        run, figure = self._run, self.time_figure(130)
        by_period = [price_ceilings_per_kwh(run.plant, period.series) for period in run.periods]
        ceilings = np.concatenate(by_period).tolist()
        for good, colour in style.good_colours(run.plant).items():
            costs = list(map(style.as_price, run.marginal_costs(good).tolist(), ceilings))
            self.line(figure, good, np.array(costs, float), line={"color": colour})
        return figure

    def _statuses(self) -> Any:
        machines = self._run.plant.machines
        figure = self.time_figure(_LANE_PX * len(machines))
        for row, machine in enumerate(machines):
            on, hidden = self._run.column(f"{machine.name}.on"), {"width": 0}
            floor = np.full(on.size, -row)
            self.line(figure, "", floor, line=hidden, hoverinfo="skip")
            fill = {"fill": "tonexty", "fillcolor": self._colours[machine.name]}
            texts = ["on" if status else "off" for status in (*on, on[-1])]
            self.line(figure, machine.name, floor + 0.4 * on, line=hidden, text=texts, **fill)
        # Each name stands above its lane, so that the time axis stays in line with the others.
        above = {"xref": "paper", "x": 0, "xanchor": "left", "showarrow": False, "bgcolor": "white"}
        names = [above | {"text": as_label(m.name), "y": 0.67 - k} for k, m in enumerate(machines)]
        lanes = {"visible": False, "range": [0.9 - len(machines), 0.95], "fixedrange": True}
        return figure.update_traces(showlegend=False).update_layout(annotations=names, yaxis=lanes)


def column_unit(run: Run, name: str) -> str:
    quantity = run.site_file.wanted.quantities.get(name)
    return quantity.value if quantity else ""


def axis_clock(run: Run) -> timezone:
    """Keep one offset throughout, so that a clock change neither folds nor tears the axis."""
    return timezone(run.covers.start.astimezone(run.site_file.zone).utcoffset() or timedelta(0))


def _time_axis(run: Run) -> tuple[dict[str, Any], dict[str, Any]]:
    zone, series = run.site_file.zone, run.covers
    if run.on_typical_days:
        # Days are named by their noon, since a day may begin shortly before midnight.
        noons = [(day.series.start + timedelta(hours=12)).astimezone(zone) for day in run.periods]
        return {"x0": 0, "dx": series.step_hours}, {
            "range": [0, sum(day.series.hours for day in run.periods)],
            "tickvals": [24 * index + 12 for index in range(len(noons))],
            "ticktext": [
                f"{noon.day}<br>{noon:%b}<br>&#215;{day.weight:.0f}"
                for noon, day in zip(noons, run.periods, strict=True)
            ],
            "tickfont": {"size": 10},
            "showgrid": False,
            "minor": {"tick0": 0, "dtick": 24, "showgrid": True, "gridcolor": "#aab2bd"},
        }
    clock = axis_clock(run)
    start, end = (f"{t.astimezone(clock):%Y-%m-%d %H:%M:%S}" for t in (series.start, series.end))
    points = {"x0": start, "dx": series.step / timedelta(milliseconds=1)}
    return points, {"type": "date", "range": [start, end]}
