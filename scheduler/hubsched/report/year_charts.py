from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from hubsched_model import DAY, NEGLIGIBLE_KWH, Array, Storage
from hubsched_model.design import Design

from ..results.chart_style import INK, as_label, flows
from ..results.fit import ColumnFit, through_calendar
from ..results.run import Run
from .charts import column_unit
from .figure import Chart, blank_figure, rounded
from .shiftable_loads import fixed_demand_kw, fixed_demand_label, whole_demand_kw

_CURVE_POINTS = 400
_TYPICAL = "#f58518"


class YearCharts:
    def __init__(self, run: Run, every_step: str) -> None:
        self._design, self._run = run, run.year or through_calendar(run)
        self._plant, self._every_step = run.plant, every_step

    def of_the_plant(self) -> Iterator[Chart]:
        for good in self._plant.goods:
            yield Chart(f"Monthly energy of {good}", self._months(good), "MWh")
            yield Chart(f"Duration curves of {good}", self._durations(good), "kW")

    def of_the_levels(self) -> Iterator[Chart]:
        if self._design.on_typical_days and (design := self._design.design):
            for unit in self._plant.storages:
                title = f"Level of {unit.name} as each day begins"
                yield Chart(title, self._levels(design, unit), "kWh")

    def of_the_fit(self, fit: ColumnFit) -> Chart:
        figure = self._duration_figure(120)
        self._duration(figure, "data", fit.actual, INK)
        self._duration(figure, "typical days", fit.typical, _TYPICAL)
        return Chart(f"Duration curve of {fit.name}", figure, column_unit(self._design, fit.name))

    def _duration_figure(self, height_px: int) -> Any:
        figure = blank_figure(height_px, "Hours at or above")
        hours = [0, self._run.covers.hours]
        return figure.update_xaxes(range=hours, tickformat=",~f", hoverformat=",.0f")

    def _duration(self, figure: Any, name: str, values: Array, colour: str) -> None:
        # The points are denser at both ends, where the peaks are.
        shares = (1 - np.cos(np.linspace(0, np.pi, _CURVE_POINTS))) / 2
        ranks = np.unique((shares * values.size).round().astype(int))
        figure.add_scatter(
            x=rounded(ranks * self._run.covers.step_hours),
            y=rounded(np.sort(values)[::-1][ranks.clip(max=values.size - 1)]),
            name=as_label(name),
            mode="lines",
            line={"color": colour, "width": 1.8, "shape": "hv"},
        )

    def _durations(self, good: str) -> Any:
        run, figure = self._run, self._duration_figure(200)
        if (demand_kw := whole_demand_kw(run, good)).any():
            self._duration(figure, "demand", demand_kw, INK)
        for label, colour, column, sign in flows(self._plant, good):
            if sign > 0 and run.hours_sum(column) > NEGLIGIBLE_KWH:
                self._duration(figure, label, run.column(column), colour)
        return figure.update_yaxes(rangemode="tozero")

    def _months(self, good: str) -> Any:
        run, figure = self._run, blank_figure(200)
        zone = run.site_file.zone
        runs = groupby(f"{time.astimezone(zone):%b<br>%Y}" for time in run.times)
        months, steps = zip(*((month, len(list(group))) for month, group in runs), strict=True)

        def by_month_mwh(power_kw: Array) -> list[float]:
            sums = np.add.reduceat(power_kw, np.cumsum([0, *steps[:-1]]))
            return rounded(sums * run.covers.step_hours / 1000)

        for label, colour, column, sign in flows(self._plant, good):
            if run.hours_sum(column) > NEGLIGIBLE_KWH:
                energy_mwh = by_month_mwh(sign * run.column(column))
                figure.add_bar(x=months, y=energy_mwh, name=as_label(label), marker_color=colour)
        demand_mwh = by_month_mwh(fixed_demand_kw(run, good))
        marker = {"color": INK, "symbol": "diamond", "size": 8}
        if any(demand_mwh):
            name = fixed_demand_label(self._plant, good)
            figure.add_scatter(x=months, y=demand_mwh, name=name, mode="markers", marker=marker)
        return figure.update_layout(barmode="relative", xaxis={"type": "category"})

    def _levels(self, design: Design, unit: Storage) -> Any:
        run, figure = self._design, blank_figure(130)
        first = run.covers.start.astimezone(run.site_file.zone)
        days = {"x0": f"{first:%Y-%m-%d %H:%M}", "dx": DAY.total_seconds() * 1000, "mode": "lines"}
        levels_kwh, day_steps = design.day_levels_kwh(unit)[:-1], DAY // run.covers.step
        if run.year:
            ends_kwh = run.year.column(f"{unit.name}.soc_kwh")[day_steps - 1 :: day_steps]
            checked_kwh = np.array([levels_kwh[0], *ends_kwh])[: levels_kwh.size]
            line = {"color": INK, "width": 1}
            figure.add_scatter(**days, y=rounded(checked_kwh), name=self._every_step, line=line)
        figure.add_scatter(**days, y=rounded(levels_kwh), name="typical days", line_color=_TYPICAL)
        return figure.update_layout(xaxis={"type": "date"}, yaxis={"rangemode": "tozero"})
