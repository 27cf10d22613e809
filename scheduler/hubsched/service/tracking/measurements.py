from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from hubsched_model import HOUR, Machine, Storage

from ...parsing import Fault
from ..cycles import CycleRecord
from ..setup import Setup
from .running import running_share
from .tracker import Reading, Status, Tracker, within_limits_kwh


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
    too_old = [name for name in measurement.values if name not in values and name not in derived]
    return Effect(update.departures, too_old)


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
                if abs(values.get(name, known) - known) > self._setup.service.tolerance * known:
                    self.departures.append(name)
            track.measure(self._setup, values)

    def machine(self, machine: Machine, values: Mapping[str, float]) -> None:
        on, input_kw = values.get(f"{machine.name}.on"), values.get(f"{machine.name}.input_kw")
        has_status_signal = on is not None or f"{machine.name}.on" in self._tracker.readings
        if input_kw is not None and not has_status_signal:
            is_drawing = input_kw > running_share(machine, "input") * machine.greatest_size
            on = float(is_drawing) if is_drawing or machine.min_load else None
        if on is not None:
            self._status(machine, running=on > 0.5)
        if input_kw is not None and self._tracker.machines[machine.name].status.running:
            self._input(machine, input_kw)

    def _status(self, machine: Machine, *, running: bool) -> None:
        track, time = self._tracker.machines[machine.name], self._time
        before, seen, asked = track.status, track.seen, track.asked
        waited = time - asked.since if asked and asked.since else timedelta.max
        is_news = seen is None or seen.running != running
        obeys = asked is None or asked.running == running
        is_responding = waited <= self._setup.settling_time
        if not is_news and not obeys and waited <= timedelta(0):
            # It was taken before the setpoint changed, so it says nothing about the change.
            return

        status = before if before.running == running else Status(running=running, since=time)
        if asked and obeys and is_news and seen and is_responding:
            status = asked
        elif seen and not is_news and before.since and time - before.since <= self._setup.step:
            # The setpoint was assumed to be obeyed, but the status has not changed.
            status = seen
        trips = is_news and before.running
        does_not_start = self._setup.service.control and not is_responding
        fails = not running and not obeys and not track.has_failed and (trips or does_not_start)
        if fails:
            status = Status(running=False, since=time)
        track.has_failed = fails or (track.has_failed and not running)
        if running != before.running:
            track.input_kw = track.step_input_kw = None if running else 0.0
        track.status = track.seen = status
        if fails or (is_news and not obeys):
            self.departures.append(f"{machine.name}.on")

    def _input(self, machine: Machine, input_kw: float) -> None:
        track, name = self._tracker.machines[machine.name], f"{machine.name}.input_kw"
        track.input_kw = input_kw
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
        expected_kwh, track.level_kwh = track.level_kwh, measured_kwh
        if self._record and self._tracker.step_start:
            # Add what has flowed since the reading was taken.
            since = max(self._time, self._tracker.step_start, self._record.made_at)
            hours = max((self._tracker.time - since) / HOUR, 0.0)
            flowed_kwh = storage.change_kwh(0.0, self._planned, hours)
            track.level_kwh = within_limits_kwh(storage, measured_kwh + flowed_kwh, track)
        track.drift_kwh += track.level_kwh - expected_kwh
        departs = abs(track.drift_kwh) > self._setup.service.tolerance * storage.greatest_size
        if departs or not storage.least_kwh <= measured_kwh <= storage.fullest_kwh:
            track.moved_kwh = 0.0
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
