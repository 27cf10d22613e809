"""These fields of a tariff bear on its bill. They have the API's names."""

import math
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ...parsing import LARGEST_NUMBER, RefusedError, described, fields as f

MONTHS, HOURS = range(12), range(24)
_MAX_TIERS = 30
_STRUCTURE_OF = {
    "energyweekdayschedule": "energyratestructure",
    "energyweekendschedule": "energyratestructure",
    "demandweekdayschedule": "demandratestructure",
    "demandweekendschedule": "demandratestructure",
    "flatdemandmonths": "flatdemandstructure",
}


def _top(value: Any) -> float:
    """SAM writes 1e38 for a tier that has none."""
    top = f.number(value, greatest=math.inf, positive=True)
    return top if top <= LARGEST_NUMBER else math.inf


def _flag(value: Any) -> bool:
    if value not in (0, 1):
        raise RefusedError(f"is {described(value)}", "Write true or false.")
    return bool(value)


def _one_for_each(count: int, what: str) -> AfterValidator:
    def validate(values: list[Any]) -> list[Any]:
        if len(values) != count:
            raise RefusedError(f"has {len(values)} entries", f"Give {count}: one for each {what}.")
        return values

    return AfterValidator(validate)


class _Record(BaseModel):
    # The build is deferred, so that other commands start no later.
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, values: Any) -> Any:
        """The API's versions differ in their capitals, and in whether they list what is empty."""
        if not isinstance(values, dict):
            return values
        given: dict[str, Any] = {}
        for key, value in values.items():
            if value not in (None, "", []) and given.setdefault(key.lower(), value) != value:
                raise RefusedError(f"has {key.lower()!r} twice", "Remove one of them.")
        return given


class Tier(_Record):
    rate: f.Signed = 0.0
    adj: f.Signed = 0.0
    max: Annotated[float, PlainValidator(_top)] = math.inf
    unit: f.Name | None = None
    sell: f.Signed = 0.0

    @property
    def price(self) -> float:
        return tidy(self.rate + self.adj)


def tidy(number: float) -> float:
    """Remove the noise that adding decimals leaves."""
    return round(number, 10) + 0.0


def _in_order(tiers: list[Tier]) -> list[Tier]:
    if not 0 < len(tiers) <= _MAX_TIERS:
        raise RefusedError(f"has {len(tiers)} tiers", f"Give 1 to {_MAX_TIERS}.")
    tops = [tier.max for tier in tiers]
    if math.inf in tops[:-1]:
        raise RefusedError("has a tier without max before its last", "Add that tier's max.")
    # Blocks of kWh may be nested in blocks of kWh/kW, and then begin anew in each.
    is_nested = any("/" in (tier.unit or "") for tier in tiers)
    if tops != sorted(set(tops)) and not is_nested:
        raise RefusedError("has tiers whose max does not rise", "Each max counts from 0.")
    return tiers


Structure = list[Annotated[list[Tier], AfterValidator(_in_order)]]
"""A structure holds the tiers of each period."""
_Monthly = _one_for_each(len(MONTHS), "month")
_Period = Annotated[int, f.whole(0, 1000)]
Schedule = Annotated[list[Annotated[list[_Period], _one_for_each(len(HOURS), "hour")]], _Monthly]
_CHECKED_IF_ABSENT = Field(None, validate_default=True)


class Tariff(_Record):
    energyratestructure: Structure = []
    energyweekdayschedule: Schedule = _CHECKED_IF_ABSENT
    energyweekendschedule: Schedule = _CHECKED_IF_ABSENT
    fueladjustmentsmonthly: Annotated[list[f.Signed], _Monthly] = [0.0] * len(MONTHS)
    dgrules: f.Name | None = None
    usenetmetering: Annotated[bool, PlainValidator(_flag)] = False

    demandratestructure: Structure = []
    demandweekdayschedule: Schedule = _CHECKED_IF_ABSENT
    demandweekendschedule: Schedule = _CHECKED_IF_ABSENT
    demandrateunit: f.Name = Field(
        "kW", validation_alias=AliasChoices("demandrateunit", "demandrateunits")
    )
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[_Period], _Monthly] = _CHECKED_IF_ABSENT
    flatdemandunit: f.Name = Field(
        "kW", validation_alias=AliasChoices("flatdemandunit", "flatdemandunits")
    )
    demandwindow: f.Amount = 0.0

    lookbackpercent: f.Fraction = 0.0
    lookbackrange: Annotated[int, f.whole(0, 60)] = 0
    lookbackmonths: Annotated[list[Annotated[bool, PlainValidator(_flag)]], _Monthly] = []
    demandratchetpercentage: Annotated[list[f.Fraction], _Monthly] = []

    fixedchargefirstmeter: f.Signed = 0.0
    fixedchargeunits: f.Name | None = None
    fixedmonthlycharge: f.Signed = 0.0

    @field_validator(*_STRUCTURE_OF, mode="before")
    @classmethod
    def _is_needed_for_several_periods(cls, schedule: Any, info: ValidationInfo) -> Any:
        if schedule is not None:
            return schedule
        key = _STRUCTURE_OF[str(info.field_name)]
        if len(info.data.get(key, ())) > 1:
            raise RefusedError("is missing", f"It says when each period of {key} holds.")
        return [0 if key == "flatdemandstructure" else [0] * len(HOURS)] * len(MONTHS)

    @field_validator(*_STRUCTURE_OF)
    @classmethod
    def _names_known_periods(cls, schedule: list[Any], info: ValidationInfo) -> list[Any]:
        key = _STRUCTURE_OF[str(info.field_name)]
        last = max(max(month) if isinstance(month, list) else month for month in schedule)
        if key in info.data and last >= max(count := len(info.data[key]), 1):
            problem = f"names period {last}, and {key} has {count}"
            raise RefusedError(problem, "Periods count from 0.")
        return schedule

    @property
    def has_net_metering(self) -> bool:
        """`usenetmetering` is the older field."""
        return self.dgrules.lower() == "net metering" if self.dgrules else self.usenetmetering

    @property
    def structures(self) -> dict[str, Structure]:
        return {key: getattr(self, key) for key in _STRUCTURE_OF.values()}

    @property
    def others(self) -> dict[str, Any]:
        return self.model_extra or {}
