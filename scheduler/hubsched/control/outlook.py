"""An outlook is all that a loop knows of the time ahead."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from hubsched_model import DAY, Array, Series, Site, whole_steps
from hubsched_model.problem import MustRunAhead

from ..forecast.forecaster import Issue, Timelines
from ..forecast.sources import Forecast
from ..forecast.stand_in import Sample, stand_in
from ..inputs import SiteFile

_LEVELS_AHEAD, _MAX_LEVEL_STEPS = 14 * DAY, 1344


@dataclass(frozen=True)
class Outlook:
    series: Series
    executed_steps: int = 1
    planned_steps: int | None = None
    """A policy plans the whole forecast, unless this says less."""
    after: Series | None = None
    """Of the steps after the forecast, only what is arranged in advance is read."""
    until: datetime | None = None
    errors_kw: Mapping[str, Array] = field(default_factory=dict)
    stand_in: Callable[[datetime, datetime], Sample | None] | None = None
    """It gives data for the rest of a billing period. Without it, no guide is estimated anew."""
    is_stopgap: bool = False


def issued_outlook(site_file: SiteFile, issue: Issue, after: Series | None) -> Outlook:
    """The plan command, the replay and the daemon all read a forecast in this way."""
    return Outlook(
        site_file.plant_data(issue.window),
        site_file.every_steps,
        after=after,
        errors_kw=issue.errors_kw,
        stand_in=partial(stand_in, site_file, issue.timelines),
        is_stopgap=issue.is_stopgap,
    )


def outlook_on(site_file: SiteFile, data: Series, forecast: Forecast, start: datetime) -> Outlook:
    """The plant's operation ends with the data, unless the site file gives it an open end."""
    issue = forecast.issued(start, site_file.horizon_steps)
    after = steps_after(site_file, data, issue.window.end, issue.timelines)
    return replace(issued_outlook(site_file, issue, after), until=operation_end(site_file, data))


def operation_end(site_file: SiteFile, data: Series) -> datetime | None:
    return None if site_file.document.schedule.open_end else data.end


def steps_beyond(site: Site, step: timedelta) -> int:
    """Return how far beyond a window a must-run step or a required level can reach back into it."""
    times = [m.min_down for m in site.machines if m.must_run and m.min_down > step]
    steps = whole_steps(max(times, default=timedelta(0)), step)
    if any(isinstance(unit.required_soc, str) for unit in site.storages):
        steps = max(steps, min(whole_steps(_LEVELS_AHEAD, step), _MAX_LEVEL_STEPS))
    return steps


def steps_after(
    site_file: SiteFile, data: Series, start: datetime, known: Timelines | None = None
) -> Series | None:
    """Return the steps that bear on a window which ends at `start`. The data's last values hold.

    With `known`, a column that is not arranged in advance is continued from that alone.
    """
    if not (steps := steps_beyond(site_file.site, data.step)):
        return None
    rows = (data.index(start) + np.arange(steps)).clip(max=data.steps - 1)
    columns = {name: values[rows] for name, values in data.columns.items()}
    for name, line in (known or {}).items():
        if name not in site_file.planned_columns:
            columns[name], _ = line.on(data.starts_s[rows], data.step, is_switch=False)
    return site_file.plant_data(replace(data, start=start, steps=steps, columns=columns))


def must_run_ahead(site: Site, after: Series | None) -> dict[str, MustRunAhead]:
    """Find the must-run steps in `after` that a stop just before it would break."""
    ahead: dict[str, MustRunAhead] = {}
    if after is None:
        return ahead
    for machine in site.machines:
        if (reach := whole_steps(machine.min_down, after.step)) <= 1:
            continue
        available = after[machine.available][:reach]
        if (due := np.flatnonzero(after[machine.must_run][:reach] * available)).size:
            first = MustRunAhead(int(due[0]), not available[: due[0]].all())
            # A stop in the window's last step has one step of its rest behind it.
            if first.follows_outage or first.steps < reach - 1:
                ahead[machine.name] = first
    return ahead
