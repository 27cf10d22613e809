"""Anchors keep a plan to what the plant was told, and to the loads that an operator asks for."""

from collections.abc import Iterator

import numpy as np

from hubsched_model import HOUR, Anchor, Series, Site
from hubsched_model.penalty import money_unit
from hubsched_model.ports import ports

from .window import Window

_ORDER_SHARE = 0.05
"""A kWh against a hold or an order costs this share of the penalty, which is above any price."""
_TIE_SHARE = 1e-6
"""A changed kW costs this share of the money unit, which decides nothing but ties."""
_STEADY_TIME = 1.5 * HOUR


def status_holds(site: Site, window: Window, penalty_per_kwh: float) -> Iterator[Anchor]:
    """Every machine gets two steps, so that one compiled model serves all holds."""
    series = window.series.part(0, 2)
    for machine in site.machines if window.holds else ():
        is_on, costs = False, series[0.0]
        if hold := window.holds.get(machine.name):
            kwh = machine.greatest_size * series.step_hours + machine.start_fuel_kwh
            # A window counts a start within its first step again, though that is paid already.
            start_cost = machine.start_cost + machine.cold_start_cost(None)
            is_on, is_held = hold.running, series.starts_s < hold.until.timestamp()
            costs += is_held * (_ORDER_SHARE * penalty_per_kwh * kwh + start_cost)
        yield Anchor(f"{machine.name}.on", series[float(is_on)], costs)


def ordered_inputs(window: Window, penalty_per_kwh: float) -> Iterator[Anchor]:
    cost_per_kw = _ORDER_SHARE * penalty_per_kwh * window.series.step_hours
    for machine, input_kw in window.ordered_kw.items():
        costs = cost_per_kw * np.isfinite(input_kw)
        yield Anchor(f"{machine}.input_kw", np.nan_to_num(input_kw), costs)


def steady_flows(site: Site, window: Window, last: Series | None) -> Iterator[Anchor]:
    """Steps that share an hourly price tie, and would otherwise swap their flows in every cycle."""
    if last is None or not last.step == window.series.step < HOUR:
        return
    series = window.series.part(0, _STEADY_TIME // last.step)
    known = last.part(max(last.index(series.start), 0), series.steps)
    costs = series[_TIE_SHARE * money_unit(site, window.series)]
    costs[known.steps :] = 0.0
    inputs = (f"{machine.name}.input_kw" for machine in site.machines)
    for column in (*inputs, *(port.column for port in ports(site, "trade"))):
        if column in known.columns:
            yield Anchor(column, np.pad(known[column], (0, series.steps - known.steps)), costs)
