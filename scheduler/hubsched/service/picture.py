"""The picture of the plant keeps apart what is measured, what is planned and what is unknown."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from hubsched_model.counters import metered

from .snapshot import Snapshot
from .tracking.running import draws

Basis = Literal["measured", "planned", "unknown"]


class Known(NamedTuple):
    value: float
    basis: Basis


def measured_now(snapshot: Snapshot) -> dict[str, float]:
    """Return the readings that stand, and the statuses that follow from them."""
    standing = snapshot.tracker.standing(snapshot.setup, snapshot.now)
    values = {name: reading.value for name, reading in standing.items()}
    for name, on in _last_statuses(snapshot):
        if snapshot.tracker.status_signal(name) in standing:
            values[f"{name}.on"] = on
    return values


def picture(snapshot: Snapshot) -> dict[str, Known]:
    """A quantity that has been measured keeps its last reading, and never shows the plan's value.

    Only a level moves on, once its reading is older than the settling time.
    """
    tracker, setup, measured = snapshot.tracker, snapshot.setup, measured_now(snapshot)
    statuses = {f"{name}.on": on for name, on in _last_statuses(snapshot)}
    read = {name: reading.value for name, reading in tracker.readings.items()} | statuses
    stopped, has_plan = read.keys() - measured.keys(), snapshot.setpoints is not None

    def basis(*names: str) -> Basis:
        if all(name in measured for name in names):
            return "measured"
        return "planned" if has_plan and stopped.isdisjoint(names) else "unknown"

    values = {f"{name}.soc_kwh": track.level_kwh for name, track in tracker.storages.items()}
    recent = snapshot.now - setup.settling_time
    for name in measured.keys() & tracker.readings.keys():
        is_held = name in setup.lifetimes.on_change and name not in values
        if is_held or tracker.readings[name].time >= recent:
            values[name] = measured[name]
    for name, track in tracker.machines.items():
        on, flow = f"{name}.on", f"{name}.input_kw"
        values[on] = read.get(on, float(track.status.running))
        if (input_kw := read.get(flow, track.input_kw if values[on] else 0.0)) is not None:
            values[flow] = input_kw
    known = {name: Known(value, basis(name)) for name, value in values.items()}
    for storage in setup.site.storages:
        level = known[name := f"{storage.name}.soc_kwh"]
        is_moved_on = level.basis == "measured" and tracker.readings[name].time < recent
        is_held = name in setup.lifetimes.on_change
        if is_moved_on and not (is_held or tracker.present_flows(setup, storage)):
            known[name] = level._replace(basis="planned")
    so_far = tracker.counters_at(setup, snapshot.now).so_far
    known |= {c.name: Known(so_far[c.name], basis(*c.columns)) for c in metered(setup.site)}
    return known | {p.name: Known(now.peak_kw, basis(p.column)) for p, now in snapshot.standings}


def _last_statuses(snapshot: Snapshot) -> Iterator[tuple[str, float]]:
    for machine in snapshot.setup.site.machines:
        if signal := snapshot.tracker.status_signal(machine.name):
            value = snapshot.tracker.readings[signal].value
            is_on = value > 0.5 if signal == f"{machine.name}.on" else draws(machine, value)
            yield machine.name, float(is_on)
