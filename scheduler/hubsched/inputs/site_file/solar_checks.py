"""A wrong location, clock or direction gives a plausible yield, so each is looked for."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from hubsched_model import DAY, HOUR, Array, Series

from ...parsing import Findings, duration_text
from .schema.document import Document
from .schema.location import Location
from .schema.renewables import Renewable
from .site_file import SiteFile
from .solar.sun import Sun, sun_over

_REFUSED_EXCESS, _NOTED_EXCESS = 0.1, 0.02
_LEAST_LIGHT_KW_PER_M2 = 0.02
"""Twilight, or a sensor's offset, can give this much without the sun."""
_LEAST_CLEARNESS = 0.02
_CLIMATE_SHIFT_H = 0.2
"""A climate with cloudy mornings or afternoons can shift the light by this much for good."""
_WEATHER_SHIFT_H, _SHIFT_SPAN = 0.5, 14 * DAY
"""Chance adds up to this much over such a span, and less over a longer one."""
_LONGEST_FINE_STEP = 3 * HOUR
_MAX_ZONE_ERROR_H = 4
_CLOCK = (
    "Check `location` (south and west are negative), and the file's `timezone` and `stamps`. "
    "The irradiance must be that on level ground."
)
_FINER = "Give the irradiance in hourly rows, or shorter ones."


def check_solar(site_file: SiteFile, series: Series | None, findings: Findings) -> None:
    if (location := site_file.document.location) is None:
        return
    for name, array in site_file.document.renewables.items():
        if array.irradiance_kw_per_m2 is None:
            continue
        findings.notes += _zone_doubts(site_file.document, location)
        findings.notes += (f"renewables.{name}.{text}" for text in _facing_doubts(array, location))
        if series is None:
            continue
        path = "renewables", name, "irradiance_kw_per_m2"
        light = np.maximum(site_file.values_of(array.irradiance_kw_per_m2, series), 0.0)
        sun = sun_over(location, series)
        excess, held = _excess_share(light, sun), _held_for(light, series.step)
        is_coarse = held > max(series.step, HOUR)
        coarse = f"keeps each value for {duration_text(held)}"
        if excess > _REFUSED_EXCESS:
            problem, remedy = _beyond_the_sun(excess), _CLOCK
            if is_coarse:
                problem, remedy = f"{coarse}, and so {problem}", _FINER
            findings.faults.append(site_file.tree.fault(path, problem, remedy))
        elif is_coarse and (held > _LONGEST_FINE_STEP or excess > _NOTED_EXCESS):
            findings.note(f"{'.'.join(path)} {coarse}, so the yield is only rough. {_FINER}")
        else:
            doubts = _light_doubts(light, sun, series, excess)
            findings.notes += (f"{'.'.join(path)} {text}" for text in doubts)


def _held_for(light: Array, step: timedelta) -> timedelta:
    """A row that is longer than the step shows as a run of equal values."""
    firsts = np.flatnonzero(~np.isclose(np.diff(light, prepend=-1.0), 0.0, atol=1e-12))
    lit_runs = np.diff(firsts, append=light.size)[light[firsts] > _LEAST_LIGHT_KW_PER_M2]
    return step * int(np.median(lit_runs)) if lit_runs.size else step


def _excess_share(light: Array, sun: Sun) -> float:
    excess = light - sun.airless_kw_per_m2.mean(axis=1) - _LEAST_LIGHT_KW_PER_M2
    return float(np.maximum(excess, 0.0).sum() / (light.sum() or 1.0))


def _beyond_the_sun(share: float) -> str:
    return f"does not fit the sun: {100 * share:.0f} % of it comes in the dark, or beyond clear air"


def _light_doubts(light: Array, sun: Sun, series: Series, excess: float) -> Iterator[str]:
    airless, span = sun.airless_kw_per_m2.mean(axis=1), series.end - series.start
    is_dim = light.sum() < _LEAST_CLEARNESS * airless.sum()
    if is_dim and span >= DAY:
        yield f"is at most {light.max():.2g} kW/m², as if it were dark. Check its unit."
    elif not is_dim and span >= _SHIFT_SPAN and series.step <= _LONGEST_FINE_STEP and airless.any():
        # Each has a phase within the day, which tells when it peaks.
        turns = np.exp(2j * np.pi * series.starts_s / DAY.total_seconds())
        late_h = float(np.angle((light @ turns) * (airless @ turns).conjugate())) * 12 / np.pi
        if abs(late_h) > _CLIMATE_SHIFT_H + _WEATHER_SHIFT_H * (_SHIFT_SPAN / span) ** 0.5:
            side = "after" if late_h > 0 else "before"
            yield f"peaks {abs(late_h):.1f} hours {side} the sun does. {_CLOCK}"
            return
    if excess > _NOTED_EXCESS:
        yield f"{_beyond_the_sun(excess)}. {_CLOCK}"
    if series.step > _LONGEST_FINE_STEP:
        yield f"gives only a rough yield in steps of {duration_text(series.step)}."


def _zone_doubts(document: Document, location: Location) -> Iterator[str]:
    """A clock without an offset is used anywhere, and so says nothing of the place."""
    offset = datetime(2025, 1, 1, tzinfo=UTC).astimezone(document.timezone).utcoffset()
    if offset and abs((offset / HOUR - location.longitude / 15 + 12) % 24 - 12) > _MAX_ZONE_ERROR_H:
        yield (
            f"location.longitude is {location.longitude:g}, far from the time zone "
            f"{document.timezone.key}. A longitude west of Greenwich is negative."
        )


def _facing_doubts(array: Renewable, location: Location) -> Iterator[str]:
    pole, equator = (0, 180) if location.latitude > 0 else (180, 0)
    from_pole = abs(((array.azimuth or 0.0) - pole + 180) % 360 - 180)
    if array.tilt and from_pole < 45 and abs(location.latitude) > 15:
        yield (
            f"azimuth is {array.azimuth:g}, which faces away from the sun. It counts as on a "
            f"compass, so the equator is at {equator} here."
        )
