"""The estimates bear the real plant's flaws, or they would earn money that nobody gets."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hubsched_model import Machine, Series, Site, State
from hubsched_model.ports import sinks, sources

from ...control.prices import fuel_prices, loss_per_hour
from ...rules.operating_range import output_kw
from .as_found import factor_column
from .ledger import Flaws
from .measured import MeasuredStep

_YIELD_MEMORY_HOURS = 24.0
_YIELD_RANGE = 0.5, 1.5
"""Beyond this, a meter is more likely at fault than the machine."""
_STARTS_REMEMBERED = 30


def with_yields(flaws: Flaws, site: Site, step: MeasuredStep) -> Series:
    """Learn from the step's meters, and return its data with the yields that they show."""
    row, hours, columns = step.row, step.data.step_hours, dict(step.data.columns)
    for machine in site.machines:
        flow, on = f"{machine.name}.input_kw", row[f"{machine.name}.on"]
        for output in machine.outputs:
            name = f"{machine.name}.{output.good}_kw"
            made_kwh, promised_kwh = flaws.yields_kwh.get(name, (0.0, 0.0))
            # While it starts or stops, its meters do not tell of the same moment.
            if on > 0.99 and {flow, name} <= step.metered:
                kept = 0.5 ** (hours / _YIELD_MEMORY_HOURS)
                promised_kw = output_kw(machine, output, row[flow], step.data)
                made_kwh = kept * made_kwh + hours * row[name]
                promised_kwh = kept * promised_kwh + hours * promised_kw
                flaws.yields_kwh[name] = made_kwh, promised_kwh
            if promised_kwh > 0:
                column = factor_column(machine.name, output.good)
                columns[column] = columns[column] * np.clip(made_kwh / promised_kwh, *_YIELD_RANGE)
    return replace(step.data, columns=columns)


def note_starts(
    flaws: Flaws,
    site: Site,
    before: State,
    asked: Mapping[str, float],
    step: MeasuredStep,
    *,
    is_in_control: bool,
) -> None:
    """A machine that is only advised to run may have been left off on purpose."""
    for machine in site.machines:
        name, status = machine.name, f"{machine.name}.on"
        runs = step.state_after.machines[name].running
        if runs or flaws.out_until.get(name, step.data.end) <= step.data.start:
            flaws.out_until.pop(name, None)
        if asked.get(status, 0.0) < 0.5 or not machine.min_load or step.unsure.get(status):
            continue
        if not runs and is_in_control:
            flaws.out_until[name] = step.data.end + machine.min_down
        elif runs and not before.machines[name].running:
            late_hours, starts = flaws.delays.get(name, (0.0, 0.0))
            kept, late = 1 - 1 / _STARTS_REMEMBERED, 1 - step.row[status]
            flaws.delays[name] = kept * late_hours + late * step.data.step_hours, kept * starts + 1


def with_failures(flaws: Flaws, site: Site, data: Series) -> Series:
    """A machine that has failed is out for the estimates as long as it is for the plant."""
    columns = dict(data.columns)
    for machine in site.machines:
        if until := flaws.out_until.get(machine.name):
            name = str(machine.available)
            columns[name] = np.where(data.starts_s < until.timestamp(), 0.0, columns[name])
    return replace(data, columns=columns)


def late_start_cost(
    flaws: Flaws,
    site: Site,
    machine: Machine,
    schedule: Series,
    data: Series,
    stored_per_kwh: Mapping[str, float],
) -> float:
    """An estimate's machine loses what it would earn in the time by which the real one is late."""
    late_hours, starts = flaws.delays.get(machine.name, (0.0, 1.0))
    prices = {unit.good: data[stored_per_kwh[unit.name]] for unit in site.storages}
    prices |= {port.good: data[port.price] for port in sources(site, "trade")}
    prices |= {p.good: data[p.price] for p in sinks(site, "trade") if schedule[p.column][0] > 0}
    prices |= fuel_prices(site, data)
    if not late_hours or not {*machine.needs, *(o.good for o in machine.outputs)} <= prices.keys():
        return 0.0
    load = schedule[f"{machine.name}.input_kw"] / machine.greatest_size
    return -float(loss_per_hour(machine, load, prices, data)[0]) * late_hours / starts
