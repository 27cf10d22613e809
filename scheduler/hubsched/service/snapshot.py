"""A snapshot holds all that the daemon knows at one moment, for those who only read."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from hubsched_model import DAY, Series, Site
from hubsched_model.counters import Peak, Standing, charged_peaks
from hubsched_model.ports import ports_of

from ..control.overrides import INSTANT
from ..forecast.timeline import Timeline
from .cycles import CycleRecord, present_data
from .setup import Setup
from .tracking import Override, Tracker


@dataclass(frozen=True)
class Setpoints:
    time: datetime
    valid_until: datetime
    values: Mapping[str, float]
    record: CycleRecord

    @property
    def rule(self) -> dict[str, float]:
        return self.record.plan.rule_at(self.record.plan.schedule.index(self.time))


@dataclass(frozen=True)
class Snapshot:
    now: datetime
    setup: Setup
    tracker: Tracker
    record: CycleRecord | None
    timelines: Mapping[str, Timeline]
    overrides: Mapping[int, Override]
    troubles: Mapping[tuple[str, str], str]
    """The text of each failure is keyed by its kind and subject."""
    memory: Mapping[str, Any]

    @property
    def planned_site(self) -> Site:
        return self.tracker.drifts.planned_site(self.setup)

    @property
    def data(self) -> Series:
        return present_data(self.record, self.now)

    @property
    def setpoints(self) -> Setpoints | None:
        start, record = self.tracker.step_start, self.record
        if record is None or start is None:
            return None
        schedule = record.plan.schedule
        values = schedule.row(schedule.index(start))
        for machine in self.setup.site.machines:
            if self.tracker.machines[machine.name].has_failed:
                # Until a plan knows of the failure, nothing may restart the machine.
                columns = {f"{machine.name}.on", *(port.column for port in ports_of(machine))}
                values |= dict.fromkeys(columns & values.keys(), 0.0)
        # They stand for two handovers, so that they outlast a cycle that uses a whole one.
        return Setpoints(start, start + schedule.step + 2 * self.setup.handover, values, record)

    @property
    def standings(self) -> list[tuple[Peak, Standing]]:
        """Return each charged peak with its standing in the present billing period."""
        so_far = self.tracker.counters_at(self.setup, self.now).so_far
        charged = charged_peaks(self.setup.site)
        start = self.setup.steps.floor(self.now)
        return [(peak, Standing(peak, so_far, peak.period_at(start))) for peak in charged]

    def held_until(self, machine: str) -> datetime | None:
        """Its setpoint's status holds until then, unless the demand cannot be served so."""
        tracker, start = self.tracker, self.setup.steps.floor(self.now)
        track = tracker.machines[machine]
        if not (self.setpoints and track.asked) or track.failure or machine in tracker.disturbed:
            return None
        until = track.asked_until or start
        # After a disturbance the others may step in, unless that cuts a run or a rest short.
        if tracker.is_within(self.setup, start) and not tracker.disturbed:
            until = max(until, start + self.setup.step)
        if until <= start:
            return None
        return self.setup.steps.floor(until - INSTANT) + self.setup.step

    def when(self, time: datetime) -> str:
        """Word the time for a sentence. Beyond a week, a weekday would be ambiguous."""
        form = "%a %H:%M" if abs(time - self.now) < 6 * DAY else "%Y-%m-%d %H:%M"
        return time.astimezone(self.setup.site_file.zone).strftime(form)

    @property
    def why_no_plan(self) -> str:
        if trouble := self.troubles.get(("cycle", "")):
            return trouble
        return "The last plan has run out." if self.record else "The first plan is being made."
