"""Say where a plan gave up a machine's limits, a must-run period, a duty or an own limit."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from hubsched_model import Flags, Machine, Period, Plan, Site, Storage, audit, whole_steps
from hubsched_model.counters import may_be_cut_off
from hubsched_model.series import runs

from .digits import counted
from .findings import Finding, TimeFormat
from .own_limits import exceeded_limits
from .shiftable_loads import unfinished_loads

_TOLERANCE_KWH = 1e-3
_Check = tuple[str, str, Flags]
"""A check has a finding's kind, the words after the unit's name, and the steps that fail it."""


def concessions(
    site: Site, period: Period, plan: Plan, local: TimeFormat = datetime.isoformat
) -> Iterator[Finding]:
    checks = {unit.name: _machine_checks(site, unit, period, plan) for unit in site.machines}
    checks |= {unit.name: _storage_checks(unit, period, plan) for unit in site.storages}
    for load in site.shiftables:
        words = f"pauses its run, since it cannot get enough {load.good}"
        checks[load.name] = iter([("stalled", words, plan.stalled(load.name))])
    for name, unit_checks in checks.items():
        for kind, words, is_failed in unit_checks:
            if times := [plan.schedule.time(first) for first, _ in runs(is_failed)]:
                more = f", and {counted(len(times) - 1, 'more time')}" if times[1:] else ""
                text = f"{name} {words}: from {local(times[0])}{more}."
                yield Finding(kind, "warning", text, name, times[0])
    yield from exceeded_limits(site, period, plan, local)
    yield from unfinished_loads(site, period, local)


def _storage_checks(storage: Storage, period: Period, plan: Plan) -> Iterator[_Check]:
    name, schedule, required = storage.name, plan.schedule, period.series[storage.required_soc]
    lacks_kwh = (required * storage.greatest_size - schedule[f"{name}.soc_kwh"]) * (required > 0)
    words = f"is up to {lacks_kwh.max():,.1f} kWh below its required_soc"
    yield "required_soc", words, lacks_kwh > _TOLERANCE_KWH
    unmet_kwh = schedule.columns.get(f"{name}.unmet_loss_kw", schedule[0.0]) * schedule.step_hours
    words = f"is empty, and lacks {unmet_kwh.sum():,.1f} kWh of its loss_kw"
    yield "unmet_loss", words, unmet_kwh > _TOLERANCE_KWH


def _machine_checks(site: Site, machine: Machine, period: Period, plan: Plan) -> Iterator[_Check]:
    name, schedule, data = machine.name, plan.schedule, period.series
    on, stalled = schedule[f"{name}.on"] > 0.5, plan.stalled(name)
    was_on = np.concatenate([[audit.state_before(machine, period, schedule).running], on[:-1]])
    goods = " or ".join(need for need in machine.needs if need in site.goods)
    lack = goods or "an input that it can run on"
    stopped, lacks = f"for lack of {lack}", f"it lacks {lack}"
    if may_be_cut_off(site, machine):
        own = [f"the limit {limit.name}" for limit in site.hard_limits if name in limit.units]
        if may_be_cut_off(replace(site, own_limits=()), machine):
            own.append("a budget, its max_up or an exclusive machine")
        limits = " or ".join(own)
        stopped = f"by {limits}, or {stopped}" if goods else f"by {limits}"
        lacks = f"{limits} stops it, or {lacks}" if goods else f"{limits} stops it"
    yield "stalled", f"is stopped {stopped}", stalled & was_on
    missed, is_out = (data[machine.must_run] > 0) & ~on, data[machine.available] == 0
    is_resting = ~stalled
    for row in np.flatnonzero(was_on & ~on).tolist():
        is_resting[row + 1 : row + whole_steps(machine.min_down, data.step)] = True
    for why, applies in (
        ("it is out", is_out),
        ("it rests for its min_down", ~is_out & is_resting),
        (lacks, ~is_out & ~is_resting),
    ):
        yield "must_run", f"is off while it must run, because {why}", missed & applies
