"""Unfold a table that has a row for each day and a column for each interval."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import PurePath

from ...parsing import refusal
from ...parsing.units import header_unit, parse_unit, without_brackets
from .numbers import is_missing
from .stamps import first_dated, parse_range
from .table import Table, folded, is_about_identity

TIME_OF_DAY, PERIOD = "time of day", "period"
_NUMBERED = re.compile(r"([^0-9]*?)[ _#.-]*([0-9]{1,3}) ?[abAB]?((?:[ _][^0-9]+)?)")
_ABOUT_INTERVALS = re.compile(
    r"(hour(ending)?|stunde|hora|ora|he|hr|hh|h|period|p|sp|int(erval)?|slot|qh?)?"
)
_ABOUT_VALUES = re.compile(r"value|val|wert|reading|read|usage|consumption")
_WITH_WORDS = re.compile(r"^[^0-9]+[ _]|(?<=[0-9]) ?[ABab]\b|[ _](?i:[kmg]?wh?)$")
_MIN_TIMES, _INTERVALS_A_DAY = 4, (24, 25, 48, 50, 96, 100, 288)


def one_row_an_interval(table: Table, notes: list[str]) -> Table:
    """Name the values after the file. Any other table stays as it is."""
    kind, labels = interval_heads(list(table.columns))
    if not labels:
        return table
    others = [h for h in table.columns if h not in labels and _describes_rows(table, h)]
    stamps = (parse_range(cell) for header in others for cell in table.sample(header))
    if len({pair[0].clock_s or 0 for pair in stamps if pair}) > 1:
        return table
    cells = [
        (row, label, table.columns[header][row])
        for row in range(len(table.lines))
        for header, label in labels.items()
        if not is_missing(table.columns[header][row])
    ]
    if not cells:
        raise refusal(table.source, "has no values", "Check the export.")
    rows, clocks, values = zip(*cells, strict=True)
    name, long = PurePath(table.source).stem, table.select(rows, others)
    name = "value" if folded(name) in map(folded, (kind, "date", *others)) else name
    notes.append(f"{table.source} has a row for each day. Its values are the column {name!r}.")
    first = next(iter(labels))
    unit = header_unit(first, None) or parse_unit(re.sub("[^A-Za-z]", "", first))
    facts = {**table.facts, f"unit of {name}": unit.text} if unit else table.facts
    columns = {**{h: long.columns[h] for h in others}, kind: clocks, name: values}
    return replace(long, columns=columns, facts=facts, repeated=())


def interval_heads(headers: list[str]) -> tuple[str, dict[str, str]]:
    """Return the kind of these headers and the time or number of each, if they make up a day."""
    plain = {header: without_brackets(header).strip() for header in headers}
    bare = {header: _WITH_WORDS.sub("", text) for header, text in plain.items()}
    times = {header: text for header, text in bare.items() if _is_time_of_day(text)}
    if len(times) >= _MIN_TIMES:
        return TIME_OF_DAY, times
    by_words = defaultdict[str, dict[str, str]](dict)
    for header, text in plain.items():
        if match := _NUMBERED.fullmatch(text):
            by_words[folded(match[1] + match[3])][header] = match[2]
    for words, labels in by_words.items():
        # Meters that are numbered are no intervals.
        names_value = parse_unit(words) or _ABOUT_VALUES.fullmatch(words)
        is_value = names_value and len(labels) in _INTERVALS_A_DAY
        covers_day = set(map(int, labels.values())) >= set(range(1, 24))
        if covers_day and (is_value or _ABOUT_INTERVALS.fullmatch(words)):
            return PERIOD, labels
    return "", {}


def _describes_rows(table: Table, header: str) -> bool:
    """A figure such as the day's total does not describe each interval."""
    if is_about_identity(header) and table.is_numeric(header):
        return len(set(table.columns[header])) > 1
    return first_dated(table.sample(header)[:1]) == 0 or not table.is_numeric(header)


def _is_time_of_day(text: str) -> bool:
    stamps = parse_range(text)
    return stamps is not None and stamps[0].day is None
