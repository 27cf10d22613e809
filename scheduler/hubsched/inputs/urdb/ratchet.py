"""Convert the ratchet, which the database has spelt in two ways."""

from typing import Any

from .result import ConvertedTariff
from .schema import MONTHS, Tariff
from .times import season

_USUAL_MONTHS = 11


def ratchet(
    tariff: Tariff, result: ConvertedTariff, *, has_flat_charge: bool, has_timed_charge: bool
) -> dict[str, Any]:
    key, shares = _shares(tariff, result)
    if not (share := max(shares, default=0.0)):
        return {}
    if min(shares) < share:
        highest = season([month for month in MONTHS if shares[month] == share])
        problem = f"a ratchet that depends on the month ({100 * share:g} % for {highest})"
    elif not has_flat_charge:
        problem = f"a ratchet of {100 * share:g} %, and no flat demand charge that it could be for"
    else:
        months = tariff.lookbackrange or _USUAL_MONTHS
        if not tariff.lookbackrange:
            result.notes.append(f"{key} has no lookbackrange. {months} months are assumed.")
        if has_timed_charge:
            result.notes.append(
                "The tariff does not say which charges its ratchet is for. Only the flat ones "
                "have it: check the rate sheet."
            )
        result.notes.append("Give the ratchet the site's past peaks, as earlier_peaks_kw.")
        return {"ratchet": {"share": share, "months": months}}
    result.unexpressed.append(f"{key}: {problem}. It is left out, so the bill can be too low.")
    return {}


def _shares(tariff: Tariff, result: ConvertedTariff) -> tuple[str, list[float]]:
    """Return the field that gives the shares, and the share of each month."""
    older = tariff.demandratchetpercentage
    if not tariff.lookbackpercent:
        if not any(older) and (tariff.lookbackrange or any(tariff.lookbackmonths)):
            result.notes.append("The tariff has months to look back on, but no lookbackpercent.")
        return "demandratchetpercentage", older
    # With a range, the database leaves every month false.
    counted = tariff.lookbackmonths if any(tariff.lookbackmonths) else [True] * len(MONTHS)
    shares = [tariff.lookbackpercent * counts for counts in counted]
    if any(older) and older != shares:
        result.unexpressed.append(
            "demandratchetpercentage: it differs from lookbackpercent, and is left out."
        )
    return "lookbackpercent" if all(counted) else "lookbackmonths", shares
