"""This sheet restates `Purchase.payments` in formulas, with a row for each unit."""

import math
from dataclasses import replace

from ..cash_flow import PLANTS
from .assumptions import PurchaseCells
from .sheet import PLAIN, Cell, Number, Sheet, cell_name

_COUNT, _GRANT_YEAR, _GRANT, _RESIDUAL, _YEAR_0 = range(2, 7)
_DECIMALS = 9


def write_purchases(sheet: Sheet, bought: list[PurchaseCells], years: int) -> dict[str, list[str]]:
    """Return the formula of each of the capital's items in each year, or none where it is 0."""
    sheet.note(
        "A unit is bought again at its full price at the end of each life. The unused share of its "
        "last life comes back in the last year, up to what the owner paid. This plant's purchases "
        "are negative, and those of the reference are positive, since they are avoided."
    )
    # On one page, a column for each year would be too small to read.
    sheet.cells.fit_to_pages(0, 1)
    labels = ["Unit", "Plant", "Times bought", "Year of the grant", "Grant", "Residual value"]
    sheet.header([*labels, *(f"Year {year}" for year in range(years + 1))], text_columns=2)
    first = sheet.next_row
    for cells in bought:
        sheet.row(_row(cells, sheet.next_row, years))

    def column(number: int) -> str:
        return f"{sheet.address(first, number)}:{cell_name(max(sheet.next_row - 1, first), number)}"

    paid = [f"=SUM({column(_YEAR_0 + year)})" for year in range(years + 1)]
    return {
        "investment": [paid[0], *[""] * years],
        "grants": [f"=SUMIF({column(_GRANT_YEAR)},{y},{column(_GRANT)})" for y in range(years + 1)],
        "replacements": ["", *paid[1:]],
        "residual value": [*[""] * years, f"=SUM({column(_RESIDUAL)})"],
    }


def _row(cells: PurchaseCells, row: int, years: int) -> list[Cell]:
    plant, purchase, price, grant, first_year, lifetime = cells
    sign, paid, repaid = (-1, f"-{price}", price) if plant == "chosen" else (1, price, f"-{price}")
    amounts, count = purchase.payments(years), cell_name(row, _COUNT)
    once = replace(purchase, price=1.0).payments(years)

    def lives_by(year: int) -> str:
        return f"ROUND(({year}-{first_year})/{lifetime},{_DECIMALS})"

    def bought_by(year: int) -> str:
        return f"MEDIAN(0,INT({lives_by(year)})+1,{count})"

    times = float((once["investment"] + once["replacements"]).sum())
    unused = f"MIN({count}-{lives_by(years)},IF({count}=1,1-{grant},1))"
    figures = [
        Number(times, PLAIN, f"=MAX(0,-INT(-{lives_by(years)}))"),
        Number(math.ceil(purchase.first_year), PLAIN, f"=ROUNDUP({first_year},0)"),
        Number(sign * amounts["grants"].sum(), formula=f"=IF({count}>0,{repaid}*{grant},0)"),
        Number(
            sign * amounts["residual value"].sum(), formula=f"=IF({count}>0,{repaid}*{unused},0)"
        ),
    ]
    for year, amount in enumerate(amounts["investment"] + amounts["replacements"]):
        times_in_year = f"({bought_by(year)}-{bought_by(year - 1)})" if year else bought_by(0)
        figures.append(Number(sign * amount, formula=f"={paid}*{times_in_year}"))
    return [purchase.unit, PLANTS[plant], *figures]
