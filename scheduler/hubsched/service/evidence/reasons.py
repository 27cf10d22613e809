"""A sentence says why the plan has each machine on or off, and when that changes next."""

from contextlib import suppress
from datetime import datetime

import numpy as np
from typing_extensions import TypedDict

from hubsched_model import Machine, MachineState, State
from hubsched_model.counters import may_be_cut_off

from ...rules.operating_range import spent_budgets
from ..picture import Basis, Known, picture
from ..snapshot import Setpoints, Snapshot
from .economics import Economics


class MachineView(TypedDict):
    name: str
    running: bool | None
    basis: Basis
    planned_on: bool
    reason: str
    next_change: str | None


def machine_views(snapshot: Snapshot) -> list[MachineView] | None:
    if (setpoints := snapshot.setpoints) is None:
        return None
    machines = (m for m in snapshot.setup.site.machines if f"{m.name}.on" in setpoints.values)
    known = picture(snapshot)
    return [_view(snapshot, setpoints, m, known[f"{m.name}.on"]) for m in machines]


def _view(snapshot: Snapshot, setpoints: Setpoints, machine: Machine, status: Known) -> MachineView:
    name, schedule = machine.name, setpoints.record.plan.schedule
    is_on, track = setpoints.values[f"{name}.on"] > 0.5, snapshot.tracker.machines[name]
    word, first = "on" if is_on else "off", schedule.index(setpoints.time) + 1
    changes = np.flatnonzero((schedule[f"{name}.on"][first:] > 0.5) != is_on)
    change = schedule.time(first + int(changes[0])) if changes.size else None
    ending = f"It stays {word} until at least {snapshot.when(schedule.end)}."
    if track.has_failed and snapshot.setup.needs_reset(name):
        change, ending = None, "It stays off until it is reset."
    elif change:
        ending = f"It {'stops' if is_on else 'starts'} on {snapshot.when(change)}."
    cause = "the plan from before the site file changed has it so"
    # After a reload, the plan in force may lack the data that the new site file reads.
    with suppress(KeyError):
        cause = _limit(snapshot, setpoints, machine, is_on) or _economics(
            snapshot, setpoints, machine, is_on
        )
    running = None if status.basis == "unknown" else status.value > 0.5
    verb = "is" if running == is_on else "should be"
    return {
        "name": name,
        "running": running,
        "basis": status.basis,
        "planned_on": is_on,
        "reason": f"{name} {verb} {word} because {cause}. {ending}",
        "next_change": snapshot.setup.site_file.local(change) if change else None,
    }


def _limit(snapshot: Snapshot, setpoints: Setpoints, machine: Machine, is_on: bool) -> str | None:
    setup, record, name = snapshot.setup, setpoints.record, machine.name
    data, track = record.data_at(setpoints.time), snapshot.tracker.machines[name]
    if failure := track.failure:
        what = "did not start" if failure.cause == "no_start" else "stopped by itself"
        return f"it {what} on {snapshot.when(failure.since or snapshot.now)}"
    kind = "must_run" if is_on else "unavailable"
    for override in reversed([*snapshot.overrides.values()]):
        if (override.machine, override.kind) == (name, kind) and override.overlaps(
            snapshot.now, data.end
        ):
            note = f" ({override.note})" if override.note else ""
            load = "" if override.input_kw is None else f" at {override.input_kw:,g} kW"
            return f"an operator has marked it {'to run' if is_on else kind}{load}{note}"
    stated = next(unit for unit in setup.site_file.site.machines if unit.name == name)
    if is_on and data[stated.must_run][0]:
        return "the site file or its data say that it must run"
    if not data[stated.available][0]:
        return "the site file or its data say that it is not available"
    if record.plan.stalled(name)[record.plan.schedule.index(setpoints.time)]:
        limit = ", or a limit stops it" if may_be_cut_off(setup.site, machine) else ""
        return f"it lacks {' or '.join(machine.needs)}{limit}"
    if rivals := [n for n in sorted(setup.site.rivals(name)) if setpoints.values[f"{n}.on"]]:
        return f"{rivals[0]} runs, and they exclude each other"
    if until := _minimum_time_end(snapshot, setpoints, machine, is_on):
        return f"its minimum time {'on' if is_on else 'off'} lasts until {snapshot.when(until)}"
    so_far = snapshot.tracker.counters_at(setup, snapshot.now).so_far
    state = State({name: MachineState()}, {}, so_far)
    if not is_on and (spent := spent_budgets(setup.site, machine, state, data)):
        what = spent[0].unit if spent[0].columns else "the starts that it is allowed"
        return f"it has used up {what}"
    return None


def _minimum_time_end(
    snapshot: Snapshot, setpoints: Setpoints, machine: Machine, is_on: bool
) -> datetime | None:
    """In the step of a start or stop itself, the minimum time is not the cause."""
    status = snapshot.tracker.machines[machine.name].status
    if status.running != is_on or status.since is None:
        return None
    until = status.since + (machine.min_up if is_on else machine.min_down)
    is_planned = status.since >= setpoints.time and status.since >= setpoints.record.made_at
    return until if until > snapshot.now and not is_planned else None


def _economics(snapshot: Snapshot, setpoints: Setpoints, machine: Machine, is_on: bool) -> str:
    if setpoints.record.chosen.source == "rules":
        return "the solver gave no plan, and the merit order has it so"
    economics = Economics(snapshot, setpoints)
    return economics.why_on(machine) if is_on else economics.why_off(machine)
