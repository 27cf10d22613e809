"""A study buys its candidates, the units that were paid for, and those that wear out."""

from collections.abc import Iterator
from typing import NamedTuple

from .schema.unit import SizedEntry
from .site_file import SiteFile
from .validation import SIZE_KEYS, copy_names


class Listed(NamedTuple):
    """It is one entry of the site file, with the names of its copies."""

    section: str
    key: str
    entry: SizedEntry
    names: list[str]
    is_candidate: bool

    @property
    def mode_of(self) -> str | None:
        return getattr(self.entry, "mode_of", None)

    @property
    def is_new(self) -> bool:
        return self.is_candidate or self.entry.paid is not None


def listed_units(site_file: SiteFile) -> Iterator[Listed]:
    candidates = site_file.site.candidates
    for section in SIZE_KEYS:
        for key, entry in getattr(site_file.document, section).items():
            names = copy_names(key, getattr(entry, "max_units", 1))
            yield Listed(section, key, entry, names, names[0] in candidates)


def bought_units(site_file: SiteFile) -> dict[str, Listed]:
    """A machine is bought with its modes. An existing unit that outlasts the study is not."""
    years, sizes = site_file.document.design.study_years or 0, site_file.site.sizes
    units = {name: unit for unit in listed_units(site_file) for name in unit.names}

    def is_bought(unit: Listed) -> bool:
        left_years = unit.entry.remaining_years
        return unit.is_new or (left_years is not None and left_years < years)

    return {n: u for n, u in units.items() if sizes[n] and is_bought(units[u.mode_of or n])}


def uses_cash_flows(site_file: SiteFile) -> bool:
    """Without any key of a business case, each unit is charged the annuity of its own life."""
    design, entries = site_file.document.design, (unit.entry for unit in listed_units(site_file))
    has_unit_keys = any(entry.grant or entry.remaining_years is not None for entry in entries)
    return bool(design.study_years and (design.years or design.escalation or has_unit_keys))
