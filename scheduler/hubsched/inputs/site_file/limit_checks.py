from collections.abc import Iterator

import numpy as np

from hubsched_model import Series
from hubsched_model.ports import ports, schedule_columns

from ...links.link import Problem
from ...parsing import suggestion
from .doubts import known_values
from .site_file import SiteFile


def limit_problems(site_file: SiteFile, series: Series | None) -> Iterator[Problem]:
    site = site_file.site
    known = [port.column for port in ports(site)]
    known += (f"{unit.name}.on" for unit in site.machines)
    known += (f"{unit.name}.soc_kwh" for unit in site.storages)
    for limit in site.own_limits:
        path = "limits", limit.name
        for column in (column for column, _ in limit.terms if column not in known):
            remedy = suggestion(column, known)
            if column in schedule_columns(site):
                remedy = "It follows from the plan, so limit the flows behind it."
            yield (*path, "terms", column), "is no flow, status or level of a unit", remedy
        if limit.least is None or limit.greatest is None:
            continue
        is_empty = known_values(limit.least, series) > known_values(limit.greatest, series)
        if (
            rows := np.flatnonzero(is_empty & (series[limit.exempt] == 0 if series else True))
        ).size:
            when = f" at {site_file.local(series.time(int(rows[0])))}" if series else ""
            yield (*path, "min"), f"is above max{when}", "Check their order."
