"""What a plant leaves unserved if demand is higher than in the data, or a machine is out."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from hubsched_model import (
    DAY,
    NO_ANSWER,
    Boundary,
    InfeasibleError,
    Limits,
    Machine,
    OutOfTimeError,
    Period,
    Plan,
    Series,
    Site,
    StorageEnd,
    whole_steps,
)
from hubsched_model.audit import audit_plan, require_clean
from hubsched_model.carry import state_after
from hubsched_model.design import Design
from hubsched_model.optimise import Operator
from hubsched_model.plan import joined
from hubsched_model.stress import stressed

from ..cores import Job, Pool
from ..progress import Progress
from ..results.summary import stress_label
from .clock import Clock
from .year_check import first_state

MARGINS = 0.05, 0.1, 0.2
_EXECUTED, _AHEAD = 7 * DAY, 2 * DAY
"""Far ahead, since full is not always best: a heat-recovery chiller needs room in a cold tank."""
_STORED_WORTH = 1e-3
"""Of an unserved kWh. It keeps storages full, and is too little to shed any demand for."""
_GAP, _BRIEF_S, _PATIENT_S = 0.05, 0.5, 60.0


@dataclass(frozen=True)
class Stress:
    margin: float = 0.0
    machine_out: str | None = None

    @property
    def label(self) -> str:
        return stress_label(self.margin, self.machine_out)


Unserved = Mapping[str, float] | None
"""kWh by good. None if there was no time, or no schedule."""


class StressTests:
    """They are begun on the other cores as soon as a plant is likely to be the chosen one."""

    def __init__(self, pool: Pool, series: Series, limits: Limits, clock: Clock) -> None:
        self._pool, self._series, self._limits, self._clock = pool, series, limits, clock
        self._design: Design | None = None
        self._jobs: dict[Stress, Job[Unserved]] = {}

    def begin(self, design: Design) -> None:
        if design is self._design:
            return
        for job in self._jobs.values():
            self._pool.take_back(job)
        plant, is_closed = design.plant, design.periods[0].start is Boundary.CLOSED
        alike = _alike_stresses(design)
        given = self._series, is_closed, self._limits, self._clock
        jobs = {
            stress: self._pool.begin(partial(_unserved_kwh, plant, stress, *given))
            for stress in dict.fromkeys(alike.values())
        }
        self._design, self._jobs = design, {stress: jobs[own] for stress, own in alike.items()}

    def results(self, design: Design, progress: Progress) -> dict[Stress, Unserved]:
        self.begin(design)
        unserved = self._pool.results(list(self._jobs.values()), progress)
        return dict(zip(self._jobs, unserved, strict=True))


def _alike_stresses(design: Design) -> dict[Stress, Stress]:
    """Each test, with the first one that must give the same."""
    # The design's own margin has been checked with it.
    plant, own = design.plant, design.site.demand_margin
    tests = {Stress(m): Stress(m) for m in MARGINS if not own or m != own.share}
    by_kind: dict[Machine, Stress] = {}
    for machine in (machine for machine in plant.machines if not machine.mode_of):
        is_tied = plant.allowances or plant.rivals(machine.name)
        alike = machine if is_tied else replace(machine, name="", kind="")
        stress = Stress(machine_out=machine.name)
        tests[stress] = by_kind.setdefault(alike, stress)
    return tests


def _unserved_kwh(
    plant: Site,
    stress: Stress,
    series: Series,
    is_closed: bool,
    limits: Limits,
    clock: Clock,
    progress: Progress,
) -> Unserved:
    with suppress(*NO_ANSWER):
        plan = _operate_under(stress, plant, series, limits, clock, progress, is_closed=is_closed)
        return unserved_by_good(plant, plan)
    return None


def unserved_by_good(site: Site, plan: Plan) -> dict[str, float]:
    return {good: plan.energy_kwh(f"{good}.unserved_kw") for good in site.goods}


def operate_with_margin(
    design: Design, series: Series, limits: Limits, clock: Clock, progress: Progress
) -> Plan | None:
    """None if no schedule was found in time, or the site has no margin."""
    if margin := design.site.demand_margin:
        with suppress(*NO_ANSWER):
            return _operate_under(
                Stress(margin.share), design.plant, series, limits, clock, progress
            )
    return None


def _operate_under(
    stress: Stress,
    plant: Site,
    series: Series,
    limits: Limits,
    clock: Clock,
    progress: Progress,
    *,
    is_closed: bool = False,
) -> Plan:
    """To serve demand, whatever it costs. With `is_closed`, storages regain their first levels."""
    lost = stress.machine_out
    out = [m.name for m in plant.machines if lost and lost in (m.name, m.mode_of)]
    site = stressed(plant, 1.0, stress.margin, out)
    operator, stage = Operator(site), f"Checking {stress.label}"
    if is_closed:
        progress(stage, 0, None)
        # What is left of the plant may be unable to make up for a storage's losses.
        with suppress(InfeasibleError):
            return _served(operator, Period(series, Boundary.CLOSED), None, limits, clock)
    executed, ahead = (whole_steps(length, series.step) for length in (_EXECUTED, _AHEAD))
    ends = {u.name: StorageEnd(u.least_kwh, _STORED_WORTH, _STORED_WORTH) for u in site.storages}
    state, hint, parts = first_state(site), None, list[Plan]()
    for first in range(0, series.steps, executed):
        progress(
            stage, first // executed, whole_steps(series.end - series.start, executed * series.step)
        )
        window = Period(series.part(first, executed + ahead), state, storage_ends=ends)
        plan = _served(operator, window, hint, limits, clock)
        parts.append(plan.part(0, executed))
        state, hint = state_after(site, state, parts[-1].schedule, window.series), plan.schedule
    whole = joined(parts, 0.0)
    require_clean(audit_plan(site, Period(series, first_state(site)), whole))
    return whole


def _served(
    operator: Operator, window: Period, hint: Series | None, limits: Limits, clock: Clock
) -> Plan:
    if not clock.seconds_left:
        raise OutOfTimeError("No time is left.")
    with suppress(OutOfTimeError):
        return operator.serve(
            window, clock.capped(replace(limits, gap=_GAP, effort_s=_BRIEF_S)), hint
        )
    return operator.serve(
        window, clock.capped(replace(limits, gap=_GAP, effort_s=_PATIENT_S)), hint
    )
