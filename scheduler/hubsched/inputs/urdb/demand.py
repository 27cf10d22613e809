from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from hubsched_model import DAY

from .ratchet import ratchet
from .result import ConvertedTariff
from .schema import MONTHS, Tariff
from .times import periods_by_slot, season, times_of

_NO_TOP_KW = 1_000_000_000
"""The site file wants a top for the last block too, though its rate holds above it."""
_Charges = dict[str, dict[str, Any]]


def demand_charges(tariff: Tariff, result: ConvertedTariff) -> _Charges:
    flat, timed = dict(_flat(tariff, result)), dict(_time_of_use(tariff, result))
    held = ratchet(tariff, result, has_flat_charge=bool(flat), has_timed_charge=bool(timed))
    charges = {name: charge | held for name, charge in flat.items()} | timed
    interval = _interval(tariff.demandwindow, result) if charges else {}
    return {name: charge | interval for name, charge in charges.items()}


def _flat(tariff: Tariff, result: ConvertedTariff) -> Iterator[tuple[str, dict[str, Any]]]:
    periods = tariff.flatdemandmonths
    rates = _rates(tariff, "flatdemandstructure", tariff.flatdemandunit, set(periods), result)
    for period, per_kw in rates:
        # `during` would not do, since a ratchet remembers the peaks of the other months too.
        billed = season([month for month in MONTHS if periods[month] == period])
        yield f"flat_{period}", {"per_kw": per_kw} | ({"billed_in": billed} if billed else {})


def _time_of_use(tariff: Tariff, result: ConvertedTariff) -> Iterator[tuple[str, dict[str, Any]]]:
    periods = periods_by_slot(tariff.demandweekdayschedule, tariff.demandweekendschedule)
    used = set(periods.values())
    rates = _rates(tariff, "demandratestructure", tariff.demandrateunit, used, result)
    for period, per_kw in rates:
        name = f"time_of_use_{period}"
        times = times_of({slot for slot in periods if periods[slot] == period})
        if any(when.get("days") == "weekends" for when in times):
            result.notes.append(f"If the site has holidays, write `weekends, holidays` in {name}.")
        yield name, {"per_kw": per_kw} | ({"during": times} if any(times) else {})


def _rates(
    tariff: Tariff, key: str, unit: str, used: set[int], result: ConvertedTariff
) -> Iterator[tuple[int, float | list[list[float]]]]:
    for period, tiers in enumerate(tariff.structures[key]):
        if period not in used or not any(tier.price for tier in tiers):
            continue
        stated = filter(None, (unit, *(tier.unit for tier in tiers)))
        units = [text for text in stated if text.lower() != "kw"]
        if unknown := [text for text in units if text.lower() != "kva"]:
            problem = f"a charge per {unknown[0]!r}"
            result.unexpressed.append(f"{key}.{period}: {problem}. It is left out.")
        elif any(tier.price < 0 for tier in tiers):
            result.unexpressed.append(f"{key}.{period}: a rate below 0. The charge is left out.")
        else:
            if units:
                result.unexpressed.append(
                    f"{key}.{period}: a charge per kVA. It is taken per kW: divide it by the "
                    "site's power factor."
                )
            blocks = [[tier.max, tier.price] for tier in tiers]
            blocks[-1][0] = max([_NO_TOP_KW, *(2 * tier.max for tier in tiers[:-1])])
            yield period, blocks if len(blocks) > 1 else tiers[0].price


def _interval(minutes: float, result: ConvertedTariff) -> dict[str, str]:
    if not minutes:
        result.notes.append("The tariff has no demandwindow, so a peak is the mean of one step.")
    elif minutes % 1 or minutes > DAY / timedelta(minutes=1) or DAY % timedelta(minutes=minutes):
        result.unexpressed.append(
            f"demandwindow: {minutes:g} minutes do not divide a day. A peak is one step's mean."
        )
    else:
        return {"interval": f"{minutes:g}min"}
    return {}
