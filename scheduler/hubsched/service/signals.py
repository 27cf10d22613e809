"""Convert between a plant's signals and the site's quantities, in both directions."""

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
    """A percentage of a rating that follows the data cannot be read before there is a plan."""


def unit_of(setup: Setup, name: str, signal: Signal, data: Series) -> Conversion:
    try:
        return conversion(setup.site_file, name, signal.unit, data)
    except KeyError:
        raise NoDataYetError("is in percent of a rating that needs data", "Give --data.") from None


def reading_of(
    setup: Setup, name: str, signal: Signal, raw: Any, data: Series, known: messages.Known
) -> float:
    """Return the reading in the quantity's unit, or raise RefusedError with the reason."""
    if isinstance(raw, NoReading):
        raise RefusedError(raw.why, "")
    value = unit_of(setup, name, signal, data).inward(signal.value(raw))
    return messages.checked_value(name, value, setup, known)


def share_of_rating(setup: Setup, name: str, value: float, data: Series) -> float | None:
    with suppress(RefusedError, KeyError, ZeroDivisionError):
        return value / full_scale(setup.site_file, name, data)
    return None


def sentence(error: RefusedError) -> str:
    return f"{error.problem}. {error.remedy}".strip()


def commanded(snapshot: Snapshot, signals: Mapping[str, Signal]) -> dict[str, float] | None:
    """Return the setpoints in their signals' units, or None until a plan knows all the names."""
    if (setpoints := snapshot.setpoints) is None:
        return None
    setup, values = snapshot.setup, {**setpoints.values, **setpoints.rule}
    data = setpoints.record.data_at(setpoints.time)
    with suppress(KeyError, NoDataYetError):
        for name, pair in setup.site_file.signed_flows.items():
            if name in signals:
                values[name] = sum(port.sign * values[port.column] for port in pair)
        return {n: unit_of(setup, n, s, data).outward(values[n]) for n, s in signals.items()}
    return None


class Intake:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._seen: set[str] = set()
        self._contradicted: set[str] = set()

    def readings_and_complaints(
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
            problem = "is off at an output that says on. It counts if it stays so."
            complaints.append(f"{name}: {problem}")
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
        doubtful = []
        for machine in self._setup.site.machines:
            status, track = f"{machine.name}.on", snapshot.tracker.machines.get(machine.name)
            if status not in values or track is None:
                continue
            columns = values.keys() & load_columns(machine)
            shares = (share_of_rating(self._setup, n, values[n], snapshot.data) for n in columns)
            is_due = track.status.running and track.asked is not None and track.asked.running
            looks_off = max(filter(None, shares), default=0) < running_share(
                machine, "against_status"
            )
            if values[status] or not is_due or looks_off:
                self._contradicted.discard(status)
            elif status not in self._contradicted:
                self._contradicted.add(status)
                doubtful.append(status)
        return doubtful
