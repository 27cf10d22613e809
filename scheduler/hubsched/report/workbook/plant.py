"""These sheets say what the plant is, and what it and its reference are billed."""

from collections.abc import Mapping
from typing import Any

from hubsched_model import Machine, Sized

from ...results.billed import Bill, money_by_item, month_labels, quantities
from ...results.by_unit import cost_breakdown, duty, investment_by_unit, outputs_kwh
from ...results.data_span import scaled_from, within_data
from ...results.run import Run
from ...results.summary import checked_figures
from ..business_case import reference_units
from ..own_limits import limit_header, limit_uses
from ..tables import capitalised
from .sheet import PLAIN, PRICE, TENTHS, WHOLE, Cell, Number, Sheet, summed

_FORMS = {"kWh": WHOLE, "kW": TENTHS, "price": PRICE}


def write_plant(sheet: Sheet, run: Run, summary: Mapping[str, Any]) -> None:
    checked, currency = run.year or run, summary["currency"]
    basis = f", {source}" if (source := scaled_from(summary)) else ""
    sheet.heading(f"Units and their output in a year{basis}")
    _write_units(sheet, checked, summary)
    if "reference" in summary:
        sheet.note(f"The reference plant builds {reference_units(summary)}.")
    if run.plant.own_limits:
        sheet.heading(f"Your own limits in a year{basis}")
        _write_limits(sheet, checked)
    sheet.heading(f"Annual cost by unit{basis}, {currency}")
    by_kind = {capitalised(kind): costs for kind, costs in cost_breakdown(checked).items()}
    names = {name: name for costs in by_kind.values() for name in costs}
    _write_costs(sheet, "Unit", names, by_kind)


def _write_units(sheet: Sheet, run: Run, summary: Mapping[str, Any]) -> None:
    investments, units = investment_by_unit(run), run.plant.of_kind(Sized)
    outputs = {unit.name: outputs_kwh(run, unit) for unit in units}
    goods = dict.fromkeys(good for by_good in outputs.values() for good in by_good)
    sheet.widen(2)
    header = [
        "Unit",
        "State",
        "Rating",
        "Size stated in",
        "Size",
        f"Investment, {summary['currency']}",
    ]
    sheet.header([*header, *(f"{good}, kWh" for good in goods), "Hours on", "Starts"], 4)
    for unit in units:
        name = unit.name
        state = "new" if name in investments else "exists"
        cells: list[Cell] = [name, "given" if name in summary.get("given", ()) else state]
        cells += summary["ratings"][name], unit.size_unit, Number(unit.greatest_size, TENTHS)
        cells.append(_number(investments.get(name)))
        cells += (_number(outputs[name].get(good)) for good in goods)
        if isinstance(unit, Machine):
            hours_on, _, starts = duty(run, unit)
            cells += Number(hours_on), Number(starts)
        sheet.row(cells)


def _write_limits(sheet: Sheet, run: Run) -> None:
    """A rule is too long for a cell, so it stands in a note."""
    uses, (name, _, _, *figures) = list(limit_uses(run)), limit_header(run)
    sheet.header([name, *figures])
    for use in uses:
        hours = map(_number, (use.hours_in_force, use.hours_at_bound, use.hours_exceeded))
        sheet.row([use.name, *hours, Number(use.largest_excess, PLAIN), _number(use.cost)])
    for use in uses:
        sheet.note(f"{use.name} ({use.kind}): {use.rule}.")


def write_bills(sheet: Sheet, run: Run, summary: Mapping[str, Any]) -> None:
    checked, figures, currency = run.year or run, checked_figures(summary), summary["currency"]
    if "bill" not in figures:
        sheet.note("There are no bills, since the plant was not checked on every step of the data.")
        return
    sheet.note(
        f"These are the bills {within_data(summary)}, at the data's prices. Revenue is negative."
    )
    months = month_labels(checked)
    _write_bill(sheet, f"This plant, {currency}", figures["bill"], months)
    if bill := summary.get("reference", {}).get("bill"):
        _write_bill(sheet, f"The reference plant, {currency}", bill, months)
    if columns := quantities(checked, figures):
        sheet.heading(f"Energy and power billed to this plant, with prices in {currency} a kWh")
        sheet.header(["Month", *(column.label for column in columns)])
        first = sheet.next_row
        for month, label in months.items():
            sheet.row([label, *(_number(c.by_month.get(month), _FORMS[c.kind]) for c in columns)])
        totals = [
            summed((first, n), (sheet.next_row - 1, n), [*column.by_month.values()])
            if column.kind == "kWh"
            else _number(column.total, PRICE)
            for n, column in enumerate(columns, 1)
        ]
        sheet.row(["Total", *totals], is_total=True)


def _write_bill(sheet: Sheet, title: str, bill: Bill, months: Mapping[str, str]) -> None:
    sheet.heading(title)
    _write_costs(sheet, "Month", months, money_by_item(bill))


def _write_costs(
    sheet: Sheet, corner: str, labels: Mapping[str, str], columns: Mapping[str, Mapping[str, float]]
) -> None:
    """`labels` has a row's text for each key of the columns."""
    if not columns:
        sheet.note("Nothing is paid or earned.")
        return
    sheet.header([corner, *columns, "Total"])
    first, width = sheet.next_row, len(columns)
    for key, label in labels.items():
        costs, row = [column.get(key) for column in columns.values()], sheet.next_row
        total = summed((row, 1), (row, width), [cost or 0.0 for cost in costs])
        sheet.row([label, *map(_number, costs), total])
    amounts = [[*column.values()] for column in columns.values()]
    amounts.append([sum(costs) for costs in amounts])
    totals = [summed((first, n), (sheet.next_row - 1, n), a) for n, a in enumerate(amounts, 1)]
    sheet.row(["Total", *totals], is_total=True)


def _number(value: float | None, form: str = WHOLE) -> Number | None:
    return None if value is None else Number(value, form)
