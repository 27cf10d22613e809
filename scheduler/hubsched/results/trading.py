"""A run's positions and reserves are summed up and judged here."""

from collections.abc import Iterator

import numpy as np

from hubsched_model import Array
from hubsched_model.markets import ACTIVATION, IMBALANCE, RESERVE

from .findings import Finding
from .run import Run

BIDS = {"fixed": "bids of fixed quantities", "curves": "bid curves", "blocks": "block bids"}


def trading_figures(run: Run) -> dict[str, float]:
    site, figures = run.plant, {}
    if site.markets:
        sides = (f"{n.name}.{side}_kw" for n, _ in site.markets for side in ("short", "long"))
        figures["imbalance_cost"] = run.cost_of(IMBALANCE)
        figures["imbalance_kwh"] = sum(map(run.hours_sum, sides))
    if site.reserves:
        figures["reserve_revenue"] = -run.cost_of(RESERVE)
    if any(reserve.activation_price is not None for reserve in site.reserves):
        figures["activation_revenue"] = -run.cost_of(ACTIVATION)
    return {key: round(value, 6) + 0.0 for key, value in figures.items()}


def stated_positions_kw(run: Run) -> dict[str, Array]:
    """A schedule's file leaves an open step empty, so that it can be read back as data."""
    return {f"{n.name}.position_kw": run.given(m.position_kw) for n, m in run.plant.markets}


def trading_caveats(run: Run) -> Iterator[Finding]:
    site = run.plant
    for network, market in site.markets:
        is_open = np.isnan(run.given(market.position_kw))
        if is_open.all() and "bids" not in run.figures:
            text = (
                f"{network.name} trades at known prices, which no bidder can. "
                "`replay --bids` shows what is attainable."
            )
            yield Finding("known_prices", "caveat", text, network.name)
        elif is_open.any():
            text = (
                f"{network.name} has no position in {is_open.sum():,} of {is_open.size:,} steps, "
                "which are traded at known prices."
            )
            yield Finding("known_prices", "caveat", text, network.name)
    if run.figures.get("bids") and run.figures["forecast"] == "perfect":
        text = "Bids on perfect forecasts know the prices, which no bidder does."
        yield Finding("known_prices", "caveat", text)
    for reserve in site.reserves:
        if np.isnan(run.given(reserve.sold_kw)).any():
            text = f"Every offer of {reserve.name} counts as taken, at a price that is known."
            yield Finding("offers_taken", "caveat", text, reserve.name)
        if not run.given(reserve.activation or 0.0).any():
            text = f"{reserve.name} is never called, so no energy is delivered or paid for."
            yield Finding("never_called", "caveat", text, reserve.name)
