"""Some values are possible as they stand, but far likelier to be in °F or in percent."""

from collections.abc import Iterator

import numpy as np

from hubsched_model import Array, Series

from ...parsing import Quantity
from ...parsing.units import TEMPERATURES
from .schema.outputs import Output
from .schema.profiles import Formula, Varying, column_of
from .site_file import SiteFile

_MAX_USUAL_EFFICIENCY = 15
"""Few machines have a higher COP, and few have a lower efficiency in percent."""
_MAX_USUAL_C = {
    ("heating_cop", "source_c"): 50,
    ("heating_cop", "sink_c"): 90,
    ("cooling_cop", "source_c"): 35,
    ("cooling_cop", "sink_c"): 60,
}
_MAX_ABOVE_RATING_K = 30
_MAX_AMBIENT_RATING_C, _LEAST_WEATHER_SPREAD_K = 20, 10


def unit_doubts(site_file: SiteFile, series: Series | None) -> Iterator[str]:
    for name, machine in site_file.document.machines.items():
        for good, output in machine.outputs.items():
            burns = machine.input in site_file.document.fuels
            texts = [*_percent_doubts(site_file, output, series, burns=burns)]
            texts += _fahrenheit_doubts(site_file, output, series) if series else ()
            yield from (f"machines.{name}.outputs.{good}.{text}" for text in texts)


def _percent_doubts(
    site_file: SiteFile, output: Output, series: Series | None, *, burns: bool
) -> Iterator[str]:
    keys = ["efficiency", "min_load_efficiency", "rated_efficiency", "factor"]
    # A fan or a pump moves many times the power that it takes.
    for key in [*keys, "per_input"] if burns else keys:
        value: Varying = getattr(output, key) or 0.0
        if series:
            usual = float(np.median(site_file.values_of(value, series)))
        else:
            usual = value if isinstance(value, float) else 0.0
        if usual > _MAX_USUAL_EFFICIENCY:
            remedy = f'set data.columns.{value}.unit to "%"' if isinstance(value, str) else ""
            yield (
                f"{key} is about {usual:g}, which counts as {100 * usual:,.0f} %. "
                f"If it is in percent, {remedy or 'divide it by 100'}."
            )


def _fahrenheit_doubts(site_file: SiteFile, output: Output, series: Series) -> Iterator[str]:
    if (cop := output.cop) is None:
        return
    for side in ("source_c", "sink_c"):
        if not (column := _unconverted_column(site_file, getattr(cop, side))):
            continue
        values, rated_c = series[column], getattr(cop.rated_at, side)
        if _looks_like_fahrenheit(values, rated_c, (output.cop_key, side)):
            yield (
                f"{output.cop_key}.{side} reaches {values.max():.0f} °C and is rated at "
                f"{rated_c:g} °C, so {column} looks like °F. If it is, set "
                f"data.columns.{column}.unit to degF, and otherwise to degC."
            )


def _unconverted_column(site_file: SiteFile, value: Varying) -> str | None:
    column = column_of(value)
    if not column or (isinstance(value, Formula) and (value.points or value.factor != 1)):
        return None
    is_temperature = site_file.wanted.quantities.get(column) is Quantity.TEMPERATURE
    return column if is_temperature and not site_file.wanted.settings.column(column).unit else None


def _looks_like_fahrenheit(values: Array, rated_c: float, use: tuple[str, str]) -> bool:
    low, high = map(float, np.percentile(values, [1, 99]))
    # Waste heat is hot too, but it is steadier than the weather, or the rating expects it.
    is_like_weather = rated_c <= _MAX_AMBIENT_RATING_C and high - low > _LEAST_WEATHER_SPREAD_K
    if use == ("heating_cop", "source_c") and not is_like_weather:
        return False
    factor, offset = TEMPERATURES["degF"]
    converted_off_k = abs(factor * high + offset - rated_c)
    return high > _MAX_USUAL_C[use] and high - rated_c > max(_MAX_ABOVE_RATING_K, converted_off_k)
