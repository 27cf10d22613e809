"""The plant's present state is as it was measured, or else as it was told to be."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from pydantic import BaseModel, Field

from hubsched_model import HOUR, Machine, Series, Storage

from ..setup import Setup
from .counters import CounterTrack


class Reading(BaseModel, frozen=True):
    time: datetime
    value: float
    is_derived: bool = False


class Status(BaseModel, frozen=True):
    running: bool
    since: datetime | None
    """It is None if the status has held for so long that no minimum time binds."""

    def shifted(self, jump: timedelta) -> "Status":
        return Status(running=self.running, since=self.since and self.since + jump)


class MachineTrack(BaseModel):
    status: Status
    input_kw: float | None
    step_input_kw: float | None
    """Ramps in the present step count from this input."""
    planned_from_kw: float | None = None
    """The plan in force already knew of this measured input."""
    seen: Status | None = None
    """This was the status when it was last measured."""
    asked: Status | None = None
    """The setpoints call for this status."""
    has_failed: bool = False
    """It tripped, or did not start, and has not been asked to run since."""


class StorageTrack(BaseModel):
    level_kwh: float
    moved_kwh: float = 0.0
    """The present step's flows have added this so far."""
    drift_kwh: float = 0.0
    """Measurements have added this since the plan was made."""


class Tracker(BaseModel):
    """The tracker is stored as JSON, so its fields are part of the store's format."""

    time: datetime
    step_start: datetime | None = None
    """The setpoints of this step are in force."""
    machines: dict[str, MachineTrack]
    storages: dict[str, StorageTrack]
    readings: dict[str, Reading]
    counters: CounterTrack = Field(default=CounterTrack(), alias="totals")

    @property
    def running(self) -> dict[str, bool]:
        return {name: track.status.running for name, track in self.machines.items()}

    def counters_at(self, setup: Setup, time: datetime) -> CounterTrack:
        return self.counters.at(setup, setup.steps.floor(time), self.running)

    def fit_to(self, setup: Setup) -> None:
        """Units that are new begin as the site file says, and those that are gone are dropped."""
        initial, known = setup.site_file.initial_state, self.machines
        self.machines = {}
        for name, state in initial.machines.items():
            since = None if state.in_status_for is None else self.time - state.in_status_for
            self.machines[name] = known.get(name) or MachineTrack(
                status=Status(running=state.running, since=since),
                input_kw=state.input_kw,
                step_input_kw=state.input_kw,
            )
        self.storages = {
            name: self.storages.get(name) or StorageTrack(level_kwh=level_kwh)
            for name, level_kwh in initial.soc_kwh.items()
        }
        names = setup.site_file.measurable
        self.readings = {name: read for name, read in self.readings.items() if name in names}
        self.counters.fit_to(setup, self.time, self.running)

    def shift(self, jump: timedelta) -> None:
        """The clock was set, and no time passed: every age stays what it was."""
        self.time += jump
        self.step_start = self.step_start and self.step_start + jump
        self.counters.step_start = self.counters.step_start and self.counters.step_start + jump
        for track in self.machines.values():
            track.status = track.status.shifted(jump)
            track.seen = track.seen and track.seen.shifted(jump)
            track.asked = track.asked and track.asked.shifted(jump)
        for name, reading in self.readings.items():
            self.readings[name] = reading.model_copy(update={"time": reading.time + jump})

    def follow(self, setup: Setup, schedule: Series | None, until: datetime) -> None:
        """Move on to `until`. Past the schedule's end, statuses stand and storages are idle."""
        while self.time < until:
            if schedule is None or not schedule.start <= self.time < schedule.end:
                self._begin_step(setup, None)
                self._move(setup, {}, until - self.time, until - self.time)
                return
            index = schedule.index(self.time)
            row = schedule.row(index)
            if self.step_start != schedule.time(index):
                self._begin_step(setup, schedule.time(index))
                self._obey(setup, row)
            self._move(setup, row, min(until, schedule.time(index + 1)) - self.time, schedule.step)

    def adopt(self, setup: Setup, schedule: Series) -> None:
        if self.step_start != schedule.start:
            self._begin_step(setup, schedule.start)
        for name, machine in self.machines.items():
            reading = self.readings.get(f"{name}.input_kw")
            machine.planned_from_kw = reading.value if reading else None
        for storage in self.storages.values():
            storage.drift_kwh = 0.0
        self._obey(setup, schedule.row(0))

    def _begin_step(self, setup: Setup, start: datetime | None) -> None:
        self.step_start, self.counters = start, self.counters_at(setup, start or self.time)
        for machine in self.machines.values():
            machine.step_input_kw = machine.input_kw
        for storage in self.storages.values():
            storage.moved_kwh = 0.0

    def _obey(self, setup: Setup, row: Mapping[str, float]) -> None:
        self.counters.plan(setup, row, self.running)
        for machine in setup.site.machines:
            if f"{machine.name}.on" in row:
                self._obey_setpoint(machine, row)

    def _obey_setpoint(self, machine: Machine, row: Mapping[str, float]) -> None:
        track = self.machines[machine.name]
        wanted = Status(running=row[f"{machine.name}.on"] > 0.5, since=self.time)
        if track.asked is None or track.asked.running != wanted.running:
            track.asked = wanted
        if wanted.running and track.has_failed:
            if self.time < (track.status.since or self.time) + machine.min_down:
                # Only a plan from before the failure asks for this.
                return
            track.has_failed = False
        if track.status.running != wanted.running:
            track.status = wanted
        track.input_kw = row[f"{machine.name}.input_kw"]

    def _move(
        self, setup: Setup, row: Mapping[str, float], passed: timedelta, step: timedelta
    ) -> None:
        self.time += passed
        for storage in setup.site.storages:
            track = self.storages[storage.name]
            first_kwh = track.level_kwh - track.moved_kwh
            step_kwh = storage.change_kwh(first_kwh, row, step / HOUR)
            reached_kwh = track.level_kwh + passed / step * step_kwh
            level_kwh = within_limits_kwh(storage, reached_kwh, track)
            track.moved_kwh += level_kwh - track.level_kwh if row else 0.0
            track.level_kwh = level_kwh


def within_limits_kwh(storage: Storage, level_kwh: float, track: StorageTrack) -> float:
    """Only a measurement puts a level outside its limits; an estimate never does."""
    least_kwh = min(track.level_kwh, storage.least_kwh)
    return min(max(level_kwh, least_kwh), max(track.level_kwh, storage.fullest_kwh))
