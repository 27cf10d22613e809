"""In words: where a plan gave up a machine's limits, a must-run period or a storage's duties."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from hubsched_model import Flags, Machine, Period, Plan, Site, Storage, audit, whole_steps
from hubsched_model.counters import may_be_cut_off
from hubsched_model.series import runs

from .digits import counted
from .findings import Finding, TimeFormat

_TRACE_KWH = 1e-3


@dataclass(frozen=True)
class Concession:
    kind: Literal["stalled", "must_run", "required_soc", "unmet_loss"]
    unit: str
    what: str
    """Follows the unit's name."""
    times: list[datetime]
    """When each case of it begins."""

    def finding(self, local: TimeFormat) -> Finding:
        first, *later = self.times
        more = f", and {counted(len(later), 'more time')}" if later else ""
        text = f"{self.unit} {self.what}: from {local(first)}{more}."
        return Finding(self.kind, "warning", text, self.unit, first)


def concessions(site: Site, period: Period, plan: Plan) -> Iterator[Concession]:
    for machine in site.machines:
        for concession in _of_machine(site, machine, period, plan):
            if concession.times:
                yield concession
    for storage in site.storages:
        yield from (own for own in _of_storage(storage, period, plan) if own.times)


def _of_storage(storage: Storage, period: Period, plan: Plan) -> Iterator[Concession]:
    name, schedule, required = storage.name, plan.schedule, period.series[storage.required_soc]
    lacks_kwh = (required * storage.greatest_size - schedule[f"{name}.soc_kwh"]) * (required > 0)
    unmet_kwh = schedule.columns.get(f"{name}.unmet_loss_kw", schedule[0.0]) * schedule.step_hours
    lacking, unmet = (
        [schedule.time(row) for row, _ in runs(kwh > _TRACE_KWH)] for kwh in (lacks_kwh, unmet_kwh)
    )
    yield Concession(
        "required_soc", name, f"is up to {lacks_kwh.max():,.1f} kWh below its required_soc", lacking
    )
    yield Concession(
        "unmet_loss", name, f"is empty, and lacks {unmet_kwh.sum():,.1f} kWh of its loss_kw", unmet
    )


def _of_machine(site: Site, machine: Machine, period: Period, plan: Plan) -> Iterator[Concession]:
    name, schedule, data = machine.name, plan.schedule, period.series

    def times(flags: Flags) -> list[datetime]:
        return [schedule.time(first) for first, _ in runs(flags)]

    on, stalled = schedule[f"{name}.on"] > 0.5, plan.stalled(name)
    before = audit.state_before(machine, period, schedule)
    was_on = np.concatenate([[before.running], on[:-1]])
    goods = [need for need in machine.needs if need in site.goods]
    lack = " or ".join(goods) or "an input that it can run on"
    stopped, lacks = f"for lack of {lack}", f"it lacks {lack}"
    if may_be_cut_off(site, machine):
        limits = "a budget, its max_up or an exclusive machine"
        stopped, lacks = (
            f"by {limits}" + f", or {stopped}" * bool(goods),
            f"{limits} stops it" + f", or {lacks}" * bool(goods),
        )
    yield Concession("stalled", name, f"is stopped {stopped}", times(stalled & was_on))
    missed, is_out = (data[machine.must_run] > 0) & ~on, data[machine.available] == 0
    is_resting = ~stalled
    for row in np.flatnonzero(was_on & ~on).tolist():
        is_resting[row + 1 : row + whole_steps(machine.min_down, data.step)] = True
    for why, flags in (
        ("it is out", is_out),
        ("it rests for its min_down", ~is_out & is_resting),
        (lacks, ~is_out & ~is_resting),
    ):
        yield Concession(
            "must_run", name, f"is off while it must run, because {why}", times(missed & flags)
        )
