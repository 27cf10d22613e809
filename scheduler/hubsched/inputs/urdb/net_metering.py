"""The database only says that a tariff has net metering, so its terms are those of NREL's SAM."""

from typing import Any

from ...parsing.times import MONTH_NAMES
from .blocks import blocks
from .result import ConvertedTariff
from .schema import HOURS, MONTHS, Tariff
from .times import Slot, periods_by_slot, times_of

_TELLING_HOURS = 0, 5, 11, 17
"""SAM finds a period's successor by these hours of a weekday."""


def net_metering(tariff: Tariff, result: ConvertedTariff) -> dict[str, Any]:
    result.notes.append(
        "The tariff has net metering, without its terms. Credits are taken to roll over in kWh, "
        "and to lapse after December: check true_up_month and true_up_price."
    )
    if any(tier.sell for tiers in tariff.energyratestructure for tier in tiers):
        result.unexpressed.append(
            "energyratestructure: sell, beside net metering. If it pays for a year's surplus, make "
            "it true_up_price. Monthly credits in money cannot be expressed."
        )
    changes = [
        {"above_kwh": top_kwh, "cost_above": change} | ({"billed_in": text} if text else {})
        for top_kwh, change, text in blocks(tariff, result)
    ]
    listed = {"periods": _periods(tariff, result), "blocks": changes}
    return {"true_up_month": "dec", "true_up_price": 0.0} | {k: v for k, v in listed.items() if v}


def _periods(tariff: Tariff, result: ConvertedTariff) -> dict[str, Any]:
    by_slot = periods_by_slot(tariff.energyweekdayschedule, tariff.energyweekendschedule)
    # The last takes the rest, and so the holidays. It is the one that weekends have most.
    weekends = [period for slot, period in by_slot.items() if slot.is_weekend]
    numbers = sorted(set(by_slot.values()), key=lambda period: (weekends.count(period), period))
    if len(numbers) == 1:
        return {}
    entries: dict[str, Any] = {}
    for number in numbers:
        slots = {slot for slot, period in by_slot.items() if period == number}
        times = times_of(slots) if number != numbers[-1] else []
        if any(when.get("days") == "weekends" for when in times):
            result.notes.append(
                f"If the site has holidays, write `weekends, holidays` in period_{number}."
            )
        keys = {"during": times, "rolls_into": _heirs(by_slot, slots)}
        entries[f"period_{number}"] = {key: value for key, value in keys.items() if value}
    return entries


def _heirs(by_slot: dict[Slot, int], slots: set[Slot]) -> dict[str, str]:
    """A credit passes to the period that has the same hour in the next month."""
    heirs = {}
    for month in MONTHS:
        hours = (*_TELLING_HOURS, *HOURS)
        tried = (Slot(month, hour, is_weekend) for is_weekend in (False, True) for hour in hours)
        if slot := next((slot for slot in tried if slot in slots), None):
            later = slot._replace(month=(month + 1) % len(MONTHS))
            if later not in slots:
                heirs[MONTH_NAMES[later.month][:3]] = f"period_{by_slot[later]}"
    return heirs
