"""Steps that lengthen along the horizon. A window keeps its rows; decisions hold longer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hubsched_model import Series, Site, State, whole_steps
from hubsched_model.counters import metered, peaks
from hubsched_model.series import runs

from ..inputs import SiteFile, require_buildable


def _regular_firsts(site_file: SiteFile, steps: int) -> list[int]:
    """The row at which each decision begins, by the site file alone."""
    step, firsts = site_file.step, [0]
    stages = site_file.document.schedule.longer_steps
    lengths = {whole_steps(stage.after, step): stage.step // step for stage in stages}
    while firsts[-1] < steps:
        reached = (length for first, length in lengths.items() if first <= firsts[-1])
        firsts.append(firsts[-1] + max(reached, default=1))
    return firsts[:-1]


def require_window_buildable(site_file: SiteFile, most_steps: int) -> None:
    steps = min(site_file.horizon_steps, most_steps)
    require_buildable(site_file, len(_regular_firsts(site_file, steps)))


def lengthened(
    site_file: SiteFile, site: Site, state: State, window: Series
) -> tuple[Series, tuple[int, ...]]:
    """The window with even data in each longer step, and how many rows each decision lasts.

    The spans are empty if all last one. A low capacity takes the whole of a step that it touches.
    """
    regular = _regular_firsts(site_file, window.steps)
    if len(regular) == window.steps:
        return window, ()
    events = (row for row in _events(site, state, window) if 0 < row < window.steps)
    firsts = np.unique([*regular, *events])
    spans = np.diff(firsts, append=window.steps)
    capacities = {*(machine.capacity_fraction for machine in site.machines), *_limits(site)}
    columns = {}
    for name, values in window.columns.items():
        least, greatest = (extreme.reduceat(values, firsts) for extreme in (np.minimum, np.maximum))
        means = np.where(least == greatest, least, np.add.reduceat(values, firsts) / spans)
        columns[name] = np.repeat(least if name in capacities else means, spans)
    return replace(window, columns=columns), tuple(spans.tolist())


def _limits(site: Site) -> list[str]:
    limits = [own for unit in site.networks for own in (unit.max_import_kw, unit.max_export_kw)]
    limits += [own for unit in site.storages for own in (unit.max_charge_kw, unit.max_discharge_kw)]
    return [own for own in limits if isinstance(own, str)]


def _changes(values: ArrayLike) -> list[int]:
    rows: list[int] = (np.flatnonzero(np.diff(values)) + 1).tolist()
    return rows


def _events(site: Site, state: State, window: Series) -> Iterator[int]:
    """The rows at which an outage, a duty or what is billed changes."""
    for counter in metered(site):
        yield from (*_changes(counter.periods(window)), *_changes(window[counter.exempt]))
    for peak in (peak for peak in peaks(site) if peak.charge.daily_peaks > 1):
        yield from _changes(window.local_days(peak.zone))
    for limit in _limits(site):
        yield from _changes(window[limit] > 0)
    for storage in (storage for storage in site.storages if storage.required_soc):
        # A step of its own where a requirement begins, since a longer one meets it only at its end.
        yield from (row + more for row in _changes(window[storage.required_soc]) for more in (0, 1))
    for machine in site.machines:
        available, must_run = window[machine.available], window[machine.must_run]
        yield from (*_changes(available), *_changes(must_run))
        rest_steps = whole_steps(machine.min_down, window.step)
        rests_end = [outage + rest_steps for outage, _ in runs(available == 0)]
        before = state.machines[machine.name]
        if not before.running and before.in_status_for is not None:
            rests_end.append(whole_steps(machine.min_down - before.in_status_for, window.step))
        yield from (row for row in rests_end if 0 < row < window.steps and must_run[row])
