"""Read all the inputs of a command, and report all their faults together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial, reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from hubsched_model.series import Series

from . import fields
from .data import read_series
from .faults import Fault, Findings, InputError, refusal
from .plausibility import check_plausibility
from .service_checks import check_service
from .site_file import SiteFile
from .table import Table, read_table
from .validation import validate
from .yaml_tree import Tree, read_tree

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Inputs:
    site_file: SiteFile
    series: Series
    history: Series | None
    notes: list[str]


def load_inputs(site: Path, data: Sequence[Path], history: Sequence[Path] = ()) -> Inputs:
    site_file, series, past, notes = read_inputs(site, data, history)
    if series is None:
        raise refusal("--data", "is missing", "Give at least one data file.")
    return Inputs(site_file, series, past, notes)


def read_inputs(
    site: Path, data: Sequence[Path], history: Sequence[Path] = ()
) -> tuple[SiteFile, Series | None, Series | None, list[str]]:
    """The site file, the data and the history if any were given, and notes on them."""
    findings = Findings()
    tree = _collected(lambda: read_tree(site, findings), findings)
    tables, history_tables = _tables(data, findings), _tables(history, findings)
    if tree is None:
        raise findings.error()
    document, scope = validate(tree, _columns(tables) if tables else None, findings)

    # Stand-ins let the data be checked although the site file's own values are at fault.
    zone = _valid_or(fields.zone, tree, ["timezone"], ZoneInfo("UTC"))
    step = _valid_or(fields.positive_duration, tree, ["schedule", "step"], timedelta(hours=1))
    series = past = None
    if tables:
        series = read_series(tables, scope.used_columns, zone, step, findings)
    if history_tables and _has_columns(history_tables, list(scope.used_columns), findings):
        past = read_series(history_tables, scope.used_columns, zone, step, findings)

    if document is None:
        raise findings.error()
    site_file = SiteFile(tree, document, scope.used_columns)
    check_plausibility(site_file, series, findings)
    check_service(site_file, findings)
    if findings.faults:
        raise findings.error()
    return site_file, series, past, list(dict.fromkeys(findings.notes))


def _collected(read: Callable[[], _Value], findings: Findings) -> _Value | None:
    try:
        return read()
    except InputError as error:
        findings.faults += error.faults
        return None


def _tables(paths: Sequence[Path], findings: Findings) -> list[Table]:
    """All of them, or none: with one missing, nothing can be said about missing columns."""
    tables = [_collected(partial(read_table, path), findings) for path in paths]
    return [table for table in tables if table] if all(tables) else []


def _columns(tables: list[Table]) -> list[str]:
    return list(dict.fromkeys(name for table in tables for name in table.value_columns))


def _has_columns(tables: list[Table], names: list[str], findings: Findings) -> bool:
    present = _columns(tables)
    missing = [name for name in names if name not in present]
    for name in missing:
        remedy = "The history needs the same columns as the data."
        findings.faults.append(Fault(tables[0].source, 1, name, "is missing", remedy))
    return not missing


def _valid_or(
    parse: Callable[[Any], _Value], tree: Tree, keys: list[str], stand_in: _Value
) -> _Value:
    try:
        return parse(reduce(getitem, keys, tree.values))
    except (fields.RefusedError, KeyError, TypeError):
        return stand_in
