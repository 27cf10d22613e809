from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from hubsched_model import HOUR, Machine, Storage

from ...parsing import Fault
from ..cycles import CycleRecord
from ..setup import Setup
from .levels import StorageTrack
from .machines import Failure, MachineTrack, Status
from .running import draws
from .tracker import Reading, Tracker


@dataclass(frozen=True)
class Measurement:
    time: datetime
    values: Mapping[str, float]
    derived: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Effect:
    departures: list[str]
    too_old: list[str]
    """These readings are recorded, but are older than what is known already."""
    doubts: Mapping[str, Fault] = field(default_factory=dict)
    """Each fault says why the reading of that name was left out."""


def apply_measurement(
    tracker: Tracker, setup: Setup, record: CycleRecord | None, measurement: Measurement
) -> Effect:
    time, oldest = measurement.time, tracker.time - setup.reading_life
    values = {
        name: value
        for name, value in measurement.values.items()
        if time >= (max(oldest, known.time) if (known := tracker.readings.get(name)) else oldest)
    }
    update = _Update(tracker, setup, record, time)
    update.counters(values)
    for machine in setup.site.machines:
        update.machine(machine, values)
    for storage in setup.site.storages:
        if f"{storage.name}.soc_kwh" in values:
            update.level(storage, values[f"{storage.name}.soc_kwh"])
    for name in values.keys() & setup.site_file.columns.keys():
        update.data_column(name, values[name])
    derived = measurement.derived
    for name, value in values.items():
        # A counter may be entered once by hand, and must then not go stale.
        if name not in tracker.counters.so_far:
            tracker.readings[name] = Reading(time=time, value=value, is_derived=name in derived)
    update.departures += judge_silence(tracker, setup, record)
    too_old = [name for name in measurement.values if name not in values and name not in derived]
    return Effect(update.departures, too_old)


def judge_silence(tracker: Tracker, setup: Setup, record: CycleRecord | None) -> list[str]:
    """A status that reports on change has ignored a setpoint if it stays silent for too long."""
    departures: list[str] = []
    for machine in setup.site.machines:
        track, name = tracker.machines[machine.name], tracker.status_signal(machine.name)
        if name not in setup.lifetimes.on_change or not (track.seen and track.asked):
            continue
        due = (track.asked.since or tracker.time) + setup.settling_time
        is_open = track.status.running != track.seen.running or (
            setup.service.control and track.asked.running and not track.seen.running
        )
        # A stop that a reserve's call explained must end with that call.
        is_open |= track.seen.running and not tracker.readings[name].value
        # Only another reading shows that the silence is not that of a broken link.
        is_heard = any(reading.time > due for reading in tracker.readings.values())
        if is_open and is_heard and not track.has_failed:
            update = _Update(tracker, setup, record, tracker.time)
            update.machine(machine, {name: tracker.readings[name].value})
            departures += update.departures
    return departures


class _Update:
    def __init__(
        self, tracker: Tracker, setup: Setup, record: CycleRecord | None, time: datetime
    ) -> None:
        self._tracker, self._setup, self._record, self._time = tracker, setup, record, time
        self._planned: dict[str, float] = {}
        if record and tracker.step_start:
            schedule = record.plan.schedule
            self._planned = schedule.row(schedule.index(tracker.step_start))
        self.departures: list[str] = []

    def counters(self, values: Mapping[str, float]) -> None:
        track = self._tracker.counters = self._tracker.counters_at(self._setup, self._time)
        if track.step_start is None or self._time >= track.step_start:
            for name, known in track.so_far.items():
                if abs(values.get(name, known) - known) > self._setup.service.tolerance * abs(
                    known
                ):
                    self.departures.append(name)
            track.measure(self._setup, self._time, values)

    def machine(self, machine: Machine, values: Mapping[str, float]) -> None:
        on, input_kw = values.get(f"{machine.name}.on"), values.get(f"{machine.name}.input_kw")
        has_status_signal = on is not None or f"{machine.name}.on" in self._tracker.readings
        # Without a least load, the plant's own control may take a sound machine down to nothing.
        can_idle = not has_status_signal and not machine.min_load
        if input_kw is not None and not has_status_signal:
            on = float(draws(machine, input_kw))
        track, is_called = self._tracker.machines[machine.name], self._is_called(machine)
        # A call moves a machine within its load range, which may reach down to a standstill.
        is_called_off = is_called and not machine.min_load and track.status.running and not on
        if on is not None and not is_called_off:
            self._status(machine, running=on > 0.5, can_fail=not can_idle)
        if input_kw is not None and track.status.running:
            track.input_kw = input_kw
            if not is_called:
                self._input(machine, input_kw)

    def _is_called(self, machine: Machine) -> bool:
        called, reserves = self._tracker.called(self._time), self._setup.site.reserves
        return any(r.name in called and machine.name in r.units for r in reserves)

    def _status(self, machine: Machine, *, running: bool, can_fail: bool) -> None:
        track, time = self._tracker.machines[machine.name], self._time
        before, seen, asked = track.status, track.seen, track.asked
        waited = time - asked.since if asked and asked.since else timedelta.max
        is_news = seen is None or seen.running != running
        obeys = asked is None or asked.running == running
        is_responding = waited <= self._setup.settling_time
        if not is_news and not obeys and waited <= timedelta(0):
            # It was taken before the setpoint changed, so it says nothing about the change.
            return

        status = self._dated(track, running=running, is_responding=is_responding)
        if not (running or obeys or can_fail):
            # It idles, and so owes no rest.
            status = Status(running=False, since=None)
        trips = is_news and before.running and status.since is not None
        does_not_start = self._setup.service.control and not is_responding
        fails = can_fail and not (running or obeys or track.failure) and (trips or does_not_start)
        if fails:
            status = Status(running=False, since=time)
            track.failure = Failure(since=time)
            if seen and not seen.running:
                track.failure = Failure(since=time, cause="no_start", rested_since=seen.since)
            self._tracker.disturbed.add(machine.name)
        elif running:
            track.failure = None
        if running != before.running:
            track.input_kw = track.step_input_kw = None if running else 0.0
        track.status = track.seen = status
        if fails or (is_news and not obeys):
            self.departures.append(f"{machine.name}.on")

    def _dated(self, track: MachineTrack, *, running: bool, is_responding: bool) -> Status:
        """Return the measured status, with the time from which it has held."""
        before, seen, asked, time = track.status, track.seen, track.asked, self._time
        if seen is None:
            if before == asked and before.running != running and is_responding:
                # A first reading finds that the machine has yet to follow its first setpoint.
                return Status(running=running, since=None)
        elif seen.running != running:
            if asked and asked.running == running and is_responding:
                return asked
        elif before.since and time - before.since <= self._setup.step:
            # The setpoint was assumed to be obeyed, but the status has not changed.
            return seen
        return before if before.running == running else Status(running=running, since=time)

    def _input(self, machine: Machine, input_kw: float) -> None:
        track, name = self._tracker.machines[machine.name], f"{machine.name}.input_kw"
        band_kw = self._setup.service.tolerance * machine.greatest_size
        planned_kw = self._planned.get(name, input_kw)
        # An input between the last step's and this step's is no departure.
        first_kw = planned_kw if track.step_input_kw is None else track.step_input_kw
        if self._tracker.step_start and self._record:
            changed = max(self._tracker.step_start, self._record.made_at)
            if self._time - changed > self._setup.settling_time:
                first_kw = planned_kw
        if min(first_kw, planned_kw) - band_kw <= input_kw <= max(first_kw, planned_kw) + band_kw:
            return
        track.step_input_kw = input_kw
        if track.planned_from_kw is None or abs(input_kw - track.planned_from_kw) > band_kw:
            self.departures.append(name)

    def level(self, storage: Storage, measured_kwh: float) -> None:
        track = self._tracker.storages[storage.name]
        expected_kwh = track.level_kwh
        if self._record and self._tracker.step_start:
            # Add what has flowed since the reading was taken.
            since = max(self._time, self._tracker.step_start, self._record.made_at)
            hours = max((self._tracker.time - since) / HOUR, 0.0)
            flows_kw = self._planned | self._tracker.present_flows(self._setup, storage)
            reached_kwh = measured_kwh + storage.change_kwh(0.0, flows_kw, hours)
            measured_kwh = StorageTrack(level_kwh=measured_kwh).within(storage, reached_kwh)
        track.read(self._setup, storage, self._time, measured_kwh)
        track.drift_kwh += track.level_kwh - expected_kwh
        departs = abs(track.drift_kwh) > self._setup.service.tolerance * storage.greatest_size
        if departs:
            self.departures.append(f"{storage.name}.soc_kwh")

    def data_column(self, name: str, value: float) -> None:
        if self._record is None or name not in (data := self._record.window.series).columns:
            return
        index = data.index(self._time)
        if 0 <= index < data.steps:
            band = self._setup.service.tolerance * abs(data[name]).max()
            if abs(value - data[name][index]) > band:
                self.departures.append(name)
                self._tracker.disturbed |= self._setup.switched_by(name)
