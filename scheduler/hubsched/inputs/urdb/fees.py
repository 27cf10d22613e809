from typing import Any

from .result import ConvertedTariff
from .schema import MONTHS, Tariff, tidy

_PERIODS = {f"$/{period}": period for period in ("day", "month", "year")}


def fixed_charge(tariff: Tariff, result: ConvertedTariff) -> dict[str, dict[str, Any]]:
    key, fee, unit = "fixedchargefirstmeter", tariff.fixedchargefirstmeter, tariff.fixedchargeunits
    older = tariff.fixedmonthlycharge
    if not fee:
        key, fee, unit = "fixedmonthlycharge", older, "$/month"
    elif unit is None:
        unit = "$/month"
        result.notes.append(f"{key} has no fixedchargeunits. It is taken to be for a month.")
    period = _PERIODS.get(unit.lower())
    if older and (older, "month") != (fee, period):
        result.unexpressed.append(
            f"fixedmonthlycharge: {older:g} differs from {key}, and is left out."
        )
    if fee > 0 and period == "year":
        # Bill it in twelfths, or a year that begins in July would pay it twice.
        return {"fixed": {"fee": tidy(fee / len(MONTHS)), "period": "month"}}
    if fee > 0 and period:
        return {"fixed": {"fee": fee, "period": period}}
    if fee:
        result.unexpressed.append(f"{key}: a fee of {fee:g} in {unit!r}. It is left out.")
    return {}
