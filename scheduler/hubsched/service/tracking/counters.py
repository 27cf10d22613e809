"""The site's counters run on the real clock. A step counts once it is over."""

from collections.abc import Callable, Collection, Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from pydantic import BaseModel, model_serializer, model_validator

from hubsched_model import MachineState, Series, State
from hubsched_model.carry import counters_after
from hubsched_model.counters import Counter, Credit, Peak, counters, metered

from ...inputs.site_file.state_codec import counters_as_stored, counters_from_stored
from ..setup import Setup
from .means import StepMean


def _counter_of(key: str) -> str:
    name, dated, _ = key.rpartition("_peak_kw@")
    return f"{name}_peak_kw" if dated else key


def _counted_columns(setup: Setup) -> set[str]:
    read = (name for c in metered(setup.site) for name in (*c.columns, *c.profiles))
    return {name for name in read if isinstance(name, str)}


def _step(setup: Setup, start: datetime) -> Series:
    return Series(start, setup.step, 1, {})


class CounterTrack(BaseModel):
    step_start: datetime | None = None
    so_far: dict[str, float] = {}
    was_running: dict[str, bool] = {}
    """`so_far` and `was_running` hold at `step_start`. The fields below describe that step."""
    had_to_start: dict[str, bool] = {}
    planned_kw: dict[str, float] = {}
    means: dict[str, StepMean] = {}
    before_jump: tuple[datetime, dict[str, float]] | None = None
    """The clock was set forward from a step with these counts, and may yet be set back."""

    @model_validator(mode="before")
    @classmethod
    def _from_stored(cls, fields: dict[str, Any]) -> dict[str, Any]:
        # Earlier releases stored the sum and the count of a step's readings.
        means = {
            column: {"value": total / count, "since": fields["step_start"]}
            for column, (total, count) in fields.get("measured_kw", {}).items()
        }
        return {"means": means} | fields | {"so_far": counters_from_stored(fields)}

    @model_serializer(mode="wrap")
    def _as_stored(self, fields_of: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        fields = fields_of(self)
        return counters_as_stored(fields.pop("so_far")) | fields

    def fit_to(
        self, setup: Setup, now: datetime, running: Mapping[str, bool], lost: Collection[str]
    ) -> None:
        self.step_start = self.step_start or setup.steps.floor(now)
        initial = setup.site_file.initial_state.counters
        tracked = {counter.name for counter in counters(setup.site)} & self.so_far.keys() - set(
            lost
        )
        self.before_jump = None if lost else self.before_jump
        new = {key: value for key, value in initial.items() if _counter_of(key) not in tracked}
        self.so_far = new | {k: v for k, v in self.so_far.items() if _counter_of(k) in tracked}
        self.was_running = {name: self.was_running.get(name, on) for name, on in running.items()}

    def shift(self, setup: Setup, jump: timedelta) -> None:
        """Counters roll over where the clock is set into a later period."""
        if (old := self.step_start) is None:
            return
        new = self.step_start = old + jump
        for mean in self.means.values():
            mean.since += jump
        crossed = [c for c in counters(setup.site) if c.period_at(old) != c.period_at(new)]
        if crossed and new > old:
            self.before_jump = old, (counts := dict(self.so_far))
            for counter in crossed:
                self._set(counter, counter.moved_on(counts, _step(setup, old), new))
        elif crossed and self.before_jump:
            (then, counts), self.before_jump = self.before_jump, None
            for counter in (c for c in crossed if c.period_at(then) <= c.period_at(new)):
                kept, since = counter.moved_on(counts, _step(setup, then), new), self.so_far
                pair = kept[counter.name], since[counter.name]
                if isinstance(counter, Credit):
                    # What was rolled over at the jump must not count twice.
                    rolled = counter.moved_on(counts, _step(setup, then), old)
                    pair = pair[0], pair[1] - rolled[counter.name]
                kept[counter.name] = max(pair) if isinstance(counter, Peak) else sum(pair)
                self._set(counter, kept)

    def _set(self, counter: Counter, entries: Mapping[str, float]) -> None:
        others = {key: n for key, n in self.so_far.items() if _counter_of(key) != counter.name}
        self.so_far = others | dict(entries)

    def at(
        self,
        setup: Setup,
        start: datetime,
        running: Mapping[str, bool],
        standing: Mapping[str, float],
    ) -> "CounterTrack":
        """Move on to the step that begins at `start`, given the statuses and readings then."""
        if self.step_start is None or start <= self.step_start:
            return self
        row = {f"{name}.on": float(on) for name, on in running.items()}
        for machine in setup.site.machines:
            row[str(machine.must_run)] = float(self.had_to_start.get(machine.name, False))
        columns, end = _counted_columns(setup), self.step_start + setup.step
        for column in columns - row.keys():
            mean = self.means.get(column)
            row[column] = (
                mean.until(end) if mean and mean.is_read else self.planned_kw.get(column, 0.0)
            )
        step = Series(self.step_start, setup.step, 1, {n: np.array([v]) for n, v in row.items()})
        before = State({n: MachineState(on) for n, on in self.was_running.items()}, {}, self.so_far)
        so_far = counters_after(setup.site, before, step, step, start)
        # A polled meter's last reading holds until its next, but does not make up a silent step.
        on_change = setup.lifetimes.on_change
        held = {
            name: StepMean(value=max(standing[name], 0.0), since=start, is_read=name in on_change)
            for name in columns & standing.keys()
        }
        return CounterTrack(
            step_start=start,
            so_far=so_far,
            was_running=dict(running),
            means=held,
            before_jump=self.before_jump,
        )

    def has_pending_start(self, machine: str, running: bool) -> bool:
        """Tell whether it has started in the present step, which counts when that is over."""
        is_exempt = self.was_running.get(machine, running) or self.had_to_start.get(machine)
        return running and not is_exempt

    def plan(self, setup: Setup, row: Mapping[str, float], running: Mapping[str, bool]) -> None:
        """`row` has the plan's step with its data, and `running` the statuses before it."""
        for machine in setup.site.machines:
            if row.get(f"{machine.name}.on") and not running[machine.name]:
                self.had_to_start[machine.name] = bool(row.get(str(machine.must_run)))
        self.planned_kw = {column: row.get(column, 0.0) for column in _counted_columns(setup)}

    def measure(self, setup: Setup, time: datetime, values: Mapping[str, float]) -> None:
        """Take readings of the present step. A meter's count replaces the tracked one."""
        for column in _counted_columns(setup) & values.keys():
            value = max(values[column], 0.0)
            first = StepMean(value=value, since=self.step_start or time)
            self.means.setdefault(column, first).add(time, value)
        self.so_far = {name: values.get(name, value) for name, value in self.so_far.items()}
