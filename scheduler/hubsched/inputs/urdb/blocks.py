"""Each block of energy changes the price of what a month takes above it."""

import calendar
from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

from .result import ConvertedTariff
from .schema import MONTHS, Tariff, Tier, tidy
from .times import periods_by_slot, season

_COMMON_YEAR, _FEBRUARY = 2001, 1
_DAILY = "kwh daily"
_Changes = dict[float, float]
"""The keys are the month's kWh above which each change of the price holds."""


def blocks(tariff: Tariff, result: ConvertedTariff) -> list[tuple[float, float, str]]:
    """Return the kWh at which each begins, its change of the price, and its season."""
    structure = _expressible(tariff, result)
    hours: dict[int, Counter[int]] = defaultdict(Counter)
    schedules = tariff.energyweekdayschedule, tariff.energyweekendschedule
    for slot, period in periods_by_slot(*schedules).items():
        hours[slot.month][period] += slot.days_a_week
    months_of: dict[tuple[float, float], list[int]] = defaultdict(list)
    uneven = []
    for month in MONTHS:
        changes = {period: _changes(structure.get(period, []), month) for period in hours[month]}
        if len({tuple(blocks.items()) for blocks in changes.values()}) > 1:
            uneven.append(month)
        for block in _mean(changes, hours[month]).items():
            months_of[block].append(month)
    if uneven:
        result.unexpressed.append(
            f"energyratestructure: the periods of one month have different blocks "
            f"({season(uneven) or 'all year'}). The keys take their mean, weighted by hours."
        )
    in_february = (tier for period in hours[_FEBRUARY] for tier in structure.get(period, [])[:-1])
    if _DAILY in map(_unit, in_february):
        result.notes.append("February's daily blocks are for 28 days. Raise them in a leap year.")
    return [(top_kwh, change, season(months)) for (top_kwh, change), months in months_of.items()]


def block_budgets(given: list[tuple[float, float, str]], network: str) -> dict[str, Any]:
    return {
        f"{network}_block_{number}": {
            "of": f"{network}.import_kw",
            "period": "month",
            "max": top_kwh,
            "cost_above": change,
        }
        | ({"during": [{"season": text}]} if text else {})
        for number, (top_kwh, change, text) in enumerate(given, 1)
    }


def _unit(tier: Tier) -> str:
    return (tier.unit or "kWh").lower()


def _expressible(tariff: Tariff, result: ConvertedTariff) -> dict[int, list[Tier]]:
    structure = {}
    for period, tiers in enumerate(tariff.energyratestructure):
        # The unit is that of `max`, so the last tier's says nothing.
        if others := [tier.unit for tier in tiers[:-1] if _unit(tier) not in ("kwh", _DAILY)]:
            result.unexpressed.append(
                f"energyratestructure.{period}: blocks in {others[0]!r}. Every kWh costs the "
                f"first block's {tiers[0].price:g}, and the last block's is {tiers[-1].price:g}."
            )
        else:
            structure[period] = tiers
    return structure


def _changes(tiers: list[Tier], month: int) -> _Changes:
    days = calendar.monthrange(_COMMON_YEAR, month + 1)[1]
    return {
        tidy(low.max * (days if _unit(low) == _DAILY else 1)): tidy(high.price - low.price)
        for low, high in pairwise(tiers)
        if high.price != low.price
    }


def _mean(changes: dict[int, _Changes], hours: Counter[int]) -> _Changes:
    mean: _Changes = defaultdict(float)
    for period, blocks in changes.items():
        for top_kwh, change in blocks.items():
            mean[top_kwh] += change * hours[period] / hours.total()
    return {top_kwh: tidy(change) for top_kwh, change in sorted(mean.items()) if tidy(change)}
