from collections.abc import Collection, Iterable, Iterator

from ...links.feeds.settings import Feed
from ...links.field import FieldSettings
from ...links.link import Problem
from ...parsing import RefusedError, suggestion
from ...parsing.units import Unit
from .signal_units import conversion
from .site_file import SiteFile


def service_problems(site_file: SiteFile) -> Iterator[Problem]:
    service = site_file.document.service
    yield from _unknown("max_age", service.max_age, site_file.measurable)
    if isinstance(service.on_change, list):
        yield from _unknown("on_change", service.on_change, site_file.measurable)
    if isinstance(service.needs_reset, list):
        machines = [machine.name for machine in site_file.site.machines]
        yield from _unknown("needs_reset", service.needs_reset, machines, "machine")
    storages = [storage.name for storage in site_file.site.storages]
    yield from _unknown("tanks", service.tanks, storages, "storage")
    for name, storage in service.layers.items():
        if site_file.measurable.count(name) > 1:
            yield ("tanks", storage, "layers"), f"{name} is taken", "Give the layer another name."
    for path, link in service.links():
        problems = list(link.problems())
        if isinstance(link, FieldSettings):
            problems += _signals(site_file, link)
        if isinstance(link, Feed):
            problems += _columns(site_file, link)
        yield from (((*path, *keys), problem, remedy) for keys, problem, remedy in problems)
    if service.deadline and service.time_limit and service.deadline <= service.time_limit:
        remedy = "Leave the solver time to hand over its best plan."
        yield ("deadline",), "is not after time_limit", remedy


def _unknown(
    key: str, names: Iterable[str], known: Collection[str], kind: str = "quantity"
) -> Iterator[Problem]:
    for name in names:
        if name not in known:
            yield (key, name), f"is not a {kind} of this site", suggestion(name, known)


def _signals(site_file: SiteFile, link: FieldSettings) -> Iterator[Problem]:
    sides = (
        (link.read_key, link.reads, site_file.measurable),
        ("write", link.writes, site_file.writable),
    )
    for key, signals, known in sides:
        yield from _unknown(key, signals, known)
        for name, signal in signals.items():
            try:
                if name in known:
                    conversion(site_file, name, signal.unit, None)
            except RefusedError as error:
                yield (key, name, "unit"), error.problem, error.remedy


def _columns(site_file: SiteFile, feed: Feed) -> Iterator[Problem]:
    yield from _unknown("columns", feed.columns, site_file.wanted.roles, "column")
    for name, column in feed.columns.items():
        unit, wanted = column.unit, site_file.wanted.quantities.get(name)
        if isinstance(unit, Unit) and wanted and wanted is not unit.quantity:
            problem = f"comes in {unit.text}, which does not fit what the column is used as"
            yield ("columns", name), problem, f"It needs {wanted.value}."
