"""A stress test finds what goes unserved if demand is higher, or a machine is out."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from hubsched_model import (
    DAY,
    NO_ANSWER,
    Boundary,
    InfeasibleError,
    Limits,
    Machine,
    Period,
    Plan,
    Series,
    Site,
    whole_steps,
)
from hubsched_model.design import Design
from hubsched_model.optimise import Operator
from hubsched_model.stress import stressed

from ..control.loop import Loop
from ..control.outlook import Outlook
from ..control.policies.serve_only import ServeOnly
from ..cores import Job, Pool
from ..progress import Progress
from ..results.summary import stress_label
from .clock import Clock
from .year_check import first_state, window_limits

MARGINS = 0.05, 0.1, 0.2
_EXECUTED, _AHEAD = 7 * DAY, 2 * DAY
"""A window looks far ahead, since a heat-recovery chiller needs room in a cold tank."""
_GAP = 0.05


@dataclass(frozen=True)
class Stress:
    margin: float = 0.0
    machine_out: str | None = None

    @property
    def label(self) -> str:
        return stress_label(self.margin, self.machine_out)


Unserved = Mapping[str, float] | None
"""It holds the kWh of each good, and is None if no schedule was found in time."""


class StressTests:
    """They are begun on the other cores as soon as a plant is likely to be the chosen one."""

    def __init__(self, pool: Pool, series: Series, limits: Limits, clock: Clock) -> None:
        self._pool, self._series, self._limits, self._clock = pool, series, limits, clock
        self._design: Design | None = None
        self._jobs: dict[Stress, Job[Unserved]] = {}

    def begin(self, design: Design) -> None:
        if self._design and design.sizing is self._design.sizing:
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
        self._design, self._jobs = design, {stress: jobs[twin] for stress, twin in alike.items()}

    def results(self, design: Design, progress: Progress) -> dict[Stress, Unserved]:
        self.begin(design)
        unserved = self._pool.results(list(self._jobs.values()), progress)
        return dict(zip(self._jobs, unserved, strict=True))


def _alike_stresses(design: Design) -> dict[Stress, Stress]:
    # The design's own margin has been checked with it.
    plant, checked = design.plant, design.site.demand_margin
    tests = {Stress(m): Stress(m) for m in MARGINS if not checked or m != checked.share}
    by_kind: dict[Machine, Stress] = {}
    for machine in plant.machines:
        if machine.mode_of:
            continue
        is_tied = plant.allowances or plant.own_limits or plant.rivals(machine.name)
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
    """Return None if no schedule was found in time, or the site has no margin."""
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
    """With `is_closed`, the storages must regain their first levels if they can."""
    lost = stress.machine_out
    out = [m.name for m in plant.machines if lost and lost in (m.name, m.mode_of)]
    site, stage = stressed(plant, 1.0, stress.margin, out), f"Checking {stress.label}"
    policy = ServeOnly(Operator(site), lambda: window_limits(limits, _GAP, clock))
    if is_closed:
        progress(stage, 0, None)
        # What is left of the plant may be unable to make up for a storage's losses.
        with suppress(InfeasibleError):
            return policy.solve(Period(series, Boundary.CLOSED))
    executed, ahead = (whole_steps(length, series.step) for length in (_EXECUTED, _AHEAD))
    windows = whole_steps(series.end - series.start, executed * series.step)

    def forecast(start: datetime) -> Outlook:
        progress(stage, (first := series.index(start)) // executed, windows)
        return Outlook(series.part(first, executed + ahead), executed)

    return Loop(site, series, first_state(site), policy).run(forecast)
