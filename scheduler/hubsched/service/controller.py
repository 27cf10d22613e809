"""One lock guards all that the daemon knows. Nothing is acknowledged before it is on the disk."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from hubsched_model import Series

from ..forecast.timeline import Timeline
from ..logs import event
from ..parsing import Fault
from .clock import Clock
from .cycles import CycleRecord, present_data
from .override_checks import repeated_number, require_fit
from .record.bookings import Posting, terms_of
from .record.database import StoreError
from .record.prices import price_columns
from .record.store import FileVersion, Store
from .setup import Setup
from .snapshot import Snapshot
from .tracking import Measurement, Override, Tracker
from .tracking.actuals import Actuals
from .tracking.calls import note_calls
from .tracking.deals import changes, dealt, greatest_dealt
from .tracking.derivation import with_derived
from .tracking.doubts import doubts
from .tracking.measurements import Effect, apply_measurement

_MAX_UNSAVED_MEASUREMENTS = 10_000


class Controller:
    def __init__(
        self, setup: Setup, store: Store, clock: Clock, replan: Callable[[str], None]
    ) -> None:
        """`replan` is told the trigger whenever a new cycle is called for."""
        self.setup, self.clock, self._store, self._replan = setup, clock, store, replan
        self._lock = threading.RLock()
        self._troubles: dict[tuple[str, str], str] = {}
        self._record, self._plan_shift = store.plan_in_force(), store.plan_shift()
        self._timelines, self._overrides = store.timelines(), store.overrides()
        self._tracker = store.tracker() or Tracker(
            time=clock.now(), machines={}, storages={}, readings={}
        )
        self._tracker.fit_to(setup)
        self._actuals, self._memory = Actuals(), store.memory()
        self._doubts: dict[str, tuple[datetime, str]] = {}
        # What came from the field while the disk was failing is written when it works again.
        self._unsaved_measurements: deque[Measurement] = deque(maxlen=_MAX_UNSAVED_MEASUREMENTS)
        self._unsaved_series: set[str] = set()
        self._unsaved_cycle: tuple[CycleRecord, str] | None = None
        self._unsaved_starts: set[int] = set()
        self._unsaved_memory: set[str] = set()
        if (now := clock.now()) < self._tracker.time:
            self._shift(now - self._tracker.time, now)

    def snapshot(self) -> Snapshot:
        with self._present() as now:
            return self._snapshot(now)

    def trouble(self, kind: str, subject: str, text: str | None) -> None:
        """Raise an alarm, or clear it with None."""
        with self._lock:
            if text:
                self._troubles[kind, subject] = text
            else:
                self._troubles.pop((kind, subject), None)

    def measure(self, measurement: Measurement, *, must_store: bool) -> Effect:
        """Without `must_store`, a failing disk does not keep the measurement from being used."""
        with self._present() as now:
            data = present_data(self._record, now)
            doubted = doubts(measurement.values, self.setup, self._timelines, data)
            self._note_doubts(measurement, doubted, now)
            if not (values := {n: v for n, v in measurement.values.items() if n not in doubted}):
                return Effect([], [], doubted)
            measurement = Measurement(min(measurement.time, now), values)
            measurement = with_derived(measurement, self.setup, self._tracker.readings, data)
            tracker = self._tracker.model_copy(deep=True)
            note_calls(tracker, self.setup, self._timelines, now, measurement.values)
            effect = apply_measurement(tracker, self.setup, self._record, measurement)
            try:
                with self._saving(tracker):
                    self._store.put_measurements([measurement])
            except StoreError:
                if must_store:
                    raise
                self._unsaved_measurements.append(measurement)
            self._tracker, known = tracker, set(self._timelines)
            for name in self.setup.measured_columns & measurement.values.keys():
                if name not in effect.too_old:
                    self._actuals.add(self.setup, name, measurement.time, measurement.values[name])
            self._take_actuals(now)
            if self._timelines.keys() - known - {*self.setup.site_file.activations.values()}:
                self._replan("new data")
        if effect.departures:
            event("departure", names=effect.departures)
            self._replan("departure")
        return replace(effect, doubts=doubted)

    def recall(self, key: str) -> Any:
        with self._lock:
            return self._memory.get(key)

    def remember(self, key: str, value: Any) -> None:
        """Keep the value as JSON, across restarts. It must not be changed afterwards."""
        with self._lock:
            if self._memory.get(key) != value:
                self._memory = self._memory | {key: value}
                self._unsaved_memory.add(key)
                self.save()

    def post(self, posting: Posting, remembered: Mapping[str, Any]) -> None:
        """Store the account's bookings and what goes with them, or else raise and keep neither."""
        with self._lock:
            with self._saving(self._tracker):
                self._store.put_posting(posting)
                self._store.put_memory(remembered)
            self._memory = self._memory | dict(remembered)

    def has_read(self, file: FileVersion) -> bool:
        """A file is not read again after a restart, or it would undo what was sent since."""
        with self._lock:
            return self._store.has_read(file)

    def receive(
        self,
        timelines: Mapping[str, Timeline],
        feed: str | None = None,
        notes: Sequence[str] = (),
        *,
        must_store: bool = False,
        file: FileVersion | None = None,
        may_reopen: bool = False,
    ) -> list[str]:
        """Return the notes, with those on deals. A file or a feed may not reopen a firm step."""
        with self._present() as now:
            known, span = self._timelines, self.setup.remembered
            timelines, on_deals = changes(timelines, known, self.setup, may_reopen=may_reopen)
            notes = [*notes, *on_deals]
            merged = {n: known.get(n, new).overlaid(new, now, span) for n, new in timelines.items()}
            try:
                with self._saving(self._tracker):
                    self._store.put_timelines(merged)
                    self._store.put_prices(timelines, price_columns(self.setup.site_file))
                    if file:
                        self._store.put_read(file)
            except StoreError:
                if must_store:
                    raise
                self._unsaved_series |= merged.keys()
            self._timelines = known | merged
            news = [n for n, line in merged.items() if self._differ(n, known.get(n), line, now)]
            for name in news:
                if self._differ(name, known.get(name), merged[name], now, steps=1):
                    self._tracker.disturbed |= self.setup.switched_by(name)
        if feed is not None:
            event("series", feed=feed, columns=list(timelines), notes=notes)
        if news:
            self._replan("new data")
        return notes

    def add_override(self, override: Override) -> int:
        """One that stands already keeps its number, so that it is safe to send it again."""
        with self._present() as now:
            standing = {n: o for n, o in self._overrides.items() if o.overlaps(now, None)}
            if number := repeated_number(standing, override, now):
                return number
            require_fit(standing, override)
            with self._changing() as tracker:
                self._disturb(tracker, override, now)
                self._store.drop_overrides(self._overrides.keys() - standing.keys())
                number = self._store.put_override(override)
            self._overrides = standing | {number: override}
        event("override added", id=number, **vars(override))
        self._replan("override")
        return number

    def remove_override(self, number: int) -> bool:
        with self._present() as now:
            if number not in self._overrides:
                return False
            with self._changing() as tracker:
                self._disturb(tracker, self._overrides[number], now)
                self._store.drop_overrides([number])
            self._overrides = {n: o for n, o in self._overrides.items() if n != number}
        event("override removed", id=number)
        self._replan("override")
        return True

    def acknowledge(self, machine: str) -> bool:
        """Return False if it has not failed."""
        with self._present():
            if not self._has_failed(machine):
                return False
            with self._changing() as tracker:
                if failure := tracker.machines[machine].failure:
                    failure.is_acknowledged = True
        event("failure acknowledged", machine=machine)
        return True

    def reset(self, machine: str) -> bool:
        """Let it be asked to run again. Return False if it has not failed."""
        with self._present():
            if not self._has_failed(machine):
                return False
            with self._changing() as tracker:
                tracker.machines[machine].reset()
                tracker.disturbed.add(machine)
        event("failure reset", machine=machine)
        self._replan("reset")
        return True

    def adopt(self, decide: Callable[[Snapshot], CycleRecord | None]) -> CycleRecord | None:
        """Put into force what `decide` makes of the present, which cannot change meanwhile."""
        with self._present() as now:
            if record := decide(self._snapshot(now)):
                if self._tracker.adopt(self.setup, record.steps):
                    self._replan("hold")
                self._record, self._plan_shift = record, timedelta(0)
                self._unsaved_cycle = record, self.setup.plant_yaml
                self.save()
            return record

    def age(self, passed: timedelta) -> None:
        with self._present(), suppress(StoreError), self._saving(self._tracker):
            self._store.age(passed, self.setup.service.retention)

    def save(self) -> None:
        with self._lock, suppress(StoreError), self._saving(self._tracker):
            pass

    def reload(self, setup: Setup) -> None:
        with self._present():
            self.setup = setup
            self._tracker.fit_to(setup)
            self.save()
        self._replan("reload")

    def _has_failed(self, machine: str) -> bool:
        return machine in self._tracker.machines and self._tracker.machines[machine].has_failed

    def _disturb(self, tracker: Tracker, override: Override, now: datetime) -> None:
        if override.overlaps(now, self.setup.steps.floor(now) + self.setup.step):
            tracker.disturbed |= {override.machine} & tracker.machines.keys()

    @contextmanager
    def _changing(self) -> Iterator[Tracker]:
        """Yield a copy of the tracker, which takes its place once it is stored."""
        tracker = self._tracker.model_copy(deep=True)
        with self._saving(tracker):
            yield tracker
            self._store.put_tracker(tracker)
        self._tracker = tracker

    @contextmanager
    def _present(self) -> Iterator[datetime]:
        """Hold the lock, with the tracked state moved on to now."""
        with self._lock:
            now, jump = self.clock.read()
            if jump:
                self._shift(jump, now)
                self._replan("clock set")
            schedule = self._record.steps if self._record else None
            due = self.setup.cycles.floor(now)
            # The old plan's next step is not begun while a cycle is about to replace it.
            is_handing_over = schedule and schedule.start < due and now < due + self.setup.handover
            self._tracker.follow(self.setup, schedule, due if is_handing_over else now)
            self._tracker.compare_with_models(self.setup, self._record, now)
            self._take_actuals(now)
            note_calls(self._tracker, self.setup, self._timelines, now, {})
            yield now

    def _note_doubts(self, sent: Measurement, doubted: Mapping[str, Fault], now: datetime) -> None:
        self._doubts = {name: old for name, old in self._doubts.items() if name not in sent.values}
        for name, fault in doubted.items():
            self._doubts[name] = now, f"{name} {fault.problem}, and is left out. {fault.remedy}"

    def _take_actuals(self, now: datetime) -> None:
        if changed := self._actuals.overlaid(self._timelines, now, self.setup.remembered):
            self._timelines = self._timelines | changed
            self._unsaved_series |= changed.keys()
        self._actuals.hold(self.setup, now, self._tracker.standing(self.setup, now))

    def _shift(self, jump: timedelta, now: datetime) -> None:
        event("clock set", logging.WARNING, by_seconds=jump.total_seconds())
        self._tracker.shift(self.setup, jump)
        # An override that has begun must not come to lie in the future.
        begun = {
            number: replace(override, start=override.start + jump)
            for number, override in self._overrides.items()
            if override.start + jump <= now
        }
        self._overrides = self._overrides | begun
        self._unsaved_starts |= begun.keys()
        self._record = self._record and self._record.shifted(jump)
        self._plan_shift += jump

    def _snapshot(self, now: datetime) -> Snapshot:
        tracker, troubles = self._tracker.model_copy(deep=True), dict(self._troubles)
        for name, (time, text) in self._doubts.items():
            if abs(now - time) <= self.setup.reading_life:
                troubles["reading", name] = text
        known = self._record, self._timelines, self._overrides, troubles, self._memory
        return Snapshot(now, self.setup, tracker, *known)

    @contextmanager
    def _saving(self, tracker: Tracker) -> Iterator[None]:
        store = self._store
        try:
            with store.transaction():
                store.put_measurements(self._unsaved_measurements)
                if unsaved := {name: self._timelines[name] for name in self._unsaved_series}:
                    store.put_timelines(unsaved)
                    store.put_prices(unsaved, price_columns(self.setup.site_file))
                for number in self._unsaved_starts:
                    store.put_override_start(number, self._overrides[number].start)
                if self._unsaved_cycle:
                    store.put_cycle(*self._unsaved_cycle)
                    store.put_terms(self._unsaved_cycle[0].number, terms_of(self.setup))
                store.put_memory({key: self._memory[key] for key in self._unsaved_memory})
                store.put_tracker(tracker)
                store.put_plan_shift(self._plan_shift)
                yield
        except StoreError as error:
            self.trouble("store", "", str(error))
            raise
        self._unsaved_measurements.clear()
        self._unsaved_memory.clear()
        self._unsaved_series, self._unsaved_starts, self._unsaved_cycle = set(), set(), None
        self.trouble("store", "", store.damage)

    def _differ(
        self, name: str, old: Timeline | None, new: Timeline, now: datetime, steps: int = 0
    ) -> bool:
        """Tell whether the present window would be planned on other values."""
        setup = self.setup
        steps = steps or setup.site_file.horizon_steps
        window = Series(setup.steps.floor(now), setup.step, steps, {})
        if name in setup.site_file.open_columns:
            planned = dealt if name in setup.positions.values() else greatest_dealt
            is_same = np.array_equal(planned(old, window), planned(new, window), equal_nan=True)
            return not is_same and name not in setup.site_file.activations.values()
        if old is None:
            return True
        before, after = (s.on(window.starts_s, setup.step, is_switch=False) for s in (old, new))
        return any((left != right).any() for left, right in zip(before, after, strict=True))
