"""Open-Meteo stamps an instant, and a mean or a sum with the end of its interval, in one row."""

import re

from ..table import Table, folded

_OF_PRECEDING_INTERVAL = re.compile(
    r"(\w+_(radiation|irradiance)|precipitation|rain|showers|snowfall(?!_height)|wind_?gusts"
    r"|(et0_fao_)?evapotranspiration|sunshine_duration)(?!\w*_instant)"
)


def is_from_open_meteo(table: Table) -> bool:
    return {"utcoffsetseconds", "latitude"} <= set(map(folded, table.facts))


def ends_at_its_stamp(table: Table, header: str) -> bool:
    """This holds only for rows shorter than a day, since a day's figures have its date."""
    return is_from_open_meteo(table) and bool(_OF_PRECEDING_INTERVAL.match(header))
