"""The site as found has columns by which its demands and yields can follow the meters."""

from collections.abc import Mapping
from dataclasses import replace

from hubsched_model import Machine, Series, Site
from hubsched_model.site import Load

from ...inputs import SiteFile


def unforeseen_column(good: str) -> str:
    """This is the demand that the meters show beyond the site's loads. It may be negative."""
    return f"{good}.unforeseen_kw"


def factor_column(machine: str, good: str) -> str:
    return f"{machine}.{good}_yield_factor"


def as_found(site: Site) -> Site:
    loads = (Load(good, unforeseen_column(good)) for good in site.goods)
    units = []
    for unit in site.units:
        if isinstance(unit, Machine):
            outputs = [replace(o, factor=factor_column(unit.name, o.good)) for o in unit.outputs]
            unit = replace(unit, outputs=tuple(outputs))
        units.append(unit)
    return replace(site, loads=(*site.loads, *loads), units=tuple(units))


def with_believed_yields(site: Site, data: Series, shares: Mapping[str, float]) -> Series:
    """The daemon believes the site file, but for the outputs that have a share."""
    believed = {
        factor_column(unit.name, o.good): data[o.factor] * shares.get(f"{unit.name}.{o.good}_kw", 1)
        for unit in site.machines
        for o in unit.outputs
    }
    return replace(data, columns={**data.columns, **believed})


def completed(site_file: SiteFile, series: Series) -> Series:
    """Add the columns that the site as found reads, with the values of the site file."""
    names = *site_file.columns, *filter(series.columns.__contains__, site_file.open_columns)
    read = replace(series, columns={name: series[name] for name in names})
    zeros = {unforeseen_column(good): series[0.0] for good in site_file.site.goods}
    data = replace(series, columns={**site_file.completed(read).columns, **zeros})
    return with_believed_yields(site_file.site, data, {})
