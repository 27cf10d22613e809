"""This sheet has the cash flow and its measures as formulas, with the summary's figures stored."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...finance.purchases import CAPITAL_ITEMS
from ...results.chart_style import INK, PALETTE
from ...results.summary import co2_saving_kg
from ..cash_flow import LEAST_AMOUNT, Finance, item_name
from ..investment_case import is_comparable
from .assumptions import InputCells
from .sheet import PERCENT, PRICE, TENTHS, WHOLE, Cell, Number, Sheet, cell_name, summed

_TOTALS = "Net", "Discount factor", "Discounted", "Present value so far", "Paid back after, years"
_NET, _FACTOR, _DISCOUNTED, _SO_FAR, _PAID_BACK = _TOTALS
_CHART_ROWS, _NONE, _OWES = 16, "none", f"<-{LEAST_AMOUNT}"


def write_why_there_is_none(sheet: Sheet, summary: Mapping[str, Any]) -> None:
    why = "the site file does not give both design.interest_rate and design.years"
    if "reference" not in summary:
        why = "there is no reference plant to compare with"
    elif not is_comparable(summary):
        why = "the reference plant leaves more demand unserved than this plant"
    sheet.note(
        f"There is no cash flow, because {why}. The other sheets have the plant and its bills."
    )


def write_cash_flow(
    sheet: Sheet, summary: Mapping[str, Any], inputs: InputCells, capital: Mapping[str, list[str]]
) -> None:
    """`capital` has the formulas of its items by year."""
    # The measures stand first, but refer to the rows below them.
    top, sheet.next_row = sheet.next_row, sheet.next_row + _CHART_ROWS
    sheet.heading(f"This plant against the reference, {summary['currency']}")
    sheet.note("Money is real and before tax. A positive amount is money that this plant gains.")
    table = _Table(sheet, summary["finance"], inputs, capital)
    table.write()
    sheet.next_row = top
    sheet.heading("Result")
    for label, figure in _measures(table, summary):
        sheet.fact(label, figure)
    operated = summary.get("as_operated", {})
    if operated.get("annual_saving") is not None:
        sheet.heading("As designed, and not recalculated")
        for label, value in (
            ("Saving in year 1 with foresight", summary["reference"]["annual_saving"]),
            ("Saving in year 1 as operated", operated["annual_saving"]),
        ):
            sheet.fact(f"{label}, {summary['currency']}", Number(value))
    sheet.cells.insert_chart(top + 1, 3, table.chart())


class _Table:
    def __init__(
        self, sheet: Sheet, finance: Finance, inputs: InputCells, capital: Mapping[str, list[str]]
    ) -> None:
        self._sheet, self._finance, self._inputs, self._capital = sheet, finance, inputs, capital
        self._items = [*CAPITAL_ITEMS, *inputs.running]
        self._first_row, self.years = sheet.next_row + 1, int(finance["years"])

    def column(self, total: str) -> int:
        return 1 + len(self._items) + _TOTALS.index(total)

    def at(self, total: str, year: int) -> str:
        return cell_name(self._first_row + year, self.column(total))

    def span(self, total: str, first_year: int = 0) -> str:
        return f"{self.at(total, first_year)}:{self.at(total, self.years)}"

    def present_value_of(self, item: str) -> str:
        if item not in self._items:
            return "0"
        rows, column = (self._first_row, self._first_row + self.years), 1 + self._items.index(item)
        return (
            f"SUMPRODUCT({':'.join(cell_name(row, column) for row in rows)},{self.span(_FACTOR)})"
        )

    def write(self) -> None:
        sheet, rows = self._sheet, self._finance["cash_flow"]
        sheet.header(["Year", *map(item_name, self._items), *_TOTALS])
        for year, row in enumerate(rows):
            amounts = (self._amount(item, year, row["items"][item]) for item in self._items)
            sheet.row([Number(year), *amounts, *self._totals(year)])

        def total(column: int, values: list[float]) -> Number:
            return summed((self._first_row, column), (self._first_row + self.years, column), values)

        items = (total(n, [r["items"][i] for r in rows]) for n, i in enumerate(self._items, 1))
        net, value = (
            total(self.column(t), [r[t.lower()] for r in rows]) for t in (_NET, _DISCOUNTED)
        )
        sheet.row(["Total", *items, net, None, value, None, None], is_total=True)

    def _amount(self, item: str, year: int, value: float) -> Cell:
        if item in self._capital:
            formula = self._capital[item][year]
            return Number(value, formula=formula) if formula else None
        chosen, reference, rise = self._inputs.running[item]
        growth = f"(1+{rise})^({cell_name(self._first_row + year, 0)}-1)"
        return Number(value, formula=f"=({reference}-{chosen})*{growth}") if year else None

    def _totals(self, year: int) -> Iterator[Cell]:
        row, number = self._finance["cash_flow"][year], self._first_row + year
        net, factor, discounted, so_far, _ = (self.at(total, year) for total in _TOTALS)
        yield summed((number, 1), (number, len(self._items)), [row["net"]])
        discounting = f"=1/(1+{self._inputs.interest_rate})^{cell_name(number, 0)}"
        yield Number((1 + self._finance["interest_rate"]) ** -year, PRICE, discounting)
        yield Number(row["discounted"], formula=f"={net}*{factor}")
        summing = f"=SUM({self.at(_DISCOUNTED, 0)}:{discounted})"
        yield Number(row["cumulative_discounted"], formula=summing)
        if year:
            before, owed = self.at(_SO_FAR, year - 1), self._finance["cash_flow"][year - 1]
            turns = owed["cumulative_discounted"] < -LEAST_AMOUNT <= row["cumulative_discounted"]
            when = year - 1 - owed["cumulative_discounted"] / row["discounted"] if turns else ""
            test = f"AND({before}{_OWES},NOT({so_far}{_OWES}))"
            yield Number(when, TENTHS, f'=IF({test},{year - 1}-{before}/{discounted},"")')

    def chart(self) -> Any:
        def series(total: str) -> dict[str, Any]:
            title, first, last = self._sheet.title, self._first_row, self._first_row + self.years
            values = [title, first, self.column(total), last, self.column(total)]
            return {"name": total, "categories": [title, first, 0, last, 0], "values": values}

        bars, line = (self._sheet.book.add_chart({"type": kind}) for kind in ("column", "line"))
        bars.add_series(series(_NET) | {"fill": {"color": PALETTE[1]}, "gap": 40})
        line.add_series(series(_SO_FAR) | {"line": {"color": INK}})
        bars.combine(line)
        bars.set_x_axis({"name": "Year", "label_position": "low"})
        lines = {"visible": True, "line": {"color": "#e6e9ee"}}
        bars.set_y_axis({"major_gridlines": lines, "num_format": WHOLE})
        bars.set_legend({"position": "top"})
        bars.set_size({"width": 700, "height": 300})
        return bars


def _measures(table: _Table, summary: Mapping[str, Any]) -> Iterator[tuple[str, Number]]:
    finance, currency, net = summary["finance"], summary["currency"], table.span(_NET)
    value = f"SUM({table.span(_DISCOUNTED)})"
    yield (
        f"Net present value, {currency}",
        Number(finance["net_present_value"], formula=f"={value}"),
    )
    rate = finance["internal_rate_of_return"]
    root = f"IRR({net},{0.1 if rate is None else round(rate, 3)})"
    # A root is a return only if there is an outlay, and the project pays at any interest below it.
    test = f"AND(MIN({net}){_OWES},{root}*SUM({net})>=0)"
    formula = f'=IFERROR(IF({test},{root},"{_NONE}"),"{_NONE}")'
    yield "Rate of return", Number(_NONE if rate is None else rate, PERCENT, formula)
    years, at_end = finance["discounted_payback_years"], table.at(_SO_FAR, table.years)
    formula = f'=IF({at_end}{_OWES},"{_NONE}",MAX(0,{table.span(_PAID_BACK)}))'
    yield "Discounted payback, years", Number(_NONE if years is None else years, TENTHS, formula)
    if not co2_saving_kg(summary):
        return
    tonnes = finance["annual_co2_saving_kg"] / 1000
    yield "CO2 saved a year, t", Number(tonnes, TENTHS)
    if (cost := finance["cost_per_tonne_co2"]) is not None:
        loss = f"({table.present_value_of('CO2')}-{value})/SUM({table.span(_FACTOR, 1)})"
        yield f"Cost of a tonne saved, {currency}", Number(cost, TENTHS, f"={loss}/{tonnes!r}")
