"""Choose the columns that the site will use, and say how each is read."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from ...inputs.reader.cell_reader import present_values
from ...inputs.reader.counters import looks_like_counter
from ...inputs.reader.readings import listed
from ...inputs.reader.table import matching
from ...parsing import Quantity, refusal, suggestion
from ...parsing.units import Unit, bracketed
from .exports import Export, Guess
from .meanings import LOADS, meaning_of, registers
from .surroundings import SURROUNDINGS, unit_by_values

_NO_UNIT = re.compile(r"[0-9]*|[0-9]+ ?m|[hi]")
"""Brackets may also number equal headers, give a sensor's height, or hold PVGIS's index."""


@dataclass(frozen=True)
class Column:
    kind: str
    exports: Sequence[Export]
    headers: list[str]
    doubt: str = ""

    @property
    def name(self) -> str:
        if self.kind in LOADS:
            return f"{self.kind}_kw"
        return SURROUNDINGS[self.kind].name if self.kind in SURROUNDINGS else self.kind

    @property
    def quantity(self) -> Quantity:
        if self.kind in LOADS:
            return Quantity.POWER
        return SURROUNDINGS[self.kind].quantity if self.kind in SURROUNDINGS else Quantity.PRICE

    @property
    def unit(self) -> Unit | None:
        unit = self.exports[0].table.unit(self.headers[0], self.quantity)
        return unit if unit and unit.quantity is self.quantity else None

    @property
    def unknown_unit(self) -> str | None:
        """The header has this in brackets, and names no unit that fits the column's use."""
        texts = (text for text in bracketed(self.headers[0]) if not _NO_UNIT.fullmatch(text))
        return None if self.unit else next(texts, None)

    def settings(self, *, names_its_file: bool) -> Iterator[tuple[str, Guess]]:
        if len(self.headers) > 1:
            yield "sum", Guess(self.headers, self.doubt)
        else:
            yield "header", Guess(self.headers[0], self.doubt)
        if names_its_file and len(self.exports) == 1:
            yield "file", Guess(PurePath(self.exports[0].table.source).name)
        if is_counter := self.kind in LOADS and any(map(self._counts, self.headers)):
            yield "counter", Guess(True, "the values look like a meter's running total")
        if self.unit:
            yield "unit", Guess(self.unit.text)
        elif self.kind in SURROUNDINGS and not self.unknown_unit:
            export = self.exports[0]
            values = present_values(export.table, export.timing, self.headers[0])
            doubt = "the header names no unit, and the values fit this one"
            yield "unit", Guess(unit_by_values(self.kind, values), doubt)
        elif self.kind in LOADS:
            doubt = "the header names no unit"
            if self.unknown_unit:
                doubt = f"{self.unknown_unit!r} is no known unit of power or energy"
            doubt += "; W, kW or MW is a power, and kWh a row's energy"
            yield "unit", Guess("kWh" if is_counter else "kW", doubt)

    def _counts(self, header: str) -> bool:
        export = self.exports[0]
        return looks_like_counter(header, present_values(export.table, export.timing, header))


def found_columns(exports: Sequence[Export], usual_good: str) -> dict[str, Column]:
    """For each kind, choose the column whose header says most, and of equals the first."""
    meant: dict[str, dict[str, list[Export]]] = {}
    meanings = [
        (meaning, export, header)
        for export in exports
        for header in export.numeric_headers
        if (meaning := meaning_of(export, header, usual_good))
    ]
    for meaning, export, header in sorted(meanings, key=lambda entry: -entry[0].certainty):
        meant.setdefault(meaning.kind, {}).setdefault(header, []).append(export)
    return {kind: _best(kind, by_header) for kind, by_header in meant.items()}


def _best(kind: str, by_header: Mapping[str, list[Export]]) -> Column:
    first = next(iter(by_header))
    headers = registers(first, list(by_header)) if kind in LOADS else [first]
    what = f"the site's {kind} demand" if kind in LOADS else f"the {kind.replace('_', ' ')}"
    what = SURROUNDINGS[kind].what if kind in SURROUNDINGS else what
    doubt = f"{' + '.join(map(repr, headers))} is taken for {what}"
    if others := [repr(header) for header in by_header if header not in headers]:
        doubt += f", and not {listed(others, len(others))}"
    return Column(kind, by_header[first], headers, doubt)


def named_column(exports: Sequence[Export], kind: str, wanted: Sequence[str]) -> Column:
    """Each of `wanted` is a header, or a part of one."""
    if kind not in LOADS:
        raise refusal("--load", f"{kind!r} is no kind of load", suggestion(kind, LOADS))
    known = list(dict.fromkeys(header for export in exports for header in export.numeric_headers))
    headers = []
    for text in wanted:
        if len(fits := matching(text, known, or_part=True)) != 1:
            problem = f"{text!r} fits {'several columns' if fits else 'no column'} of numbers"
            raise refusal("--load", problem, f"Use one of: {', '.join(fits or known)}.")
        headers += fits
    if not (having := [e for e in exports if set(headers) <= set(e.numeric_headers)]):
        problem = f"adds columns of different files for {kind}"
        raise refusal("--load", problem, "Name one, and add the other to the site file's loads.")
    if not headers or len(set(headers)) < len(headers):
        raise refusal("--load", f"names no column for {kind}, or one twice", "Name each once.")
    return Column(kind, having, headers)
