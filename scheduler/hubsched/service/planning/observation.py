"""The daemon observes the plant and its inputs, and hands both to the one window builder."""

from dataclasses import dataclass, replace

import numpy as np

from hubsched_model import Machine, MachineState, Series, State
from hubsched_model.counters import budgets

from ...control.memory import Memory
from ...control.outlook import Outlook, issued_outlook, steps_beyond
from ...control.overrides import INSTANT, Hold, Override, overridden
from ...control.window import Window, build_window
from ...forecast.forecaster import Issue
from ...forecast.plug_in.answer import Answer
from ..cycles import PlannedWindow
from ..snapshot import Snapshot
from ..tracking.machines import MachineTrack
from .as_sent import asked_level_columns, hold_greatest_sales


class NoDataError(Exception):
    """A column of the site has never had a value."""


@dataclass(frozen=True)
class Observation:
    snapshot: Snapshot
    state: State
    outlook: Outlook
    overrides: list[Override]
    forecast_steps: dict[str, list[int]]
    issue: Issue

    @property
    def memory(self) -> Memory:
        """Once a plan has run out, only its guides still hold."""
        record, site_file = self.snapshot.record, self.snapshot.setup.site_file
        first = Memory(values_per_kwh=site_file.initial_values_per_kwh)
        if record is None:
            return first
        forgotten = self.snapshot.tracker.forgotten.items()
        lost = {name for name, since in forgotten if since.time >= record.made_at}
        guides = {name: guide for name, guide in record.memory.guides.items() if name not in lost}
        if not self.snapshot.setpoints:
            return replace(first, guides=guides)
        values = {name: v for name, v in record.memory.values_per_kwh.items() if name not in lost}
        return replace(record.memory, guides=guides, values_per_kwh=values)

    @property
    def holds(self) -> dict[str, Hold]:
        snapshot = self.snapshot
        return {
            name: Hold(track.asked.running, until)
            for name, track in snapshot.tracker.machines.items()
            if track.asked and (until := snapshot.held_until(name))
        }

    def recorded(self, window: Window) -> PlannedWindow:
        shares = self.snapshot.tracker.drifts.planned_shares(self.snapshot.setup)
        return PlannedWindow(window.state, window.series, self.forecast_steps, shares)

    def window(self, *, with_estimates: bool = True) -> Window:
        outlook = self.outlook if with_estimates else replace(self.outlook, stand_in=None)
        site, record, memory = self.snapshot.setup.site, self.snapshot.record, self.memory
        if site.reserves and record:
            # A block's offer is owed even if the plan that made it has run out.
            memory = replace(memory, schedule=record.plan.schedule)
        return build_window(site, self.state, outlook, memory, self.overrides, self.holds)


def observe(snapshot: Snapshot, answer: Answer, steps: int | None = None) -> Observation:
    """The window has so many steps, or else those of the horizon."""
    setup, tracker, site_file = snapshot.setup, snapshot.tracker, snapshot.setup.site_file
    issue = _issued(snapshot, answer, horizon := steps or site_file.horizon_steps)
    outlook = issued_outlook(site_file, issue, None)
    whole = outlook.series
    outlook = replace(
        outlook, series=whole.part(0, horizon), after=whole.part(horizon, whole.steps)
    )
    overrides = [o for o in snapshot.overrides.values() if o.overlaps(snapshot.now, None)]
    switched, within_step = (
        overridden(setup.site, whole, overrides),
        tracker.is_within(setup, whole.start),
    )
    machines, bounds = {}, []
    for machine in setup.site.machines:
        track = tracker.machines[machine.name]
        input_kw = track.step_input_kw if within_step else track.input_kw
        machines[machine.name] = _state_at_start(machine, track, input_kw, whole)
        if track.failure and setup.needs_reset(machine.name):
            bounds.append(Override(machine.name, "unavailable", whole.start, None))
        elif bound := _minimum_time_override(machine, track, switched):
            bounds.append(bound)
    share_left, levels_kwh = (whole.time(1) - snapshot.now) / whole.step, {}
    for storage in setup.site.storages:
        level = tracker.storages[storage.name]
        first_kwh = level.at_step_start(storage, share_left) if within_step else level.level_kwh
        levels_kwh[storage.name] = first_kwh
    state = State(
        machines, levels_kwh, _counted(snapshot, overridden(setup.site, switched, bounds))
    )
    forecast_steps = {
        name: [step for step in steps if step < horizon]
        for name, steps in issue.forecast_steps.items()
    }
    return Observation(snapshot, state, outlook, overrides + bounds, forecast_steps, issue)


def _issued(snapshot: Snapshot, answer: Answer, horizon: int) -> Issue:
    """A reading from the present step replaces its forecast, and a switch then stays as read."""
    setup, timelines, site_file = snapshot.setup, snapshot.timelines, snapshot.setup.site_file
    if missing := [name for name in site_file.columns if name not in timelines]:
        raise NoDataError(f"no data have arrived for {', '.join(missing)}")
    start = setup.steps.floor(snapshot.now)
    steps = horizon + steps_beyond(setup.site, setup.step)
    issue = setup.forecaster.issued(timelines, start, steps, answer)
    hold_greatest_sales(site_file, issue)
    levels = asked_level_columns(site_file)
    standing = snapshot.tracker.standing(setup, snapshot.now)
    for name, forecast_steps in issue.forecast_steps.items():
        if name in levels:
            issue.window[name][[n for n in forecast_steps if n >= horizon]] = 0.0
        reading = standing.get(name)
        if reading and (reading.time >= start or name in setup.lifetimes.on_change):
            issue.window[name][0] = reading.value
            if name in site_file.switch_columns:
                is_forecast = np.isin(np.arange(1, steps), forecast_steps)
                issue.window[name][1:][np.logical_and.accumulate(is_forecast)] = reading.value
    return issue


def _counted(snapshot: Snapshot, series: Series) -> dict[str, float]:
    track = snapshot.tracker.counters_at(snapshot.setup, snapshot.now)
    so_far, running = dict(track.so_far), snapshot.tracker.running
    for budget in budgets(snapshot.setup.site):
        if budget.key == "starts_today" and series[budget.exempt][0]:
            # The window would exempt a start in this step, so one already made counts here.
            so_far[budget.name] += track.has_pending_start(budget.unit, running[budget.unit])
    return so_far


def _state_at_start(
    machine: Machine, track: MachineTrack, input_kw: float | None, series: Series
) -> MachineState:
    running, since = track.status.running, track.status.since
    if since and since >= series.start:
        return MachineState()
    if running and input_kw is not None:
        size_kw = machine.greatest_size
        input_kw = min(max(input_kw, machine.min_load * size_kw), machine.max_load * size_kw)
    elapsed = series.start - since if since else None
    return MachineState(running, elapsed, input_kw if running else 0.0)


def _minimum_time_override(
    machine: Machine, track: MachineTrack, series: Series
) -> Override | None:
    """A start or stop within the present step holds as an override for its minimum time."""
    running, since = track.status.running, track.status.since
    if since is None or since < series.start:
        return None
    if running and machine.min_up:
        end, available = since + machine.min_up, series[machine.available]
        if not available.all():
            # An outage releases it for good.
            end = min(end, series.time(int(available.argmin())))
        return Override(machine.name, "must_run", series.start, end)
    if not running and (machine.min_down or track.has_failed):
        end = since + max(machine.min_down, INSTANT)
        return Override(machine.name, "unavailable", series.start, end)
    return None
