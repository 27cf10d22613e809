"""What is known of the time after a window: how long it lasts, and when machines must run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from hubsched_model import DAY, Series, Site, whole_steps
from hubsched_model.problem import MustRunAhead

from ..inputs import SiteFile

FORESEEN = 7 * DAY
"""For how long a window's conditions are taken to last, at most."""


@dataclass(frozen=True)
class Outlook:
    lasts: timedelta = timedelta(0)
    must_run: Mapping[str, MustRunAhead] = field(default_factory=dict)
    until: datetime | None = None
    """When the plant's operation ends. None: it goes on."""


def steps_ahead(site: Site, step: timedelta) -> int:
    """How far beyond a window a stop within it can reach."""
    rests = (
        whole_steps(m.min_down, step) for m in site.machines if m.must_run and m.min_down > step
    )
    return max([0, *rests])


def must_run_ahead(site: Site, ahead: Series) -> dict[str, MustRunAhead]:
    """`ahead` begins where the window ends."""
    found = {}
    for machine in site.machines:
        reach = whole_steps(machine.min_down, ahead.step)
        available = ahead[machine.available][:reach]
        if (due := np.flatnonzero(ahead[machine.must_run][:reach] * available)).size:
            first = MustRunAhead(int(due[0]), not available[: due[0]].all())
            # A stop in the window's last step has one step of its rest behind it.
            if first.follows_outage or first.steps < reach - 1:
                found[machine.name] = first
    return found


def outlook_after(site_file: SiteFile, data: Series, stop: int) -> Outlook:
    """For a window that ends before row `stop`. Beyond the data, their last values hold."""
    site, lasts = site_file.site, max(data.steps - stop, 0) * data.step
    lasts = FORESEEN if site_file.document.schedule.open_end else min(lasts, FORESEEN)
    until = None if site_file.document.schedule.open_end else data.end
    if not (steps := steps_ahead(site, data.step)):
        return Outlook(lasts, {}, until)
    rows = np.arange(stop, stop + steps).clip(max=data.steps - 1)
    columns = {name: values[rows] for name, values in data.columns.items()}
    ahead = replace(data, start=data.time(stop), steps=steps, columns=columns)
    return Outlook(lasts, must_run_ahead(site, site_file.completed(ahead)), until)
