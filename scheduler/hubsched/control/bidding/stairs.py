"""A product's curve is the rising stair that lies nearest to what each scenario would trade."""

import numpy as np

from hubsched_model import Array

from .bids import DIGITS


def rising_stairs(
    prices: Array, wanted_kw: Array, short: float, long: float
) -> tuple[Array, Array]:
    """Return limit prices and quantities. A kW too many costs `short`, and one too few `long`.

    This isotonic quantile fit keeps to quantities that some plan has. Least squares would
    average them, and offer half of an engine that is either on or off.
    """
    sorted_prices, places = np.unique(prices.round(DIGITS), return_inverse=True)
    levels_kw = np.unique(wanted_kw)
    excess_kw = levels_kw - wanted_kw[:, None]
    costs = np.zeros((sorted_prices.size, levels_kw.size))
    np.add.at(costs, places, np.maximum(short * excess_kw, -long * excess_kw))
    for row in range(1, len(costs)):
        costs[row] += np.minimum.accumulate(costs[row - 1])
    chosen, level = np.zeros(len(costs), int), levels_kw.size - 1
    for row in reversed(range(len(costs))):
        chosen[row] = level = int(costs[row, : level + 1].argmin())
    rises = np.flatnonzero(np.diff(chosen)) + 1
    limit_prices = (sorted_prices[rises - 1] + sorted_prices[rises]) / 2
    return limit_prices.round(DIGITS + 1), levels_kw[chosen[np.append(0, rises)]]
