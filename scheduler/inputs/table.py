"""A CSV file as cells that remember their lines, and its cells as numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hubsched_model.series import Array

from .faults import Fault, Findings, InputError, refusal
from .fields import LARGEST_NUMBER, Role
from .text import NUMBER, read_text

_LINES_NAMED = 5
_FORMULA = re.compile(r"\s*[-=+@]")
_MARKED = re.compile(r"[-+]?[0-9]*[.,][0-9]+")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Table:
    source: str
    decimal_mark: str | None
    """None where every mark in the file could as well be a thousands mark."""
    header: list[str]
    rows: list[list[str]]
    lines: Sequence[int]

    @cached_property
    def time_column(self) -> str:
        return next((name for name in self.header if name.casefold() == "time"), self.header[0])

    @property
    def value_columns(self) -> list[str]:
        return [name for name in self.header if name and name != self.time_column]

    def cells(self, column: str) -> list[str]:
        index = self.header.index(column)
        return [row[index] for row in self.rows]

    def select(self, columns: Sequence[str], rows: Sequence[int]) -> "Table":
        """A part of the table, whose numbers are read as those of the whole."""
        indices = [self.header.index(column) for column in columns]
        cells = [[self.rows[row][index] for index in indices] for row in rows]
        lines = [self.lines[row] for row in rows]
        return replace(self, header=list(columns), rows=cells, lines=lines)

    def fault(self, column: str, rows: Sequence[int], problem: str, remedy: str) -> Fault:
        """One fault for all the rows that share it. `problem` describes the first."""
        lines = [self.lines[row] for row in rows]
        if others := lines[1:]:
            named = ", ".join(map(str, others[:_LINES_NAMED]))
            more = f" and {len(others) - _LINES_NAMED} more" if len(others) > _LINES_NAMED else ""
            problem += f" (likewise on line {named}{more})"
        return Fault(self.source, lines[0], column, problem, remedy)

    def numbers(self, column: str, roles: Iterable[Role], findings: Findings) -> Array:
        """The column's values; NaN where a cell is at fault."""
        cells = self.cells(column)
        mark = self.decimal_mark
        values = np.array([_number(cell, mark) for cell in cells])
        unreadable = np.isnan(values)
        empty = np.array([not cell for cell in cells])
        spelling = f"Write it like 1234{mark or '.'}5, with no unit or thousands mark."
        unclear = np.array([mark is None and bool(_MARKED.fullmatch(cell)) for cell in cells])
        checks = [
            (empty, "is missing", "Fill it in; gaps are not guessed."),
            (unclear, "may hold a decimal or a thousands mark", "Separate the cells by commas."),
            (unreadable & ~empty & ~unclear, "is not a number", spelling),
            (np.abs(values) > LARGEST_NUMBER, "is absurdly large", "Correct it."),
        ]
        for role in roles:
            refused = ~unreadable & ~np.array([role.allows(value) for value in values.tolist()])
            checks.append((refused, "is out of range", f"The site needs {role.value} here."))
        for at_fault, problem, remedy in checks:
            if rows := np.flatnonzero(at_fault).tolist():
                shown = repr(cells[rows[0]]) if cells[rows[0]] else "a value"
                findings.faults.append(self.fault(column, rows, f"{shown} {problem}", remedy))
        return values


def _decimal_mark(separator: str, rows: Iterable[Sequence[str]]) -> str | None:
    if separator == ",":
        return "."
    for row in rows:
        for cell in row:
            if _MARKED.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell):
                return "," if "," in cell else "."
    return None


def _number(cell: str, decimal_mark: str | None) -> float:
    if decimal_mark != "." and "." in cell:
        return np.nan
    text = cell.replace(",", ".") if decimal_mark == "," else cell
    return float(text) if NUMBER.fullmatch(text) else np.nan


def guarded(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. Headers are read back without."""
    return f"'{text}" if _FORMULA.match(text) else text


def read_table(path: Path) -> Table:
    return parse_table(read_text(path), str(path))


def parse_table(text: str, source: str) -> Table:
    first_line = text.lstrip().partition("\n")[0]
    separator = max(",;\t", key=first_line.count)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        problem = f"is not CSV ({error})"
        raise InputError(Fault(source, reader.line_num, "", problem, "Check quotes.")) from None
    numbered = [(line, row) for line, row in numbered if any(row)]
    if len(numbered) < 2:
        raise refusal(source, "has no rows of data", "Give a header, then a row for each step.")
    (header_line, header), *body = numbered
    header = [name[1:] if name and guarded(name[1:]) == name else name for name in header]
    rows, lines = [row for _, row in body], [line for line, _ in body]
    table = Table(source, _decimal_mark(separator, rows), header, rows, lines)

    faults = [
        Fault(table.source, header_line, name, "stands twice in the header", "Rename one of them.")
        for name, count in Counter(header).items()
        if name and count > 1
    ]
    if ragged := [index for index, row in enumerate(table.rows) if len(row) != len(header)]:
        problem = f"has {len(table.rows[ragged[0]])} cells where the header has {len(header)}"
        remedy = "The header must come first, with no title or footer and no comma in a number."
        faults.append(table.fault("", ragged, problem, remedy))
    if faults:
        raise InputError(*faults)
    return table
