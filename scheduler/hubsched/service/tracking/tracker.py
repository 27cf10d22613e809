"""The plant's present state is as it was measured, or else as it was told to be."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from pydantic import BaseModel, Field

from hubsched_model import HOUR, Machine, Series, Storage

from ..cycles import CycleRecord, present_data
from ..setup import Setup
from .counters import CounterTrack
from .drift import Drifts
from .levels import StorageTrack
from .machines import MachineTrack, Status
from .meanings import meanings


class Reading(BaseModel, frozen=True):
    time: datetime
    value: float
    is_derived: bool = False


class Forgotten(BaseModel, frozen=True):
    time: datetime
    why: str
    had_failed: bool = False


class Tracker(BaseModel):
    """The tracker is stored as JSON, so its fields are part of the store's format."""

    time: datetime
    step_start: datetime | None = None
    """The setpoints of this step are in force."""
    machines: dict[str, MachineTrack]
    storages: dict[str, StorageTrack]
    readings: dict[str, Reading]
    counters: CounterTrack = Field(default=CounterTrack(), alias="totals")
    disturbed: set[str] = set()
    """A failure, an override or a switch has hit these machines since the plan was made."""
    meanings: dict[str, str] = {}
    forgotten: dict[str, Forgotten] = {}
    """The state of these names was dropped when the site file last changed any."""
    drifts: Drifts = Drifts()
    called_until: dict[str, datetime] = {}
    """A call of each of these reserves explains departures from the plan until then."""

    @property
    def running(self) -> dict[str, bool]:
        return {name: track.status.running for name, track in self.machines.items()}

    def called(self, time: datetime) -> list[str]:
        return [name for name, until in self.called_until.items() if time <= until]

    def standing(self, setup: Setup, time: datetime) -> dict[str, Reading]:
        """Return the readings that still tell of that time."""
        heard_at = max((reading.time for reading in self.readings.values()), default=time)
        until = setup.lifetimes.stands_until
        return {n: r for n, r in self.readings.items() if time <= until(n, r.time, heard_at)}

    def status_signal(self, machine: str) -> str | None:
        """Name the quantity from which its status is known, if any has been measured."""
        return next(
            (n for n in (f"{machine}.on", f"{machine}.input_kw") if n in self.readings), None
        )

    def counters_at(self, setup: Setup, time: datetime) -> CounterTrack:
        start = setup.steps.floor(time)
        standing = {name: reading.value for name, reading in self.standing(setup, start).items()}
        return self.counters.at(setup, start, self.running, standing)

    def fit_to(self, setup: Setup) -> None:
        """What is new, or has a new meaning, begins as the site file says. The rest is kept."""
        lost = self._forget(meanings(setup))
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
        self.readings = {
            name: reading
            for name, reading in self.readings.items()
            if name in setup.site_file.measurable and name.rpartition(".")[0] not in lost
        }
        self.disturbed &= self.machines.keys()
        self.counters.fit_to(setup, self.time, self.running, lost)
        self.drifts.fit_to(setup)

    def _forget(self, new: dict[str, str]) -> set[str]:
        lost = {name: old for name, old in self.meanings.items() if new.get(name) != old}
        if lost:
            self.forgotten = {
                name: Forgotten(
                    time=self.time,
                    why=f"was {old}, and is {new.get(name, 'gone')}",
                    had_failed=name in self.machines and self.machines[name].has_failed,
                )
                for name, old in lost.items()
            }
        for name in lost:
            self.machines.pop(name, None)
            self.storages.pop(name, None)
        self.meanings = new
        return set(lost)

    def shift(self, setup: Setup, jump: timedelta) -> None:
        """The clock was set, and no time passed: every age stays what it was."""
        self.time += jump
        self.step_start = self.step_start and self.step_start + jump
        self.counters.shift(setup, jump)
        self.called_until = {name: until + jump for name, until in self.called_until.items()}
        for machine in self.machines.values():
            machine.shift(jump)
        for gauge in filter(None, (storage.gauge for storage in self.storages.values())):
            gauge.time += jump
        for name, reading in self.readings.items():
            self.readings[name] = reading.model_copy(update={"time": reading.time + jump})
        for name, lost in self.forgotten.items():
            self.forgotten[name] = lost.model_copy(update={"time": lost.time + jump})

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

    def compare_with_models(self, setup: Setup, record: CycleRecord | None, now: datetime) -> None:
        """A derived reading agrees with the model by its making, so it is no evidence."""
        metered = {n: r.value for n, r in self.standing(setup, now).items() if not r.is_derived}
        self.drifts.follow(setup, now, metered, present_data(record, self.drifts.time or now))

    def is_within(self, setup: Setup, start: datetime) -> bool:
        """Tell whether that step's setpoints are in force, though the clock was set a little."""
        return self.step_start is not None and abs(self.step_start - start) <= setup.handover

    def adopt(self, setup: Setup, schedule: Series) -> bool:
        """Return whether the plan's next step would cut short a run or rest that begins now."""
        if self.step_start != schedule.start:
            self._begin_step(setup, schedule.start)
        for name, machine in self.machines.items():
            reading = self.readings.get(f"{name}.input_kw")
            machine.planned_from_kw = reading.value if reading else None
        for storage in self.storages.values():
            storage.drift_kwh = 0.0
        before = {name: track.asked_until for name, track in self.machines.items()}
        self._obey(setup, schedule.row(0))
        self.disturbed = set()
        return any(
            track.asked_until not in (None, before[name])
            and (track.asked_until or self.time) > schedule.time(1)
            and len(set(schedule[f"{name}.on"][:2])) > 1
            for name, track in self.machines.items()
        )

    def metered_flows(self, setup: Setup, storage: Storage) -> dict[str, float]:
        """Return both of its flows, if readings of both stand. Otherwise return none."""
        names, standing = storage.flow_columns[:2], self.standing(setup, self.time)
        is_metered = all(name in standing for name in names)
        return {name: max(standing[name].value, 0.0) for name in names if is_metered}

    def present_flows(self, setup: Setup, storage: Storage) -> dict[str, float]:
        """A new step's plan says more than a flow that was polled long before it."""
        recent = min(self.step_start or self.time, self.time - setup.settling_time)
        flows_kw, on_change = self.metered_flows(setup, storage), setup.lifetimes.on_change
        is_present = all(self.readings[n].time >= recent or n in on_change for n in flows_kw)
        return flows_kw if is_present else {}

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
                self._obey_setpoint(setup, machine, row)

    def _obey_setpoint(self, setup: Setup, machine: Machine, row: Mapping[str, float]) -> None:
        name, track = machine.name, self.machines[machine.name]
        wanted = Status(running=row[f"{name}.on"] > 0.5, since=self.time)
        if wanted.running and track.failure:
            rested = (track.status.since or self.time) + machine.min_down
            if self.time < rested or setup.needs_reset(name):
                # Only a plan from before the failure asks for this.
                return
            track.failure = track.asked = None
        asked_before = (track.asked or track.status).running
        if is_new := track.asked is None or asked_before != wanted.running:
            is_free = asked_before != wanted.running and name not in self.disturbed
            track.asked = wanted
            track.asked_until = self.time + setup.step - setup.handover if is_free else None
        standing = self.standing(setup, self.time)
        # Advice moves no machine, and neither does a setpoint that it has already ignored.
        is_read = self.status_signal(name) in standing and not (is_new and setup.service.control)
        if track.status.running != wanted.running and not is_read:
            track.status = wanted
        is_advised = not setup.service.control and f"{name}.input_kw" in standing
        if track.status.running == wanted.running and not is_advised:
            track.input_kw = row[f"{name}.input_kw"]

    def _move(
        self, setup: Setup, row: Mapping[str, float], passed: timedelta, step: timedelta
    ) -> None:
        self.time += passed
        for storage in setup.site.storages:
            track, metered = self.storages[storage.name], self.metered_flows(setup, storage)
            first_kwh, hours = track.level_kwh - track.moved_kwh, step / HOUR
            likely_kwh, metered_kwh = (
                passed / step * storage.change_kwh(first_kwh, {**row, **flows_kw}, hours)
                for flows_kw in (self.present_flows(setup, storage), metered)
            )
            moved_kwh = track.flow(storage, likely_kwh, metered_kwh if metered else None)
            track.moved_kwh += moved_kwh if row else 0.0
