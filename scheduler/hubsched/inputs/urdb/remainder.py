"""Report the fields that become no key, unless they are known not to bear on the bill."""

import math
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from .result import ConvertedTariff
from .schema import Tariff

_MINIMUM = "a minimum bill"
_REACTIVE = "a charge on reactive power"
_LEFT_OUT = {
    "mincharge": _MINIMUM,
    "minmonthlycharge": _MINIMUM,
    "annualmincharge": _MINIMUM,
    "demandreactivepowercharge": _REACTIVE,
    "demandreactpwrcharge": _REACTIVE,
    "coincidentratestructure": "a charge on the demand during the utility's own peak",
    "fixedchargeeaaddl": "a fee for each further meter",
    "energyattrs": "terms in words",
    "demandattrs": "terms in words",
    "fixedattrs": "terms in words",
}
_PROSE = ("description", "basicinformationcomments", "energycomments", "demandcomments")
_OF_NO_EFFECT = {
    *("label", "uri", "name", "utility", "eiaid", "country", "sector", "source", "sourceparent"),
    *("approved", "is_default", "isdefault", "revisions", "supersedes", "supercedes", "startdate"),
    "sourcereference",
    # These say who may take the tariff.
    *("peakkwcapacitymin", "peakkwcapacitymax", "peakkwcapacityhistory", "demandunits"),
    *("peakkwhusagemin", "peakkwhusagemax", "peakkwhusagehistory"),
    *("voltageminimum", "voltagemaximum", "voltagecategory", "phasewiring"),
    *("mindemand", "maxdemand", "servicemax"),
    # These belong to a field that is reported itself.
    *("minchargeunits", "coincidentrateunit", "coincidentrateschedule"),
}


def name_remainder(tariff: Tariff, result: ConvertedTariff) -> None:
    for key, value in tariff.others.items():
        if key in _OF_NO_EFFECT or not value:
            continue
        if key in _PROSE:
            result.notes.append(f"{key} may state further terms: {' '.join(str(value).split())!r}")
        elif key == "enddate":
            result.notes.append(f"The tariff's last day is {_day(value)}.")
        elif key == "servicetype":
            if value not in ("Bundled", "Delivery with Standard Offer"):
                result.notes.append(f"servicetype is {value!r}, so this is a part of the bill.")
        elif key in _LEFT_OUT:
            unit = tariff.others.get("minchargeunits") if key == "mincharge" else None
            amount = _shown(value) + (f" in {unit!r}" if unit else "")
            result.unexpressed.append(f"{key}: {_LEFT_OUT[key]}, {amount}. It is left out.")
        else:
            result.unexpressed.append(f"{key!r}: an unknown field. It is left out.")
    _name_tiers(tariff, result)


def _name_tiers(tariff: Tariff, result: ConvertedTariff) -> None:
    for key, structure in tariff.structures.items():
        for period, tiers in enumerate(structure):
            path = f"{key}.{period}"
            extras = (tier.model_extra or {} for tier in tiers)
            unknown = {field for extra in extras for field, value in extra.items() if value}
            if key != "energyratestructure" and any(tier.sell for tier in tiers):
                unknown.add("sell")
            for field in sorted(unknown):
                result.unexpressed.append(f"{path}: an unknown field, {field!r}. It is left out.")
            if any("rate" not in tier.model_fields_set for tier in tiers):
                result.notes.append(f"{path} has a tier without a rate. It is taken to be 0.")
            if (top := tiers[-1].max) < math.inf:
                result.notes.append(f"{path} ends at {top:g}. Its last rate is kept above that.")


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else repr(value)


def _day(stamp_s: Any) -> str:
    with suppress(TypeError, ValueError, OverflowError, OSError):
        return f"{datetime.fromtimestamp(stamp_s, UTC):%Y-%m-%d}"
    return _shown(stamp_s)
