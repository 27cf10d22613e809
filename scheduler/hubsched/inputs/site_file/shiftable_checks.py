"""A shiftable load's need must fit into each of its times, in whole steps."""

import math
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from itertools import pairwise

from hubsched_model import DAY, HOUR, Series, Shiftable

from ...links.link import Problem
from ...parsing import duration_text
from .site_file import SiteFile
from .timetable import Span, Timetable

_SAMPLED_FROM, _SAMPLED_TIME = date(2028, 1, 1), 400 * DAY
"""Any year and a month has every kind of time, and this year has a 29 February."""


def shiftable_problems(site_file: SiteFile, series: Series | None) -> Iterator[Problem]:
    step, hours = site_file.step, site_file.step / HOUR
    for load in site_file.site.shiftables:
        path, entry = ("shiftable_loads", load.name), site_file.document.shiftable_loads[load.name]
        key = "runs_for" if entry.runs_for else "energy_kwh"
        if not math.isclose(load.owed_kwh(0.0, math.inf, hours), load.energy_kwh, rel_tol=1e-9):
            problem = f"is not made of whole steps of {duration_text(step)}"
            if entry.runs_for:
                yield (*path, key), problem, "Round it, or shorten the step."
            else:
                powers = f"{load.min_kw:g} to {load.max_kw:g} kW"
                yield (*path, key), f"{problem} at {powers}", "Lower min_kw, or shorten the step."
        spans = _spans(site_file, load)
        if not spans:
            yield (*path, "during"), "never holds", "Check its keys, which must all hold at once."
            continue
        if clash := next((b for a, b in pairwise(spans) if b[0] < a[1]), None):
            problem = f"has times that overlap, as on {clash[0]:%A at %H:%M}"
            yield (*path, "during"), problem, "Part them, or make two loads of it."
        # A recurring time may be too short when the clocks change, which a warning then tells.
        usual = [span for span in spans if span[0].utcoffset() == span[1].utcoffset()] or spans
        most_hours, (start, _) = min((_whole_hours(site_file, own, series), own) for own in usual)
        if load.max_kw * most_hours < load.energy_kwh * (1 - 1e-9):
            problem = (
                f"needs {load.energy_kwh / load.max_kw:g} h at max_kw, and its time from "
                f"{start:%H:%M} has {most_hours:g} h of whole steps"
            )
            yield (*path, key), problem, "Lengthen the time, raise max_kw, or ask for less."


def _spans(site_file: SiteFile, load: Shiftable) -> list[Span]:
    document = site_file.document
    times = tuple(document.shiftable_loads[load.name].during)
    timetable = Timetable(times, site_file.zone, document.holidays or frozenset())
    firsts = {_SAMPLED_FROM, *(when.start.date() for when in times if when.start)}
    firsts |= {when.until.date() - _SAMPLED_TIME for when in times if when.until}
    if isinstance(document.holidays, frozenset):
        firsts |= {min(document.holidays, default=_SAMPLED_FROM)}
    return sorted({span for day in firsts for span in timetable.spans(day, day + _SAMPLED_TIME)})


def _whole_hours(site_file: SiteFile, span: Span, series: Series | None) -> float:
    """Without data, the steps are taken to begin with the site's day."""
    origin = series.start if series else datetime.combine(span[0].date(), time(), site_file.zone)
    start, end = (moment.astimezone(UTC) - origin.astimezone(UTC) for moment in span)
    step = site_file.step
    return max(end // step + -start // step, 0) * (step / HOUR)
