"""A state is written and read only here, as keys of the site file and for the store."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from hubsched_model import MachineState, Series, Site, State
from hubsched_model.counters import counters

from ...parsing.fields import LONGEST_DURATION
from .schema.document import UNIT_SECTIONS, Document
from .schema.networks import SHORT_FORMS


def from_document(document: Document, site: Site) -> State:
    machines = dict.fromkeys(document.machines, MachineState())
    for name, entry in document.machines.items():
        if given := entry.initial:
            machines[name] = MachineState(
                given.running, given.duration, given.input_kw if given.running else 0.0
            )
    levels_kwh = {
        unit.name: unit.initial_soc * unit.greatest_size if given_kwh is None else given_kwh
        for unit in site.storages
        for given_kwh in [document.storages[unit.name].initial_kwh]
    }
    so_far = dict.fromkeys((counter.name for counter in counters(site)), 0.0)
    for name, entry in document.machines.items():
        if entry.initial and f"{name}.starts_today" in so_far:
            so_far[f"{name}.starts_today"] = entry.initial.starts_today
    so_far |= {f"{name}.used": budget.initial for name, budget in document.budgets.items()}
    so_far |= {f"{n}.done_kwh": own.initial_done_kwh for n, own in document.shiftable_loads.items()}
    for network, connection in document.networks.items():
        for name, charge in connection.charges.items():
            so_far[key := f"{network}.{name}_peak_kw"] = charge.initial_peak_kw
            so_far |= {f"{key}@{date}": kw for date, kw in charge.earlier_peaks_kw.items()}
        if terms := connection.net_metering:
            so_far |= {f"{network}.{key}": kwh for key, kwh in terms.initial_credits_kwh.items()}
    return State(machines, levels_kwh, so_far)


def into_document(state: State, values: Mapping[str, Any]) -> None:
    """Make a site file's values begin in this state."""
    entries = {n: e for section in UNIT_SECTIONS for n, e in (values.get(section) or {}).items()}
    for name, machine in state.machines.items():
        initial = entries[name]["initial"] = dict[str, Any](running=machine.running)
        if machine.in_status_for is not None:
            initial["for"] = f"{min(machine.in_status_for, LONGEST_DURATION).total_seconds():.6f}s"
        if machine.input_kw is not None:
            initial["input_kw"] = machine.input_kw
        if starts := state.counters.get(f"{name}.starts_today"):
            initial["starts_today"] = round(starts)
    for name, level_kwh in state.soc_kwh.items():
        entries[name]["initial_kwh"] = level_kwh
    for name, entry in (values.get("networks") or {}).items():
        _peaks_into(entry, name, state.counters)
        if (terms := entry.get("net_metering")) is not None:
            _credits_into(terms, name, state.counters)
    for name, entry in (values.get("budgets") or {}).items():
        entry["initial"] = state.counters[f"{name}.used"]
    for name, entry in (values.get("shiftable_loads") or {}).items():
        entry["initial_done_kwh"] = state.counters[f"{name}.done_kwh"]


def _credits_into(terms: dict[str, Any], network: str, counted: Mapping[str, float]) -> None:
    terms["initial_credit_kwh"] = counted[f"{network}.credit_kwh"]
    for name, keys in (periods := terms.get("periods") or {}).items():
        kwh = counted[f"{network}.{name}_credit_kwh"]
        periods[name] = (keys or {}) | {"initial_credit_kwh": kwh}


def _peaks_into(entry: dict[str, Any], network: str, counted: Mapping[str, float]) -> None:
    charges = entry.get("demand_charges") or {}
    for name in (*(name for name in SHORT_FORMS if name not in charges), *charges):
        if (key := f"{network}.{name}_peak_kw") in counted and name not in charges:
            entry[f"initial_{name}_peak_kw"] = counted[key]
        elif key in counted:
            dated = {
                k.removeprefix(f"{key}@"): kw
                for k, kw in counted.items()
                if k.startswith(f"{key}@")
            }
            charges[name] |= {"initial_peak_kw": counted[key], "earlier_peaks_kw": dated}


def as_stored(state: State) -> dict[str, Any]:
    machines = {
        name: [machine.running, None if time is None else time.total_seconds(), machine.input_kw]
        for name, machine in state.machines.items()
        for time in [machine.in_status_for]
    }
    return {"machines": machines, "soc_kwh": state.soc_kwh, **counters_as_stored(state.counters)}


def from_stored(stored: Mapping[str, Any]) -> State:
    machines = {
        name: MachineState(running, None if seconds is None else timedelta(seconds=seconds), kw)
        for name, (running, seconds, kw) in stored["machines"].items()
    }
    return State(machines, stored["soc_kwh"], counters_from_stored(stored))


def series_as_stored(series: Series) -> dict[str, Any]:
    return {
        "start": series.start.isoformat(),
        "step_s": series.step.total_seconds(),
        "steps": series.steps,
        "columns": {
            # JSON has no NaN, which marks a step that is open.
            name: np.where(np.isnan(values), np.array(None), values).tolist()
            for name, values in series.columns.items()
        },
    }


def series_from_stored(stored: dict[str, Any]) -> Series:
    columns = {name: np.array(values, dtype=float) for name, values in stored["columns"].items()}
    start, step = datetime.fromisoformat(stored["start"]), timedelta(seconds=stored["step_s"])
    return Series(start, step, stored["steps"], columns)


def counters_as_stored(so_far: Mapping[str, float]) -> dict[str, Any]:
    """Format 1 has places of their own for peaks and for starts a day."""
    stored: dict[str, Any] = {"peaks_kw": {}, "starts_today": {}}
    for name, value in so_far.items():
        if name.endswith(".starts_today"):
            stored["starts_today"][name.rpartition(".")[0]] = round(value)
        else:
            place = "peaks_kw" if name.endswith("_peak_kw") else "so_far"
            stored.setdefault(place, {})[name] = value
    return stored


def counters_from_stored(stored: Mapping[str, Any]) -> dict[str, float]:
    starts = {f"{name}.starts_today": n for name, n in stored.get("starts_today", {}).items()}
    return {**starts, **stored.get("peaks_kw", {}), **stored.get("so_far", {})}
