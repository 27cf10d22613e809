"""These figures follow from a cash flow alone, which has an amount for each year from 0."""

import numpy as np
import numpy_financial as npf

from hubsched_model import Array

_CENT = 0.005
_TRIAL_RATES = 2.0 ** np.arange(-6, 20, 1 / 16) - 2.0**-6
"""They run from 0 to beyond any rate of return, and lie closest where those are likely."""


def rate_of_return(flows: Array) -> float | None:
    """Return the interest below which the project pays, and above which it does not.

    A flow that changes its sign again has further roots. They do no harm if they are negative,
    since no interest is. With two positive ones, or with no outlay first, no rate means that.
    """
    flows = np.trim_zeros(np.where(np.abs(flows) < _CENT, 0.0, flows))
    if not flows.size or flows[0] > 0:
        return None
    pays = np.polynomial.polynomial.polyval(1 / (1 + _TRIAL_RATES), flows) >= 0
    if np.any(pays[1:] > pays[:-1]):
        return None
    # The library finds the root nearest to 0, so first discount the flow to near the right one.
    near = float(_TRIAL_RATES[pays].max(initial=0.0))
    rest = float(npf.irr(flows * (1 + near) ** -np.arange(flows.size, dtype=float)))
    return None if np.isnan(rest) else (1 + near) * (1 + rest) - 1


def payback_years(discounted: Array) -> float | None:
    """Return when the sum is no longer negative for good. A year's gain accrues evenly."""
    so_far = np.cumsum(discounted)
    if not (owing := np.flatnonzero(so_far < -_CENT)).size:
        return 0.0
    if (last := int(owing[-1])) == so_far.size - 1:
        return None
    return last + min(float(-so_far[last] / discounted[last + 1]), 1.0)
