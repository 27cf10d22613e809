"""The problem of one cycle, from the tracked state, the inputs and the overrides."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from hubsched_model import Array, Machine, MachineState, Series, State
from hubsched_model.counters import budgets

from ...rolling.guides import Guidance
from ...rolling.outlook import FORESEEN, Outlook, must_run_ahead, steps_ahead
from ...rolling.task import Task, posed
from ..cycles import Window
from ..setup import SWITCHES, Setup
from ..snapshot import Snapshot
from ..tracking import Override
from ..tracking.tracker import MachineTrack, within_limits_kwh

_INSTANT = timedelta(microseconds=1)


class NoDataError(Exception):
    """A column of the site has never had a value."""


def build_window(
    snapshot: Snapshot, *, with_margins: bool, may_estimate: bool = False
) -> tuple[Window, Task]:
    setup, now = snapshot.setup, snapshot.now
    tracker, timelines = snapshot.tracker, snapshot.timelines
    site_file, start = setup.site_file, setup.steps.floor(now)
    if missing := [name for name in site_file.columns if name not in timelines]:
        raise NoDataError(f"no data have arrived for {', '.join(missing)}")
    # Longer than the window, for the must-run periods that a stop within it could break.
    horizon, beyond = site_file.horizon_steps, steps_ahead(setup.site, setup.step)
    issue = setup.forecaster.issued(timelines, start, horizon + beyond)
    columns = dict(issue.window.columns)
    series = replace(issue.window, columns=columns)
    for name, steps in issue.forecast_steps.items():
        if (reading := tracker.readings.get(name)) and reading.time >= start:
            columns[name][0] = reading.value
            if name in site_file.switch_columns:
                is_forecast = np.isin(np.arange(1, series.steps), steps)
                columns[name][1:][np.logical_and.accumulate(is_forecast)] = reading.value
    columns |= site_file.completed(series).columns

    within_step = tracker.step_start == series.start
    machines = {}
    for machine in setup.site_file.site.machines:
        switches = _Switches(series, series[machine.available] + 0, series[machine.must_run] + 0)
        for override in snapshot.overrides.values():
            if override.machine == machine.name and override.overlaps(now, None):
                switches.set(override)
        track = tracker.machines[machine.name]
        input_kw = track.step_input_kw if within_step else track.input_kw
        machines[machine.name] = _state_at_start(machine, track, input_kw, switches)
        columns[setup.switch_column(machine.name, "available")] = switches.available
        columns[setup.switch_column(machine.name, "must_run")] = switches.must_run
    levels_kwh = {}
    for storage in setup.site.storages:
        level = tracker.storages[storage.name]
        first_kwh = level.level_kwh - level.moved_kwh * within_step
        levels_kwh[storage.name] = within_limits_kwh(storage, first_kwh, level)
    state = State(machines, levels_kwh, _counted(snapshot, series))
    outlook = Outlook(FORESEEN, must_run_ahead(setup.site, series.part(horizon, beyond)))
    protection = issue.protection if with_margins else None
    guides = snapshot.record.plan.guides if snapshot.record else {}
    known = timelines if with_margins and may_estimate else None
    task = posed(
        site_file, setup.site, state, series.part(0, horizon), outlook, protection, guides, known
    )
    task = replace(task, guidance=_with_switches(task.guidance, setup))
    forecast_steps = {n: [t for t in own if t < horizon] for n, own in issue.forecast_steps.items()}
    return Window(state, task.window, forecast_steps), task


def _with_switches(guidance: Guidance, setup: Setup) -> Guidance:
    """The samples get the switches as the site file sets them. Overrides are for the window."""

    def completed(series: Series) -> Series:
        switches = {
            setup.switch_column(machine.name, key): series[getattr(machine, key)]
            for machine in setup.site_file.site.machines
            for key in SWITCHES
        }
        return replace(series, columns={**series.columns, **switches})

    samples = []
    for resets, sample in guidance.samples:
        recent = sample.at_recent_prices and completed(sample.at_recent_prices)
        samples.append(
            (resets, replace(sample, series=completed(sample.series), at_recent_prices=recent))
        )
    return replace(guidance, samples=tuple(samples))


def _counted(snapshot: Snapshot, series: Series) -> dict[str, float]:
    track = snapshot.tracker.counters_at(snapshot.setup, snapshot.now)
    so_far, running = dict(track.so_far), snapshot.tracker.running
    for own in budgets(snapshot.setup.site):
        if own.key == "starts_today" and series[own.exempt][0]:
            # The window would exempt a start in this step, so one already made counts here.
            so_far[own.name] += track.has_pending_start(own.unit, running[own.unit])
    return so_far


@dataclass(frozen=True)
class _Switches:
    series: Series
    available: Array
    must_run: Array

    def set(self, override: Override) -> None:
        """In every step that it touches."""
        series, end = self.series, override.end or self.series.end
        steps = slice(max(series.index(override.start), 0), series.index(end - _INSTANT) + 1)
        if override.kind == "unavailable":
            self.available[steps] = 0
        else:
            self.must_run[steps] = 1


def _state_at_start(
    machine: Machine, track: MachineTrack, input_kw: float | None, switches: _Switches
) -> MachineState:
    """A start or stop within the present step is posed as must-run or unavailable."""
    start, running, since = switches.series.start, track.status.running, track.status.since
    if since is None or since < start:
        if running and input_kw is not None:
            size_kw = machine.greatest_size
            input_kw = min(max(input_kw, machine.min_load * size_kw), machine.max_load * size_kw)
        return MachineState(running, start - since if since else None, input_kw if running else 0.0)

    held = Override(machine.name, "must_run", start, since + machine.min_up, "")
    if running and not switches.available.all():
        # An outage releases it for good.
        outage = switches.series.time(int(switches.available.argmin()))
        held = replace(held, end=min(since + machine.min_up, outage))
    if not running:
        end = since + max(machine.min_down, _INSTANT)
        held = replace(held, kind="unavailable", end=end)
    if machine.min_up if running else machine.min_down or track.has_failed:
        switches.set(held)
    return MachineState()
