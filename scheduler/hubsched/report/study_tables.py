from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..results.digits import mass, money, named_or_counted, percent, whole
from ..results.summary import co2_figure, co2_saving_kg, present_value, saving_label
from .investment_case import is_comparable, payback_figure
from .study_case import DoneCase
from .tables import Rows

_MoneyColumn = Callable[[str, float | None, str], dict[str, str]]


def overview_rows(done: Sequence[DoneCase]) -> Rows:
    """The first screen has each design's choice beside its main figures."""
    saving = saving_label(*(case.summary for case in done))
    rows = [
        {"Case": str(case.number), **case.values}
        | {"Builds": named_or_counted(case.built, "unit") or "nothing"}
        | _design_figures(case, _roughly, saving)
        for case in done
    ]
    return _table(rows)


def case_rows(records: Mapping[int, Mapping[str, Any]], cases: Mapping[int, DoneCase]) -> Rows:
    """`records` has the varied values of every case, also of those that failed."""
    units = dict.fromkeys(name for case in cases.values() for name in case.ratings)
    rows, ratings = [], [[*units]]
    saving = saving_label(*(case.summary for case in cases.values()))
    for number, values in records.items():
        case = cases.get(number)
        label = {"Case": str(number) if case else f"{number}, failed"}
        rows.append(label | dict(values) | (_all_figures(case, saving) if case else {}))
        ratings.append([case.ratings.get(name, "not built") if case else "" for name in units])
    return [figures + rated for figures, rated in zip(_table(rows), ratings, strict=True)]


def _all_figures(case: DoneCase, saving_header: str) -> dict[str, str]:
    unserved = {"Unserved, kWh": whole(case.summed["unserved_kwh"])}
    if not case.is_design:
        co2 = co2_figure(case.summary)
        cost = _in_full("Operating cost", case.cost, case.currency)
        return cost | {"CO2": mass(co2[1]) if co2 else "", **unserved}
    rate = case.summary.get("finance", {}).get("internal_rate_of_return")
    operated = case.summary.get("as_operated", {}).get("annual_saving")
    return {
        **_design_figures(case, _in_full, saving_header),
        "Rate of return": "" if rate is None else percent(rate),
        **_in_full("Saving as operated", operated, case.currency),
        **unserved,
    }


def _design_figures(case: DoneCase, column: _MoneyColumn, saving_header: str) -> dict[str, str]:
    summary, currency = case.summary, case.currency
    is_compared, co2, saved_kg = is_comparable(summary), co2_figure(summary), co2_saving_kg(summary)
    saving = summary["reference"]["annual_saving"] if is_compared else None
    payback = "Discounted payback" if "finance" in summary else "Payback"
    return {
        **column("Investment", summary["investment"], currency),
        **column("Annual cost", case.cost, currency),
        **column(saving_header, saving, currency),
        payback: payback_figure(summary).value if is_compared else "",
        **column("Net present value", present_value(summary), currency),
        "CO2 a year": mass(co2[1]) if co2 else "",
        "CO2 saved": mass(saved_kg) if saved_kg else "",
    }


def _in_full(label: str, amount: float | None, currency: str) -> dict[str, str]:
    """Each currency gets a column of its own."""
    return {f"{label}, {currency}": "" if amount is None else whole(amount)}


def _roughly(label: str, amount: float | None, currency: str) -> dict[str, str]:
    return {label: "" if amount is None else money(amount, currency)}


def _table(rows: Sequence[Mapping[str, str]]) -> Rows:
    """A column that is empty in every case is left out."""
    header = dict.fromkeys(label for row in rows for label in row)
    filled = [label for label in header if any(row.get(label) for row in rows)]
    return [filled, *([row.get(label, "") for label in filled] for row in rows)]
