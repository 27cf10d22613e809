"""Draft the site file's text, with the columns that were found and candidates to their scale."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import PurePath
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from jinja2 import Environment, StrictUndefined

from hubsched_model import HOUR, Array

from ...inputs.reader.formats import read_table
from ...inputs.reader.timing.wall import HOUR_S
from ...inputs.series.as_read import ColumnAsRead
from ...inputs.series.columns import Wanted
from ...inputs.series.inspection import from_options
from ...inputs.series.joining import read_series
from ...parsing import Findings, InputError, Quantity, Role, Source, fields, refusal
from ...parsing.data_settings import DataSettings, Spelling
from ...parsing.remedies import as_options
from .columns import Column, found_columns, named_column
from .exports import Export, Guess, read_export
from .meanings import LOADS
from .zones import guessed_zone, is_southern, site_zone

_BOILER_EFFICIENCY = 0.9
_MAX_PV_KW_PER_M2 = 0.3
"""This is more than any module gives, and less than the sun does."""


@dataclass(frozen=True)
class Wishes:
    """The user has said this, so it need not be guessed."""

    goods: Sequence[str]
    """Loads of these goods are looked for. A column that names no good is of the first."""
    loads: Mapping[str, Sequence[str]]
    """These are the headers of each kind of load. If there are any, no other is looked for."""
    currency: str | None
    reading: Mapping[str, Any]
    """These are keys of the site file's `data`."""


def draft_site(sources: Sequence[Source], wishes: Wishes) -> str:
    try:
        return _drafted(sources, wishes)
    except InputError as error:
        # There is no site file yet to hold a setting.
        faults = (replace(fault, remedy=as_options(fault.remedy)) for fault in error.faults)
        raise InputError(*faults) from None


def _drafted(sources: Sequence[Source], wishes: Wishes) -> str:
    spelling = from_options(Spelling, wishes.reading)
    tables = [read_table(source, spelling, []) for source in sources]
    zone = Guess(site_zone(spelling.timezone)) if spelling.timezone else guessed_zone(tables)
    exports = [read_export(table, zone.value) for table in tables]
    columns = _chosen_columns(exports, wishes)
    currency = _currency(columns, wishes)
    has_several = len(exports) > 1
    settings = {c.name: dict(c.settings(names_its_file=has_several)) for c in columns.values()}
    hourly = _hourly_values(exports, columns, settings, zone.value)
    demands_kw = {kind: hourly[kind] for kind in LOADS if kind in hourly}
    if "gas" in demands_kw:
        demands_kw["heat"] = _BOILER_EFFICIENCY * demands_kw.pop("gas")
    given = {key: wishes.reading[key] for key in wishes.reading if key in spelling.model_fields_set}
    if isinstance(spelling.timezone, ZoneInfo):
        del given["timezone"]
    return _rendered(
        name=PurePath(str(sources[0])).stem,
        zone=zone._replace(value=zone.value.key),
        is_southern=is_southern(zone.value),
        currency=currency,
        days=min(values.size for values in hourly.values()) / 24,
        has={kind: column.name for kind, column in columns.items()},
        peak_kw={good: float(kw.max()) for good, kw in demands_kw.items()},
        mean_kw={good: float(kw.mean()) for good, kw in demands_kw.items()},
        is_irradiance="sun" in hourly and hourly["sun"].max() > _MAX_PV_KW_PER_M2,
        boiler_efficiency=_BOILER_EFFICIENCY,
        reading={key: Guess(value) for key, value in given.items()},
        files={PurePath(e.table.source).name: e.guesses for e in exports if e.guesses},
        columns=settings,
    )


def _chosen_columns(exports: Sequence[Export], wishes: Wishes) -> dict[str, Column]:
    guessed = found_columns(exports, wishes.goods[0])
    # A gas meter stands in for a heat meter.
    kinds = [*wishes.goods, *(["gas"] if "heat" in wishes.goods and "heat" not in guessed else [])]
    loads = {kind: named_column(exports, kind, texts) for kind, texts in wishes.loads.items()}
    if {"heat", "gas"} <= loads.keys():
        raise refusal("--load", "names both heat and gas", "Gas stands in for heat: keep one.")
    if not (loads := loads or {kind: guessed[kind] for kind in kinds if kind in guessed}):
        headers = ", ".join(header for export in exports for header in export.numeric_headers)
        remedy = f"Name one, as in `--load {kinds[0]}=HEADER`. These have numbers: {headers}."
        raise refusal(
            ", ".join(export.table.source for export in exports),
            f"has no column that looks like a demand for {' or '.join(wishes.goods)}",
            remedy if headers else "Check the export: it has no numbers.",
        )
    used = {"buy_price", "sell_price"}
    used |= {"gas_price"} if loads.keys() & {"heat", "gas"} else set()
    used |= {"sun"} if "electricity" in loads else set()
    taken = {header for load in loads.values() for header in load.headers}
    return loads | {k: c for k, c in guessed.items() if k in used and c.headers[0] not in taken}


def _currency(columns: Mapping[str, Column], wishes: Wishes) -> Guess:
    stated = (column.unit.currency for column in columns.values() if column.unit)
    try:
        name = fields.name(wishes.currency or next(filter(None, stated), "EUR"))
    except fields.RefusedError as error:
        raise refusal("--currency", error.problem, error.remedy) from None
    doubt = "every price and cost below is a usual one in euros; nothing was exchanged"
    return Guess(name, "" if wishes.currency == "EUR" else doubt)


def _hourly_values(
    exports: Sequence[Export],
    columns: Mapping[str, Column],
    settings: Mapping[str, Mapping[str, Guess]],
    zone: ZoneInfo,
) -> dict[str, Array]:
    """Read each kind of column as the site file will, and drop its gaps."""
    keys = {name: {key: guess.value for key, guess in settings[name].items()} for name in settings}
    quantities = {column.name: column.quantity for column in columns.values()}
    roles = {n: {Role.PRICE if q is Quantity.PRICE else Role.AMOUNT} for n, q in quantities.items()}
    data = DataSettings.model_validate({"columns": _printable(keys)})
    findings, as_read = Findings(), list[ColumnAsRead]()
    wanted = Wanted(roles, quantities, data, zone, HOUR, "")
    read_series([export.table for export in exports], wanted, findings, as_read)
    # An option may change every value. Other faults can be mended in the site file.
    needs_option = any(as_options(fault.remedy) != fault.remedy for fault in findings.faults)
    if needs_option or len(as_read) < len(columns):
        raise findings.error()
    hourly = {}
    for (kind, column), read in zip(columns.items(), as_read, strict=True):
        edges_s = np.arange(read.readings.starts_s[0], read.readings.ends_s[-1] + 1, HOUR_S)
        values = read.readings.on_steps(edges_s) if edges_s.size > 1 else np.empty(0)
        hourly[kind] = values = values[~np.isnan(values)]
        if not values.size or (kind in LOADS and values.mean() <= 0):
            problem = "has no demand to size a plant for" if values.size else "has no whole hour"
            remedy = "Check the export, or name the columns, as in `--load electricity=HEADER`."
            raise refusal(read.readings.source, problem, remedy, " + ".join(column.headers))
    return hourly


def _printable(value: Any) -> Any:
    """A header is found whatever its spaces, and YAML takes no control character."""
    if isinstance(value, Mapping):
        return {key: _printable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_printable(item) for item in value]
    return "".join(c if c.isprintable() else " " for c in value) if type(value) is str else value


def _rendered(**values: Any) -> str:
    environment = Environment(
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined
    )
    environment.filters |= {
        "yaml": lambda value: json.dumps(_printable(value), ensure_ascii=False, default=str),
        "comment": _printable,
        "rough": lambda value: np.format_float_positional(float(f"{value:.2g}"), trim="-"),
    }
    template = (files("hubsched_config") / "own_site.yaml.j2").read_text(encoding="utf-8")
    return environment.from_string(template).render(values)
