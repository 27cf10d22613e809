from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator, ValidationInfo, field_validator

from hubsched_model import Candidate

from ....parsing import Entries, RefusedError, Section, fields as f, suggestion
from ....parsing.forms import PAIRS, number_form, taking

_MAX_SIZES, _MAX_YEARS, _MAX_TREND = 100, 200, 0.5
_PLANT_KEYS = {"machines", "storages", "renewables", "exclusive", "budgets", "balancing"}
_PLANT_KEYS |= {"co2_shadow_price_per_kg", "reserves", "limits", "data", "forecast"}
"""Two plants on one site can differ in these keys of the site file."""


class SizeRange(Section):
    min: f.Amount
    max: f.Positive

    @field_validator("max")
    @classmethod
    def _not_below_min(cls, greatest: float, info: ValidationInfo) -> float:
        if greatest < info.data.get("min", 0):
            raise RefusedError(f"is below min ({info.data['min']:g})", "Swap them.")
        return greatest


class SizeList(SizeRange):
    """`{one_of: [...]}` is read as this."""

    sizes: tuple[float, ...]


class _Listed(Section):
    one_of: list[f.Positive]

    @field_validator("one_of")
    @classmethod
    def _each_once(cls, sizes: list[float]) -> list[float]:
        if not 0 < len(set(sizes)) == len(sizes) <= _MAX_SIZES:
            problem = f"is empty, repeats a size or has over {_MAX_SIZES}"
            raise RefusedError(problem, "List each size once, with no thousands marks.")
        return sorted(sizes)


def existing_size(value: object, size: float | SizeRange | None) -> float | None:
    """Refuse a key that only an existing unit may have. Return the size if the key is given."""
    if value is None:
        return None
    if isinstance(size, SizeRange):
        raise RefusedError("applies only to a unit that exists", "Remove it.")
    return size


class AreaRange(Section):
    max: f.Positive


def size_or_range(as_range: type[Section], *, positive: bool = False) -> PlainValidator:
    def validate(value: Any) -> Section | float:
        if isinstance(value, list) and as_range is SizeRange:
            remedy = "For a candidate, write {min, max} or {one_of: [sizes]}."
            raise RefusedError("is a list, not a number", remedy)
        if isinstance(value, dict) and as_range is SizeRange and "one_of" in value:
            sizes = _Listed.model_validate(value).one_of
            return SizeList(min=sizes[0], max=sizes[-1], sizes=tuple(sizes))
        if isinstance(value, dict):
            return as_range.model_validate(value)
        return f.number(value, positive=positive)

    listed = [_Listed] if as_range is SizeRange else []
    return taking(validate, number_form(minimum=0), as_range, *listed)


class InvestmentPoints(Section):
    points: Annotated[f.Points, taking(lambda value: f.points(value, "size, cost"), PAIRS)]


class InvestmentLaw(Section):
    cost: f.Amount
    at_size: f.Positive
    exponent: f.UpToTwo
    breakpoints: f.PointCount = 4


def _investment(value: Any, info: ValidationInfo) -> InvestmentPoints | InvestmentLaw | None:
    size = info.data.get("rated_output_kw") or info.data.get("size_kw", info.data.get("size_kwh"))
    if value is None:
        if isinstance(size, SizeRange):
            remedy = "A candidate needs {points: [[size, cost], ...]} or {cost, at_size, exponent}."
            raise RefusedError("is missing", remedy)
        return None
    if isinstance(value, dict) and value.keys() & InvestmentLaw.model_fields.keys():
        if "points" in value:
            raise RefusedError("has both points and a scaling law", "Keep one of them.")
        return InvestmentLaw.model_validate(value)
    curve = InvestmentPoints.model_validate(value)
    first, last = curve.points[0][0], curve.points[-1][0]
    if isinstance(size, SizeRange) and (first > size.min or last < size.max):
        remedy = f"Give points from {size.min:g} to {size.max:g}, the least and greatest size."
        raise RefusedError(f"covers only the sizes from {first:g} to {last:g}", remedy)
    return curve


_Curve = InvestmentPoints | InvestmentLaw | None
Investment = Annotated[_Curve, taking(_investment, _Curve)]


def size_or_candidate(
    size: float | SizeRange, investment: Investment, charge_rate: float
) -> float | Candidate:
    if not isinstance(size, SizeRange):
        return size
    listed = size.sizes if isinstance(size, SizeList) else ()
    if isinstance(investment, InvestmentLaw):
        sizes = np.unique(listed or np.linspace(size.min, size.max, investment.breakpoints))
        costs = investment.cost * (sizes / investment.at_size) ** investment.exponent
    else:
        known_sizes, known_costs = np.array(investment.points if investment else []).T
        sizes = np.array(listed or known_sizes)
        costs = np.interp(sizes, known_sizes, known_costs)
    points = tuple(zip(sizes.tolist(), costs.tolist(), strict=True))
    exponent = investment.exponent if isinstance(investment, InvestmentLaw) else None
    return Candidate(size.min, size.max, points, charge_rate, bool(listed), exponent)


def price_of(size: float | SizeRange, investment: Investment) -> float | None:
    if investment is None or isinstance(size, SizeRange):
        return None
    if isinstance(investment, InvestmentLaw):
        return float(investment.cost * (size / investment.at_size) ** investment.exponent)
    return float(np.interp(size, *np.transpose(investment.points)))


class SharedArea(Section):
    max_m2: f.Amount
    renewables: list[f.Name]


def _trend(value: Any) -> float:
    if abs(rise := f.number(value, -f.LARGEST_NUMBER)) > _MAX_TREND:
        remedy = f"Use {-_MAX_TREND:g} to {_MAX_TREND:g}. It is a fraction: 2 % a year is 0.02."
        raise RefusedError(f"is {rise:g}", remedy)
    return rise


def _differences(value: Any) -> dict[str, Any] | Literal[False]:
    if value is False:
        return False
    if not isinstance(value, dict):
        remedy = "Give the keys in which the reference differs, or false for no comparison."
        raise RefusedError(f"is {f.described(value)}", remedy)
    for key in value.keys() - _PLANT_KEYS:
        raise RefusedError(f"cannot differ in {key!r}", suggestion(key, sorted(_PLANT_KEYS)))
    return value


_Trend = Annotated[float, taking(_trend, number_form(minimum=-_MAX_TREND, maximum=_MAX_TREND))]
_Differences = Annotated[
    dict[str, Any] | Literal[False], taking(_differences, {"type": "object"}, {"enum": [False]})
]


class Design(Section):
    slots: f.Count | None = None
    capital_charge_rate: f.Fraction | None = None
    interest_rate: f.Fraction | None = None
    lifetime_years: f.Years | None = None
    years: Annotated[int, f.whole(1, _MAX_YEARS)] | None = None
    escalation: Entries[_Trend] = {}
    shared_areas: Entries[SharedArea] = {}
    largest_unit_out: list[f.Good] = []
    demand_margin: f.Fraction = 0.0
    max_co2_kg_per_year: f.Amount | None = None
    reference: list[f.Name] | None = None
    reference_plant: _Differences | None = None

    @field_validator("lifetime_years", "years")
    @classmethod
    def _excludes_charge_rate(cls, years: float | None, info: ValidationInfo) -> float | None:
        if years and info.data.get("capital_charge_rate") is not None:
            raise RefusedError("contradicts capital_charge_rate", "Keep one of them.")
        return years

    @field_validator("reference_plant")
    @classmethod
    def _excludes_reference(cls, differences: Any, info: ValidationInfo) -> Any:
        if differences is not None and info.data.get("reference") is not None:
            raise RefusedError("contradicts reference", "Keep one of them.")
        return differences

    @property
    def study_years(self) -> int | None:
        """A cash flow has whole years, and cannot be discounted without an interest rate."""
        years = self.years or self.lifetime_years
        return int(years) if years and self.interest_rate is not None else None

    def charge_rate(self, years: float | None = None, interest: float | None = None) -> float:
        """Return the annuity factor, from a unit's lifetime and interest rate if it has them."""
        years = years or self.lifetime_years
        interest = self.interest_rate if interest is None else interest
        if years is None:
            return self.capital_charge_rate or 0.0
        # Below this, the formula divides one rounding error by another.
        if not interest or interest < 1e-9:
            return 1 / years
        return float(interest / (1 - (1 + interest) ** -years))
