"""Write a worksheet row by row. Text is only ever written as text, whatever it begins with."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from xlsxwriter.utility import xl_rowcol_to_cell

WHOLE, TENTHS, PRICE, PERCENT, PLAIN = "#,##0", "#,##0.0", "0.0000", "0.00%", "General"
"""No number format holds the currency, since that is a user's text."""
_WIDE, _WIDTH, _LAST_COLUMN, _LINE_POINTS = 38, 17, 250, 15
_TEXT = {"num_format": "@", "quote_prefix": True}
_WRAPPED = {"text_wrap": True, "valign": "top"}
_HEADER = {"bold": True, "bottom": 1, "bg_color": "#f2f4f7", "valign": "bottom"}
_INPUT = {"font_color": "#0000ff", "bg_color": "#fff9e5"}
_TOTAL = {"bold": True, "top": 1}
_NOTE_COLUMNS, _BOLD_LETTERS = 6, 2


@dataclass(frozen=True)
class Number:
    value: float | str
    """A formula stores this result, for viewers that do not calculate."""
    form: str = WHOLE
    formula: str = ""
    is_input: bool = False


Cell = str | Number | None


class Sheet:
    def __init__(self, book: Any, site: str, title: str) -> None:
        self.book, self.title, self.cells = book, title, book.add_worksheet(title)
        self.next_row = 0
        self._widths: dict[int, int] = {}
        self.cells.set_column(1, _LAST_COLUMN, _WIDTH)
        self.widen(0)
        self.cells.hide_gridlines(2)
        self.cells.set_landscape()
        self.cells.fit_to_pages(1, 0)
        self._write(0, f"{title}: {site}", {"bold": True, "font_size": 14})
        self.next_row += 1

    def widen(self, column: int) -> None:
        self._widths[column] = _WIDE
        self.cells.set_column(column, column, _WIDE)

    def heading(self, text: str) -> None:
        self.next_row += 1
        self._write(0, text, {"bold": True, "font_size": 12})
        self.next_row += 1

    def note(self, text: str) -> None:
        look = {"font_color": "#5b6573"} | _WRAPPED
        row, letters = self.next_row, sum(map(self._width, range(_NOTE_COLUMNS)))
        self.cells.merge_range(row, 0, row, _NOTE_COLUMNS - 1, "", self.book.add_format(look))
        self._write(0, text, look)
        self._end_row([(text, letters)])

    def header(self, labels: Sequence[str], text_columns: int = 1) -> None:
        for column, label in enumerate(labels):
            side = "left" if column < text_columns else "right"
            self._write(column, label, _WRAPPED | _HEADER | {"align": side})
        self._end_row((label, self._width(n) - _BOLD_LETTERS) for n, label in enumerate(labels))

    def row(self, cells: Sequence[Cell], *, is_total: bool = False) -> int:
        for column, cell in enumerate(cells):
            self._write(column, cell, _WRAPPED | (_TOTAL if is_total else {}))
        self._end_row(
            (cell, self._width(n)) for n, cell in enumerate(cells) if isinstance(cell, str)
        )
        return self.next_row - 1

    def fact(self, label: str, value: Cell) -> str:
        """Return the value's address, for the formulas of another sheet."""
        return self.address(self.row([label, value]), 1)

    def address(self, row: int, column: int) -> str:
        return f"'{self.title}'!{xl_rowcol_to_cell(row, column, row_abs=True, col_abs=True)}"

    def _width(self, column: int) -> int:
        return self._widths.get(column, _WIDTH)

    def _end_row(self, texts_and_widths: Iterable[tuple[str, int]]) -> None:
        """Not every spreadsheet fits a row's height to its wrapped text."""
        lines = max((len(textwrap.wrap(*pair)) for pair in texts_and_widths), default=1)
        self.cells.set_row(self.next_row, _LINE_POINTS * max(lines, 1))
        self.next_row += 1

    def _write(self, column: int, cell: Cell, look: dict[str, Any]) -> None:
        place, styled = (self.next_row, column), self.book.add_format
        if cell is None:
            self.cells.write_blank(*place, None, styled(look))
        elif isinstance(cell, str):
            self.cells.write_string(*place, cell, styled(look | _TEXT))
        else:
            side = "left" if column == 0 else "right"
            look = (
                look | {"num_format": cell.form, "align": side} | (_INPUT if cell.is_input else {})
            )
            if cell.formula:
                self.cells.write_formula(*place, cell.formula, styled(look), cell.value)
            else:
                self.cells.write_number(*place, cell.value, styled(look))


def cell_name(row: int, column: int) -> str:
    return str(xl_rowcol_to_cell(row, column))


def summed(first: tuple[int, int], last: tuple[int, int], values: Sequence[float]) -> Number:
    return Number(sum(values), formula=f"=SUM({cell_name(*first)}:{cell_name(*last)})")
