"""The columns that a site uses: found in a table, read, and brought to the model's units."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from pathlib import PurePath

import numpy as np

from ...parsing import Fault, Findings, InputError, Quantity, Role, suggestion
from ...parsing.data_settings import AS_IS, ColumnSettings, DataSettings, is_named
from ...parsing.remedies import column_setting
from ...parsing.units import Unit, parse_unit
from ..reader.cell_reader import Use
from ..reader.column_reader import ColumnReader
from ..reader.readings import Readings
from ..reader.table import Table, folded, matching
from ..reader.timing import NoYearError, Timing, read_timing, time_text
from ..reader.timing.years import Period

_COUNTED_UNIT = parse_unit("kWh")
_DEAR_PER_KWH = 3.0
"""In currencies whose unit is worth about a euro, no usual price of energy is so high."""
_STRONG_CURRENCIES = ("EUR", "€", "USD", "$", "GBP", "£", "CHF", "CAD", "AUD", "NZD", "SGD")


@dataclass(frozen=True)
class Wanted:
    """What a site asks of its data."""

    roles: Mapping[str, set[Role]]
    quantities: Mapping[str, Quantity]
    settings: DataSettings
    zone: tzinfo
    step: timedelta
    currency: str

    def headers(self, table: Table, name: str) -> tuple[list[str], ColumnSettings]:
        """The headers that fit a column or its sum's parts, and the settings that apply to them."""
        own = self.settings.column(name)
        is_elsewhere = own.file is not None and not is_named(table.source, own.file)
        if is_elsewhere or not table.has_rows(own.where):
            is_plain = name in table.columns and (own.summed or own.header not in (None, name))
            return [name] * bool(is_plain), ColumnSettings()
        parts = [header for part in own.summed for header in table.fitting(part, table.columns)]
        if own.summed and (parts or not matching(name, table.columns)):
            return list(dict.fromkeys(parts)), own
        if own.summed:
            return matching(name, table.columns), ColumnSettings()
        if (found := matching(own.header or name, table.columns)) or not own.header:
            return found, own
        # The site's own name for a column is never a part of something else.
        if plain := [header for header in table.columns if folded(header) == folded(name)]:
            return plain, ColumnSettings()
        others = [other for other in self.roles if other != name]
        others += [self.settings.column(other).header or other for other in others]
        taken = {header for other in others for header in matching(other, table.columns)}
        free = [header for header in table.columns if header not in taken]
        return matching(own.header, free, or_part=True), own

    def given_by(self, table: Table) -> list[str]:
        return [name for name in self.roles if self.headers(table, name)[0]]

    def hidden_columns(self, tables: Sequence[Table]) -> Iterator[Fault]:
        """For a column that no table gives, the setting with which one of them may."""
        unused = [table for table in tables if not self.given_by(table)]
        for name in self.roles:
            if any(self.headers(table, name)[0] for table in tables):
                continue
            header = self.settings.column(name).header or name
            for table in tables:
                if remedy := table.other_header_row(header):
                    yield Fault(table.source, None, header, "stands above its header", remedy)
                elif table in unused and len(only := list(table.columns)) == 1:
                    setting = column_setting(name, file=PurePath(table.source).name, header=only[0])
                    problem, remedy = "is not used", f"If it is {name}, set {setting}."
                    yield Fault(table.source, None, only[0], problem, remedy)

    def read(
        self,
        table: Table,
        findings: Findings,
        period_s: Period | None = None,
        *,
        is_live: bool = False,
        is_strict: bool = False,
    ) -> tuple[Timing, dict[str, Readings]] | None:
        """None if the stamps are at fault. NoYearError if it needs `period_s`, and has none."""
        by_rows: dict[tuple[tuple[str, str], ...], list[str]] = {}
        for name in self.given_by(table):
            by_rows.setdefault(tuple(self.headers(table, name)[1].where.items()), []).append(name)
        found = {}
        for where, names in (by_rows or {(): []}).items():
            rows = table.filtered(dict(where))
            if not (timing := self._timing(rows, names, period_s, findings)):
                return None
            for name in names:
                headers, own = self.headers(table, name)
                use = Use(name, own, self.roles[name], is_live, is_strict)
                if readings := self._column(rows, timing, name, headers, use, findings):
                    found[name] = readings
        return (timing, found) if timing else None

    def _timing(
        self, table: Table, names: list[str], period_s: Period | None, findings: Findings
    ) -> Timing | None:
        notes: list[str] = []
        try:
            timing = read_timing(table, self.zone, self.step, notes, period_s)
        except NoYearError:
            raise
        except InputError as error:
            timing = None
            findings.faults += error.faults
            for name in names:
                is_switch = Role.SWITCH in self.roles[name]
                table.numbers(self.headers(table, name)[0][0], findings, is_switch=is_switch)
        findings.notes += notes
        return timing

    def _column(
        self,
        table: Table,
        timing: Timing,
        name: str,
        headers: list[str],
        use: Use,
        findings: Findings,
    ) -> Readings | None:
        known, quantity = len(findings.faults), self.quantities.get(name)
        parts = headers if use.settings.summed else headers[:1]
        reader = ColumnReader(table, timing, parts, use, findings)
        for problem, remedy in _faults_of_choice(table, name, headers, use, quantity):
            findings.add(table.source, parts[0], problem, remedy)
        if len(findings.faults) == known and parts != [name]:
            findings.note(f"{table.source}: {name} is read from {' + '.join(map(repr, parts))}.")
        if (readings := reader.read(quantity)) is None:
            if len(findings.faults) == known:
                remedy = f"Check the export, or name another column in data.columns.{name}.header."
                findings.add(table.source, reader.name, "has no values", remedy)
            return None
        unit = use.settings.unit or (_COUNTED_UNIT if use.settings.counter else None)
        declared = unit if isinstance(unit, Unit) else None
        converted = _converted(readings, declared)
        quantity = quantity or (declared.quantity if declared else None)
        for header in parts if quantity and unit != AS_IS else ():
            stated = table.unit(header, quantity)
            if fault := _fault_of_unit(name, stated, declared, quantity, readings):
                findings.add(table.source, header, *fault)
            elif quantity is Quantity.PRICE:
                doubts = self._doubts(f"data.columns.{name}", converted, stated or declared)
                findings.notes += [f"{table.source}: {header} {text}" for text in doubts]
        wrong = np.flatnonzero(np.abs(converted.values - 0.5) > 0.5)
        if Role.FRACTION in use.roles and wrong.size:
            problem = f"is not from 0 to 1 at {time_text(readings.starts_s[wrong[0]], self.zone)}"
            remedy = f"If it is in percent, set {column_setting(name, unit='%')}."
            findings.add(table.source, reader.name, problem, remedy)
        return converted

    def _doubts(self, key: str, prices: Readings, unit: Unit | None) -> list[str]:
        doubts, usual = [], float(np.median(np.abs(prices.values)))
        if usual > _DEAR_PER_KWH and self.currency.upper() in _STRONG_CURRENCIES:
            doubts.append(
                f"is about {usual:g} {self.currency} a kWh, which looks like a price per MWh or in "
                f"cents. If so, set {key}.unit to {self.currency}/MWh or ct/kWh."
            )
        own = self.currency.upper()
        if unit and unit.currency not in (None, own) and own.isalpha():
            doubts.append(
                f"is in {unit.currency} and the site in {self.currency}. Nothing is exchanged."
            )
        return doubts


def _faults_of_choice(
    table: Table, name: str, headers: list[str], use: Use, quantity: Quantity | None
) -> Iterator[tuple[str, str]]:
    own = use.settings
    for part in own.summed:
        if not (found := table.fitting(part, table.columns)):
            yield f"has no {part!r} beside it to add", suggestion(part, table.columns)
        elif found[1:]:
            yield f"is summed with {part!r}, which fits {', '.join(found)}", "List each in full."
    if own.summed:
        return
    if headers[1:]:
        remedy = (
            f"Choose one, as in {column_setting(name, header=headers[0])}. For their sum, set "
            f"{column_setting(name, sum=headers)}, in place of any header."
        )
        yield f"and {headers[1]!r} could both be {name}", remedy
    elif use.is_strict and _is_guess(table, headers[0], own, quantity):
        yield (
            f"has {own.header!r} only as a part and names no unit, so it may not be {name}",
            f"Send it as {name}, in the site's unit, or give the whole of it in "
            f"data.columns.{name}.header.",
        )


def _fault_of_unit(
    name: str,
    stated: Unit | None,
    declared: Unit | None,
    quantity: Quantity | None,
    found: Readings,
) -> tuple[str, str] | None:
    """If the file's own unit would give other values than the site file's."""
    if not stated or not quantity:
        return None
    fits = stated.quantity is quantity
    if fits and _same(_converted(found, stated), _converted(found, declared)):
        return None
    expected = declared.text if declared else quantity.value
    problem = f"has the unit {stated.text!r}, and the site file expects {expected!r}"
    remedy = f"Set data.columns.{name}.unit to what it is in, or to {AS_IS} if the header is wrong."
    if fits and (own := parse_unit(stated.text)) and own.quantity is quantity:
        remedy += f" By the header, that is {column_setting(name, unit=stated.text)}."
    return problem, remedy


def _is_guess(table: Table, header: str, own: ColumnSettings, quantity: Quantity | None) -> bool:
    """Whether its values would be converted on no more than a word within its header."""
    converts = isinstance(own.unit, Unit) and own.unit.factor != 1
    is_within = own.header is not None and not folded(header).startswith(folded(own.header))
    return converts and is_within and table.unit(header, quantity) is None


def _converted(readings: Readings, unit: Unit | None) -> Readings:
    if unit is None:
        return readings
    hours = (readings.ends_s - readings.starts_s) / 3600 if unit.is_energy else 1.0
    # Dividing by 1000 gives the very number that a person would have typed; 0.001 does not.
    values = (
        readings.values * unit.factor if unit.factor >= 1 else readings.values / (1 / unit.factor)
    )
    return replace(readings, values=values / hours)


def _same(first: Readings, second: Readings) -> bool:
    return bool(np.allclose(first.values, second.values, rtol=1e-9, atol=0))
