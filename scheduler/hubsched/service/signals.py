"""Between a plant's signals and the site's quantities, in both directions."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from hubsched_model import Series

from ..inputs.site_file.signal_units import Conversion, conversion, full_scale
from ..links.signals import NoReading, Signal
from ..parsing import RefusedError
from ..parsing.json_path import AbsentError
from . import messages
from .setup import Setup
from .snapshot import Snapshot
from .tracking.running import load_columns, running_share

_MINUTE = timedelta(minutes=1)


class NoDataYetError(RefusedError):
    """A percentage of a rating that follows the data, before there is a plan."""


def unit_of(setup: Setup, name: str, signal: Signal, data: Series) -> Conversion:
    try:
        return conversion(setup.site_file, name, signal.unit, data)
    except KeyError:
        raise NoDataYetError("is in percent of a rating that needs data", "Give --data.") from None


def reading_of(
    setup: Setup, name: str, signal: Signal, raw: Any, data: Series, known: messages.Known
) -> float:
    """In the quantity's own unit. RefusedError says why there is none."""
    if isinstance(raw, NoReading):
        raise RefusedError(raw.why, "")
    value = unit_of(setup, name, signal, data).inward(signal.value(raw))
    return messages.checked_value(name, value, setup, known)


def sentence(error: RefusedError) -> str:
    return f"{error.problem}. {error.remedy}".strip()


def commanded(snapshot: Snapshot, signals: Mapping[str, Signal]) -> dict[str, float] | None:
    """Each in its signal's unit. None also after a reload, until a plan knows the new names."""
    if (setpoints := snapshot.setpoints) is None:
        return None
    setup, values = snapshot.setup, dict(setpoints.values)
    data = setpoints.record.data_at(setpoints.time)
    with suppress(KeyError, NoDataYetError):
        for name in signals.keys() & setup.site_file.signed_flows.keys():
            values[name] = sum(
                p.sign * values[p.column] for p in setup.site_file.signed_flows[name]
            )
        return {n: unit_of(setup, n, own, data).outward(values[n]) for n, own in signals.items()}
    return None


class Intake:
    """Sorts one poll's or one message's signals into readings and complaints."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._seen: set[str] = set()
        self._contradicted: set[str] = set()

    def sorted(
        self,
        snapshot: Snapshot,
        time: datetime,
        signals: Mapping[str, Signal],
        raws: Mapping[str, Any],
    ) -> tuple[dict[str, float], list[str]]:
        values, complaints, data = {}, [], snapshot.data
        for name, signal in signals.items():
            try:
                value = reading_of(self._setup, name, signal, raws[name], data, snapshot.timelines)
                self._seen.add(name)
                self._require_steady(snapshot, time, name, signal, value)
                values[name] = value
            except RefusedError as error:
                # Some senders put into a message only what has changed.
                is_left_out = isinstance(error, AbsentError) and name in self._seen
                if not is_left_out and not isinstance(error, NoDataYetError):
                    complaints.append(f"{name}: {sentence(error)}")
        for name in self._doubtful_trips(snapshot, values):
            del values[name]
            complaints.append(
                f"{name}: is off at an output that says on. It counts if it stays so."
            )
        return values, complaints

    def _require_steady(
        self, snapshot: Snapshot, time: datetime, name: str, signal: Signal, value: float
    ) -> None:
        """The allowance grows with time, so that a true jump is believed in the end."""
        if (rate := signal.max_change_per_min) and (last := snapshot.tracker.readings.get(name)):
            unit = unit_of(self._setup, name, signal, snapshot.data)
            before, now = unit.outward(last.value), unit.outward(value)
            if abs(now - before) > rate * max((time - last.time) / _MINUTE, 1.0):
                problem = f"went from {before:g} to {now:g}, faster than {rate:g} a minute"
                raise RefusedError(problem, "Check the sensor.")

    def _doubtful_trips(self, snapshot: Snapshot, values: Mapping[str, float]) -> list[str]:
        """A trip costs a minimum time off, so a status word alone must say so twice."""
        found = []
        for machine in self._setup.site.machines:
            status, track = f"{machine.name}.on", snapshot.tracker.machines.get(machine.name)
            if status not in values or track is None:
                continue
            loads = [0.0]
            for column in values.keys() & load_columns(machine):
                with suppress(KeyError, ZeroDivisionError):
                    rated_kw = full_scale(self._setup.site_file, column, snapshot.data)
                    loads.append(values[column] / rated_kw)
            is_due = track.status.running and track.asked is not None and track.asked.running
            looks_off = max(loads) < running_share(machine, "against_status")
            if values[status] or not is_due or looks_off:
                self._contradicted.discard(status)
            elif status not in self._contradicted:
                self._contradicted.add(status)
                found.append(status)
        return found
