"""Tables with a row for each day and a column for each interval."""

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
_LEAST_TIMES, _IN_A_DAY = 4, (24, 25, 48, 50, 96, 100, 288)


def one_row_an_interval(table: Table, notes: list[str]) -> Table:
    """The values get the file's name. Any other table stays as it is."""
    kind, labels = interval_heads(list(table.columns))
    if not labels:
        return table
    others = [h for h in table.columns if h not in labels and _describes_rows(table, h)]
    stamps = (parse_range(cell) for header in others for cell in table.sample(header))
    if len({own[0].clock_s or 0 for own in stamps if own}) > 1:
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
    """What they are, and the time or the number that each gives. Empty unless they make a day."""
    plain = {header: without_brackets(header).strip() for header in headers}
    times = {
        header: own
        for header, text in plain.items()
        if _is_time_of_day(own := _WITH_WORDS.sub("", text))
    }
    if len(times) >= _LEAST_TIMES:
        return TIME_OF_DAY, times
    by_words = defaultdict[str, dict[str, str]](dict)
    for header, text in plain.items():
        if found := _NUMBERED.fullmatch(text):
            by_words[folded(found[1] + found[3])][header] = found[2]
    for words, labels in by_words.items():
        # Meters that are numbered are no intervals.
        is_value = (parse_unit(words) or _ABOUT_VALUES.fullmatch(words)) and (
            len(labels) in _IN_A_DAY
        )
        if (is_value or _ABOUT_INTERVALS.fullmatch(words)) and (
            set(map(int, labels.values())) >= set(range(1, 24))
        ):
            return PERIOD, labels
    return "", {}


def _describes_rows(table: Table, header: str) -> bool:
    """A day's total and the like do not."""
    if is_about_identity(header) and table.is_numeric(header):
        return len(set(table.columns[header])) > 1
    return first_dated(table.sample(header)[:1]) == 0 or not table.is_numeric(header)


def _is_time_of_day(text: str) -> bool:
    stamps = parse_range(text)
    return stamps is not None and stamps[0].day is None
