"""Read all the inputs of a command, and report all their faults together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial, reduce
from operator import getitem
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from hubsched_model import Series

from ..parsing import Findings, InputError, Role, Source, fields, refusal
from ..parsing.data_settings import DataSettings
from .quoted_numbers import quoted_numbers, unquote
from .reader.formats import read_table
from .reader.table import Table
from .series.as_read import DataView
from .series.columns import Wanted
from .series.joining import read_series, split_tail
from .site_file import SiteFile
from .site_file.mapping_tree import SiteSource, site_tree
from .site_file.market_checks import market_problems
from .site_file.money_checks import money_problems
from .site_file.plausibility import check_plausibility
from .site_file.ranges import range_problems
from .site_file.reference_plant import reference_tree
from .site_file.schema.document import Document
from .site_file.schema.profiles import column_of
from .site_file.validation import validate
from .site_file.yaml_tree import Tree, parse_tree

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Inputs:
    site_file: SiteFile
    series: Series
    history: Series | None
    notes: list[str]
    data: Sequence[Source] = ()
    """The series was read from these, which may have more columns for a reference plant."""
    tail: Series | None = None
    """If it was asked for, it follows the series, and is NaN in the columns that have ended."""


class _Read(NamedTuple):
    site_file: SiteFile
    series: Series | None
    history: Series | None
    notes: list[str]
    tail: Series | None


def load_inputs(
    site: SiteSource,
    data: Sequence[Source],
    history: Sequence[Source] = (),
    *,
    with_tail: bool = False,
) -> Inputs:
    findings = Findings()
    tree = _collected(lambda: site_tree(site, findings), findings)
    site_file, series, past, notes, tail = _read(tree, data, history, findings, with_tail=with_tail)
    if series is None:
        raise refusal("--data", "is missing", "Give at least one data file.")
    return Inputs(site_file, series, past, notes, data, tail)


def reference_inputs(inputs: Inputs) -> Inputs:
    """Read `design.reference_plant`. Only a design does, so operation needs none of its columns."""
    tree, findings, own = reference_tree(inputs.site_file.tree), Findings(), inputs.series
    site_file = _site_file(tree, findings)
    settings, own_settings = site_file.document.data, inputs.site_file.document.data
    if all(
        name in inputs.site_file.wanted.roles
        and settings.columns.get(name) == own_settings.columns.get(name)
        for name in site_file.wanted.roles
    ):
        series = replace(
            own, columns={n: own[n] for n in site_file.wanted.roles if n in own.columns}
        )
        _check(site_file, series, findings)
        return replace(inputs, site_file=site_file, series=series, notes=[])
    site_file, read, _, notes, _ = _read(tree, inputs.data, (), findings)
    if read is None or (read.start, read.steps) != (own.start, own.steps):
        problem = "do not cover the same time for the reference plant as for the plant"
        raise refusal("--data", problem, "Give all columns for the same time.")
    return replace(inputs, site_file=site_file, series=read, notes=notes)


def parse_site_file(text: str, source: str) -> SiteFile:
    """The file was checked when it was stored."""
    return _site_file(parse_tree(text, source, findings := Findings()), findings)


def _site_file(tree: Tree, findings: Findings) -> SiteFile:
    unquote(tree, quoted_numbers(tree))
    document, scope = validate(tree, None, findings)
    if document is None:
        raise findings.error()
    clock = document.timezone, document.schedule.step
    wanted = Wanted(scope.used_columns, scope.quantities, document.data, *clock, document.currency)
    return SiteFile(tree, document, replace(wanted, products=_products(document)))


def _products(document: Document) -> dict[str, timedelta]:
    markets = (network.market for network in document.networks.values() if network.market)
    deals = [(market.position_kw, market.product) for market in markets]
    deals += ((reserve.sold_kw, reserve.block) for reserve in document.reserves.values())
    return {name: length for value, length in deals if (name := column_of(value)) and length}


def read_inputs(
    site: SiteSource,
    data: Sequence[Source],
    history: Sequence[Source] = (),
    view: DataView | None = None,
) -> tuple[SiteFile, Series | None, Series | None, list[str]]:
    """`view` is filled with what was read of the data, even if there are faults."""
    findings = view.findings if view else Findings()
    tree = _collected(lambda: site_tree(site, findings), findings)
    return _read(tree, data, history, findings, view)[:4]


def _read(
    tree: Tree | None,
    data: Sequence[Source],
    history: Sequence[Source],
    findings: Findings,
    view: DataView | None = None,
    *,
    with_tail: bool = False,
) -> _Read:
    quoted = quoted_numbers(tree) if tree else {}
    if tree:
        unquote(tree, {path: text for path, text in quoted.items() if path[0] == "data"})
    settings = _data_settings(tree.values if tree else None)
    tables, history_tables = (_tables(paths, settings, findings) for paths in (data, history))
    if tree is None:
        raise findings.error()
    unquote(tree, quoted, {header for table in tables for header in table.columns})
    # Stand-ins let the data be checked although the site file's own values are at fault.
    scope = validate(tree, None, Findings())[1]
    wanted = Wanted(
        scope.used_columns,
        scope.quantities,
        settings or DataSettings(),
        _valid_or(fields.zone, tree, ["timezone"], ZoneInfo("UTC")),
        _valid_or(fields.positive_duration, tree, ["schedule", "step"], timedelta(hours=1)),
        _valid_or(fields.name, tree, ["currency"], ""),
    )
    document, scope = validate(tree, _columns(tables, wanted) if tables else None, findings)
    findings.faults += wanted.hidden_columns(tables)
    findings.faults += (*wanted.misspelt_deals(tables), *wanted.misspelt_deals(history_tables))
    products = _products(document) if document else dict.fromkeys(wanted.roles, timedelta.max)
    wanted = replace(wanted, roles=scope.used_columns, products=products)
    series = past = tail = None
    if view:
        view.zone = wanted.zone
    if tables:
        as_read = view.columns if view else None
        series = read_series(tables, wanted, findings, as_read, with_tail=with_tail)
    if series and with_tail:
        series, tail = split_tail(series, wanted)
    if history_tables and _has_columns(history_tables, wanted, findings):
        past = read_series(history_tables, wanted, findings)

    if document is None:
        raise findings.error()
    site_file = SiteFile(tree, document, wanted)
    _check(site_file, series, findings)
    if tail:
        _check_tail(site_file, tail, findings)
    return _Read(site_file, series, past, list(dict.fromkeys(findings.notes)), tail)


def _check(site_file: SiteFile, series: Series | None, findings: Findings) -> None:
    check_plausibility(site_file, series, findings)
    findings.faults += (site_file.tree.fault(*problem) for problem in money_problems(site_file))
    findings.check()


def _check_tail(site_file: SiteFile, tail: Series, findings: Findings) -> None:
    """Only the checks of single values apply, as the columns end at different times."""
    absent = dict.fromkeys(site_file.open_columns, tail[math.nan])
    tail = replace(tail, columns={**absent, **tail.columns})
    problems = *range_problems(site_file.document, tail.columns), *market_problems(site_file, tail)
    findings.faults += (site_file.tree.fault(*problem) for problem in problems)
    findings.check()


def _collected(read: Callable[[], _Value], findings: Findings) -> _Value | None:
    try:
        return read()
    except InputError as error:
        findings.faults += error.faults
        return None


def _data_settings(values: Any) -> DataSettings | None:
    """Return None if they are at fault, which the validation of the whole file reports."""
    try:
        return DataSettings.model_validate(
            values.get("data", {}) if isinstance(values, dict) else {}
        )
    except ValidationError:
        return None


def _tables(
    paths: Sequence[Source], settings: DataSettings | None, findings: Findings
) -> list[Table]:
    """Return all or none, since with one missing nothing can be said about missing columns."""
    if settings is None:
        return []
    reads = (partial(read_table, p, settings.spelling(str(p)), findings.notes) for p in paths)
    tables = [_collected(read, findings) for read in reads]
    return [table for table in tables if table] if all(tables) else []


def _columns(tables: list[Table], wanted: Wanted) -> list[str]:
    """List the site's names that the tables have, and their other headers to suggest."""
    given = [name for table in tables for name in wanted.given_by(table)]
    others = (h for table in tables for h in list(table.columns)[1:] if h not in wanted.roles)
    return list(dict.fromkeys([*given, *others]))


def _has_columns(tables: list[Table], wanted: Wanted, findings: Findings) -> bool:
    present = _columns(tables, wanted)
    needed = (name for name, roles in wanted.roles.items() if Role.OPEN not in roles)
    missing = [name for name in needed if name not in present]
    for name in missing:
        remedy = "The history needs the same columns as the data."
        findings.add(tables[0].source, name, "is missing", remedy, 1)
    return not missing


def _valid_or(
    parse: Callable[[Any], _Value], tree: Tree, keys: list[str], stand_in: _Value
) -> _Value:
    try:
        return parse(reduce(getitem, keys, tree.values))
    except (fields.RefusedError, KeyError, TypeError):
        return stand_in
