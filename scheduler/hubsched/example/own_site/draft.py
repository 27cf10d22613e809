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

from ...inputs.reader.formats import read_table
from ...inputs.series.inspection import from_options
from ...inputs.site_file.schema.location import Location
from ...parsing import InputError, Source, fields, refusal
from ...parsing.data_settings import Spelling
from ...parsing.remedies import as_options
from .columns import Column, found_columns, named_column
from .exports import Export, Guess, read_exports
from .meanings import LOADS
from .surroundings import SURROUNDINGS, WEATHER_OF_PV, stated_kwp, stated_location
from .trial import printable, tried
from .zones import guessed_zone, is_southern, site_zone

_BOILER_EFFICIENCY = 0.9
_SUNS = "pv_per_kwp", "pv_output", "pv_per_m2", "irradiance", "plane_irradiance"
"""PV follows the first of these that the data have."""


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
    location: tuple[float, float] | None = None
    """It is a latitude and a longitude."""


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
    exports = read_exports(tables, zone.value)
    columns = _chosen_columns(exports, wishes)
    currency = _currency(columns, wishes)
    has_several = len(exports) > 1
    settings = {c.name: dict(c.settings(names_its_file=has_several)) for c in columns.values()}
    hourly, left_out, with_gaps = tried(exports, columns, settings, zone.value)
    unusable = [
        (columns[kind].headers[0], SURROUNDINGS[kind].what, why) for kind, why in left_out.items()
    ]
    location = _location(exports, columns, wishes)
    columns = _used({k: c for k, c in columns.items() if k not in left_out}, location is not None)
    for kind in with_gaps & columns.keys():
        fill = Guess("previous_day", "the column has long gaps, which are filled like this")
        settings[columns[kind].name]["fill"] = fill
    demands_kw = {kind: hourly[kind] for kind in LOADS if kind in hourly}
    if "gas" in demands_kw:
        demands_kw["heat"] = _BOILER_EFFICIENCY * demands_kw.pop("gas")
    given = {key: wishes.reading[key] for key in wishes.reading if key in spelling.model_fields_set}
    if isinstance(spelling.timezone, ZoneInfo):
        del given["timezone"]
    return _rendered(
        name=PurePath(str(sources[0])).stem,
        zone=zone._replace(value=zone.value.key),
        is_southern=location.value["latitude"] < 0 if location else is_southern(zone.value),
        location=location,
        unusable=unusable,
        currency=currency,
        days=min(values.size for values in hourly.values()) / 24,
        has={kind: column.name for kind, column in columns.items()},
        peak_kw={good: float(kw.max()) for good, kw in demands_kw.items()},
        mean_kw={good: float(kw.mean()) for good, kw in demands_kw.items()},
        stated_kwp=stated_kwp(columns["pv_output"].exports[0].table)
        if "pv_output" in columns
        else 0,
        boiler_efficiency=_BOILER_EFFICIENCY,
        reading={key: Guess(value) for key, value in given.items()},
        files={PurePath(e.table.source).name: e.guesses for e in exports if e.guesses},
        columns={column.name: settings[column.name] for column in columns.values()},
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
    used = {"buy_price", "sell_price", "carbon"}
    used |= {"air"} if loads.keys() - {"electricity"} or "irradiance" in guessed else set()
    used |= {"gas_price"} if loads.keys() & {"heat", "gas"} else set()
    used |= {*_SUNS, *WEATHER_OF_PV} if "electricity" in loads else set()
    taken = {header for load in loads.values() for header in load.headers}
    return loads | {k: c for k, c in guessed.items() if k in used and c.headers[0] not in taken}


def _used(columns: Mapping[str, Column], has_location: bool) -> dict[str, Column]:
    sun = next((kind for kind in _SUNS if kind in columns), None)
    unused = {*_SUNS} - {sun}
    unused |= set() if sun == "irradiance" and has_location else {*WEATHER_OF_PV}
    return {kind: column for kind, column in columns.items() if kind not in unused}


def _location(
    exports: Sequence[Export], columns: Mapping[str, Column], wishes: Wishes
) -> Guess | None:
    """The file of the irradiance counts first, since its light must fit the sun there."""
    if wishes.location:
        given = dict(zip(Location.model_fields, wishes.location, strict=True))
        return Guess(from_options(Location, given).model_dump())
    for export in (*(columns["irradiance"].exports if "irradiance" in columns else ()), *exports):
        if location := stated_location(export.table):
            doubt = f"this place is named in {PurePath(export.table.source).name}"
            return Guess(location.model_dump(), doubt)
    return None


def _currency(columns: Mapping[str, Column], wishes: Wishes) -> Guess:
    stated = (column.unit.currency for column in columns.values() if column.unit)
    try:
        name = fields.name(wishes.currency or next(filter(None, stated), "EUR"))
    except fields.RefusedError as error:
        raise refusal("--currency", error.problem, error.remedy) from None
    doubt = "every price and cost below is a usual one in euros; nothing was exchanged"
    return Guess(name, "" if wishes.currency == "EUR" else doubt)


def _rendered(**values: Any) -> str:
    environment = Environment(
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined
    )
    environment.filters |= {
        "yaml": lambda value: json.dumps(printable(value), ensure_ascii=False, default=str),
        "comment": printable,
        "rough": lambda value: np.format_float_positional(float(f"{value:.2g}"), trim="-"),
    }
    template = (files("hubsched_config") / "own_site.yaml.j2").read_text(encoding="utf-8")
    return environment.from_string(template).render(values)
