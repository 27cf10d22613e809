"""Show a run's positions and reserves, in words, figures and charts."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH, Array, Flags
from hubsched_model.markets import ACTIVATION, IMBALANCE, RESERVE, WAY_NAMES, Market, Reserve
from hubsched_model.spare import net_export_kw

from ..results.chart_style import INK, PALETTE, paler
from ..results.data_span import within_data
from ..results.digits import energy, listed, money, rough, whole
from ..results.run import Run
from ..results.trading import BIDS
from .answer import Figure
from .charts import Charts
from .figure import Chart
from .tables import Rows

_POSITION, _SHORT, _LONG, _OFFERED = PALETTE[1], PALETTE[2], PALETTE[3], PALETTE[5]
_LACKING = "#d62728"


def terms_clause(run: Run, summary: Mapping[str, Any]) -> str:
    """A replay's cost means little without knowing how it traded."""
    if summary.get("bids"):
        rules = " The rules nominate a fixed quantity at the gate." * ("comparison" in summary)
        return f" The bids knew the prices.{rules}" if summary["forecast"] == "perfect" else rules
    if not (is_open := _is_open(run)).any():
        return ""
    where = "" if is_open.all() else " in the steps without a position"
    return f" Trading{where} was at known prices."


def figures(run: Run, summary: Mapping[str, Any]) -> Iterator[Figure]:
    currency = summary["currency"]
    if not _is_open(run).all():
        remark = f"for {energy(summary['imbalance_kwh'])}"
        yield Figure("Imbalance cost", money(summary["imbalance_cost"], currency), remark)
    if run.plant.reserves:
        called = summary.get("activation_revenue")
        remark = f"and {money(called, currency)} when called" if called else ""
        yield Figure("Reserve revenue", money(summary["reserve_revenue"], currency), remark)


def section(run: Run, summary: Mapping[str, Any], charts: Charts) -> dict[str, Any]:
    """A design's tables are of its check on every step, and its charts of the typical days."""
    if not (run.plant.markets or run.plant.reserves):
        return {}
    summed, currency = run.year or run, summary["currency"]
    return {
        "when": f" {within_data(summary)}" if run.design else "",
        "bids": BIDS.get(summary.get("bids", "")),
        "has_open_steps": bool(_is_open(run).any()),
        "markets": _market_rows(summed, currency),
        "market_charts": list(_market_charts(run, charts, currency)),
        "reserves": _reserve_rows(summed, currency),
        "reserve_charts": list(_reserve_charts(run, charts, currency)),
    }


def _is_open(run: Run) -> Flags:
    flags: Flags = np.isnan([run.given(market.position_kw) for _, market in run.plant.markets])
    return flags


def _market_rows(run: Run, currency: str) -> Rows:
    header = ["Network", "Hours with a position", "Sold, kWh", "Bought, kWh"]
    rows = [[*header, "Short, kWh", "Long, kWh", f"Imbalance cost, {currency}"]]
    hours = run.weights * run.covers.step_hours
    for network, market in run.plant.markets:
        name, position_kw = network.name, run.given(market.position_kw)
        if np.isnan(position_kw).all():
            continue
        firm = f"{whole(hours[np.isfinite(position_kw)].sum())} of {whole(hours.sum())}"
        kwh = [hours @ np.nan_to_num(way * position_kw).clip(min=0) for way in (1, -1)]
        kwh += (run.hours_sum(f"{name}.{side}_kw") for side in ("short", "long"))
        rows.append([name, firm, *map(whole, (*kwh, run.costs[name, IMBALANCE]))])
    return rows if len(rows) > 1 else []


def _reserve_rows(run: Run, currency: str) -> Rows:
    header = ["Reserve", "Direction", "Held by", "Mean, kW", "Highest, kW", "Lacking, kW·h"]
    kinds = {RESERVE: "Revenue"}
    if any(reserve.activation_price is not None for reserve in run.plant.reserves):
        kinds[ACTIVATION] = "When called"
    rows = [[*header, *(f"{label}, {currency}" for label in kinds.values())]]
    for reserve in run.plant.reserves:
        name, offered_kw = reserve.name, run.column(f"{reserve.name}.offered_kw")
        facts = name, listed([WAY_NAMES[way] for way in reserve.ways]), _holders(run, reserve)
        powers_kw = np.average(offered_kw, weights=run.weights), offered_kw.max()
        sums = run.hours_sum(f"{name}.lacking_kw"), *(-run.costs.get((name, k), 0) for k in kinds)
        rows.append([*facts, *(rough(float(kw)) for kw in powers_kw), *map(whole, sums)])
    return rows if len(rows) > 1 else []


def _holders(run: Run, reserve: Reserve) -> str:
    names = [
        unit.name
        for unit in run.plant.holders(reserve)
        if sum(run.hours_sum(reserve.held_column(unit.name, way)) for way in reserve.ways)
        > NEGLIGIBLE_KWH
    ]
    return listed(names) or "no unit"


def _market_charts(run: Run, charts: Charts, currency: str) -> Iterator[Chart]:
    for network, market in run.plant.markets:
        name, position_kw = network.name, run.given(market.position_kw)
        figure, is_firm = charts.time_figure(190), np.isfinite(position_kw).any()
        if is_firm:
            line = {"color": paler(_POSITION), "width": 5}
            charts.line(figure, "position", position_kw, line=line)
        charts.line(figure, "net export", net_export_kw(network, run.column), line={"color": INK})
        shown = "Position and net export" if is_firm else "Net export"
        yield Chart(f"{shown} at {name}", figure, "kW")
        imbalance = charts.time_figure(130)
        _area(charts, imbalance, "short", -run.column(f"{name}.short_kw"), _SHORT, "short")
        _area(charts, imbalance, "long", run.column(f"{name}.long_kw"), _LONG, "long")
        if imbalance.data:
            yield Chart(f"Imbalance at {name}", imbalance, "kW")
        if is_firm:
            title = f"Auction and imbalance prices at {name}"
            yield Chart(title, _market_prices(run, market, charts), f"{currency} per kWh")


def _market_prices(run: Run, market: Market, charts: Charts) -> Any:
    figure = charts.time_figure(130)
    for label, price, colour in (
        ("short", market.short_price, _SHORT),
        ("long", market.long_price, _LONG),
        ("auction", market.price, INK),
    ):
        charts.line(figure, label, run.given(price), line={"color": colour})
    return figure


def _reserve_charts(run: Run, charts: Charts, currency: str) -> Iterator[Chart]:
    prices = charts.time_figure(130).update_yaxes(rangemode="tozero")
    for reserve, colour in zip(run.plant.reserves, cycle(PALETTE[1:])):
        name, figure = reserve.name, charts.time_figure(130)
        for part, fill in (("offered", paler(_OFFERED)), ("lacking", _LACKING)):
            _area(charts, figure, part, run.column(f"{name}.{part}_kw"), fill, "promised")
        if reserve.activation and (called_kw := run.column(f"{name}.activated_kw")).any():
            charts.line(figure, "called", called_kw, line={"color": INK})
        if figure.data:
            yield Chart(f"Reserve {name}", figure, "kW")
        charts.line(prices, name, run.given(reserve.price_per_kw_hour), line={"color": colour})
    if prices.data:
        yield Chart("Prices of reserves", prices, f"{currency} per kW and hour")


def _area(charts: Charts, figure: Any, name: str, kw: Array, colour: str, stack: str) -> None:
    if np.abs(kw).max() > 1e-6:
        line = {"width": 0, "color": colour}
        charts.line(figure, name, kw, stackgroup=stack, fillcolor=colour, line=line)
