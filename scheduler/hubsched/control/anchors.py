"""Anchors keep a plan to what the plant was told, and to the loads that an operator asks for."""

from collections.abc import Iterator

import numpy as np

from hubsched_model import Anchor, Site

from .window import Window

_ORDER_SHARE = 0.05
"""A kWh against a hold or an order costs this share of the penalty, which is above any price."""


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
