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
    left = {n: {slot for slot in by_slot if by_slot[slot] == n} for n in set(by_slot.values())}
    if len(left) == 1:
        return {}
    taken: set[Slot] = set()

    def rank(number: int) -> tuple[bool, int, int]:
        weekdays = {slot.on_other_days for slot in left[number] if slot.is_weekend}
        return not weekdays <= taken | left[number], len(weekdays), number

    # A period that follows those of its hours' weekdays can hold on all days, and so on holidays.
    entries: dict[str, Any] = {}
    while left:
        slots = left.pop(number := min(left, key=rank))
        overridden = taken & {slot.on_other_days for slot in slots if slot.is_weekend}
        times = times_of(slots | overridden) if left else []
        taken |= slots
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
