"""What the scheduler earned is an estimate, and the record itself tells how sure it is."""

import math
from collections.abc import Sequence

import numpy as np

from ...results.account import Saving
from .totals import Leg, Totals, summed

_FOLLOWED_OF_A_DAY, _FOLLOWED_OF_A_WEEK = 0.75, 0.85
_LEAST_DAYS, _DAYS_PER_LAG = 5, 8
_STANDARD_ERRORS = 2


def followed_days(days: Sequence[Totals]) -> list[bool]:
    """An operator who ignores the plan often agrees with it for a day, but not for a week."""

    def share(some: Sequence[Totals]) -> float:
        active_hours = sum(day.active_hours for day in some)
        return active_hours and sum(day.followed_hours for day in some) / active_hours

    return [
        share([day]) >= _FOLLOWED_OF_A_DAY
        and share(days[max(place - 3, 0) : place + 4]) >= _FOLLOWED_OF_A_WEEK
        for place, day in enumerate(days)
    ]


def assumed_share(totals: Totals) -> float:
    turnover = sum(abs(item.cost) for item in totals.items.values())
    assumed = sum(abs(item.assumed_cost) for item in totals.items.values())
    return min(assumed / turnover, 1.0) if turnover else 0.0


def savings(days: Sequence[Totals]) -> tuple[Saving | None, Saving | None]:
    """Return what was earned by following the plan, and what was forgone by not doing so."""
    flagged = list(zip(days, followed_days(days), strict=True))
    followed = [day for day, is_followed in flagged if is_followed]
    others = [day for day, is_followed in flagged if not is_followed]
    # Where the plant followed, the estimate of the advice should have come out at the real cost.
    whole = summed(followed)
    miss = abs(whole.cost("advice") - whole.cost("measured"))
    miss_per_hour = miss / whole.hours if followed else None
    return (
        _saving(followed, "rules", "measured", miss_per_hour),
        _saving(others, "measured", "advice", miss_per_hour),
    )


def _saving(
    days: Sequence[Totals], without: Leg, with_it: Leg, miss_per_hour: float | None
) -> Saving | None:
    if not days:
        return None
    daily, whole = [day.cost(without) - day.cost(with_it) for day in days], summed(days)
    assumed = assumed_share(whole) * abs(sum(daily))
    miss = None if miss_per_hour is None else miss_per_hour * whole.hours
    spread = _STANDARD_ERRORS * _standard_error(daily) if len(days) >= _LEAST_DAYS else None
    margin = math.hypot(assumed, miss or 0.0, spread or 0.0)
    return Saving(sum(daily), len(days), margin, assumed, miss, spread)


def _standard_error(daily: Sequence[float]) -> float:
    """It is that of the sum, after Newey and West, since weather and storages link the days."""
    days, deviations = len(daily), np.array(daily) - np.mean(daily)
    lags = days // _DAYS_PER_LAG
    window_sums = np.convolve(deviations, np.ones(lags + 1))
    return math.sqrt(window_sums @ window_sums / (lags + 1) * days / (days - 1))
