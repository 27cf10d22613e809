"""What the scheduler earned is an estimate, and the record itself tells how sure it is."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from ...results.account import Saving
from .totals import UNITEMISED, Leg, Totals, summed

_FOLLOWED_OF_A_DAY, _FOLLOWED_OF_A_WEEK = 0.75, 0.85
_LEAST_DAYS, _DAYS_PER_LAG = 5, 8
_STANDARD_ERRORS = 2
HALF_A_WEEK = timedelta(days=3)


def followed_days(days: Mapping[str, Totals]) -> dict[str, bool | None]:
    """An operator who ignores the plan often agrees with it for a day, but not for a week.

    A date has None if nothing tells, as for an idle day outside a followed week.
    """

    def share(some: Sequence[Totals]) -> float:
        active_hours = sum(day.active_hours for day in some)
        return active_hours and sum(day.followed_hours for day in some) / active_hours

    def verdict(label: str, day: Totals) -> bool | None:
        first, last = (str(date.fromisoformat(label) + way * HALF_A_WEEK) for way in (-1, 1))
        week = [other for own, other in days.items() if first <= own <= last]
        is_week_followed = share(week) >= _FOLLOWED_OF_A_WEEK
        if day.active_hours:
            return is_week_followed and share([day]) >= _FOLLOWED_OF_A_DAY
        return True if is_week_followed and UNITEMISED not in day.items else None

    return {label: verdict(label, day) for label, day in days.items()}


def assumed_share(totals: Totals) -> float:
    turnover = sum(abs(item.cost) for item in totals.items.values())
    assumed = sum(abs(item.assumed_cost) for item in totals.items.values())
    return min(assumed / turnover, 1.0) if turnover else 0.0


def savings(
    days: Mapping[str, Totals], verdicts: Mapping[str, bool | None]
) -> tuple[Saving | None, Saving | None]:
    """Return what was earned by following the plan, and what was forgone by not doing so."""
    followed = [day for label, day in days.items() if verdicts[label]]
    others = [day for label, day in days.items() if verdicts[label] is False]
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
