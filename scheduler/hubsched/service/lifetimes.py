"""A reading holds until the next one, but only for as long as it can be believed."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from hubsched_model.ports import GIVES, ports_of

from ..inputs import SiteFile

_LEAST_SILENCE = timedelta(minutes=15)


@dataclass(frozen=True)
class Lifetimes:
    usual: timedelta
    given: Mapping[str, timedelta]
    on_change: frozenset[str]
    """Silence from these means no change, as long as anything is heard from the plant."""

    def stands_until(self, name: str, read_at: datetime, heard_at: datetime) -> datetime:
        """`heard_at` is the time of the latest reading of any quantity."""
        confirmed = max(read_at, heard_at) if name in self.on_change else read_at
        return confirmed + self.given.get(name, self.usual)


def lifetimes_of(site_file: SiteFile) -> Lifetimes:
    service = site_file.document.service
    usual = max(2 * site_file.every_steps * site_file.step, _LEAST_SILENCE)
    # For a data column, `max_age` is that of its series.
    given = {name: age for name, age in service.max_age.items() if name not in site_file.columns}
    named = site_file.measurable if service.on_change is True else service.on_change or ()
    return Lifetimes(usual, given, frozenset({*named, *_derived_from(site_file, set(named))}))


def _derived_from(site_file: SiteFile, names: set[str]) -> set[str]:
    layers, flows = site_file.document.service.layers, site_file.signed_flows
    derived = {f"{layers[name]}.soc_kwh" for name in names & layers.keys()}
    derived |= {port.column for name in names & flows.keys() for port in flows[name]}
    for machine in site_file.site.machines:
        if any(port.sign == GIVES and port.column in names for port in ports_of(machine)):
            derived.add(f"{machine.name}.input_kw")
    return derived
