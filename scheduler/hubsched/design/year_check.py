"""The chosen plant on every step of the data, with real commitment."""

import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cache, partial

from hubsched_model import (
    NEGLIGIBLE_KWH,
    Limits,
    MachineState,
    OutOfTimeError,
    Period,
    Plan,
    Series,
    Site,
    State,
)
from hubsched_model.audit import audit_plan, require_clean
from hubsched_model.carry import state_after
from hubsched_model.counters import peaks
from hubsched_model.design import Design
from hubsched_model.optimise import Operator
from hubsched_model.penalty import SPARE_SHARE, site_penalty_per_kwh
from hubsched_model.plan import joined
from hubsched_model.series import concatenate

from ..forecast.stand_in import Sample
from ..progress import Progress
from ..rolling.guide_estimates import refreshed
from ..rolling.guides import Guidance, guidance_for, guided
from ..rolling.storage_ends import storage_ends, window_values
from .clock import Clock
from .typical_days import split_days

_WINDOW_DAYS, _EXECUTED_DAYS = 3, 2
_RETRIED_DAYS = 4
_HURRIED_GAP = 0.2
_WINDOW_GAP, _BRIEF_S, _THOROUGH_S = 0.01, 0.25, 5.0


def first_state(plant: Site) -> State:
    return State(
        {machine.name: MachineState() for machine in plant.machines},
        {unit.name: unit.initial_soc * unit.greatest_size for unit in plant.storages},
    )


def operate_year(
    design: Design, series: Series, limits: Limits, clock: Clock, progress: Progress
) -> Design | None:
    """The same plant with one schedule for all the data. None if the time does not suffice.

    Each window ends at the design's levels or above. So a storage is filled for a week or a season
    ahead, which no window would see by itself. Likewise, imports up to the design's peaks count as
    paid for, and its CO2 cap becomes a shadow price.
    """
    year, began = _Year(design, series, clock), time.monotonic()
    count, may_serve = len(year.days), design.unserved_kwh <= NEGLIGIBLE_KWH
    for day in range(0, count, _EXECUTED_DAYS):
        progress("Checking every day of the data", day, count)
        needed_s = (time.monotonic() - began) / max(day, 20) * (count - day)
        if needed_s >= 3 * clock.seconds_left:
            return None
        gap = _WINDOW_GAP if needed_s < 0.9 * clock.seconds_left else _HURRIED_GAP
        try:
            plan = year.plan(day, day, replace(limits, gap=gap))
            if may_serve and day and plan.mismatch_kwh(year.plant) > NEGLIGIBLE_KWH:
                # With more warning the storages may do, which saves a round and needless plant.
                year.plan(max(day - _RETRIED_DAYS, 0), day, replace(limits, gap=gap))
        except OutOfTimeError:
            return None
    period = Period(series, year.states[0])
    whole = joined(year.parts, max(part.gap for part in year.parts))
    require_clean(audit_plan(year.plant, period, whole))
    return replace(design, periods=[period], plans=[whole])


class _Year:
    def __init__(self, design: Design, series: Series, clock: Clock) -> None:
        self.plant, self.days = design.plant, split_days(series)
        self.parts, self.states = list[Plan](), [first_state(self.plant)]
        """By day: its plan, and the state as it begins."""
        self._series, self._clock, self._operator = series, clock, Operator(self.plant)
        self._levels_kwh = {u.name: design.day_levels_kwh(u).tolist() for u in self.plant.storages}
        self._peaks_kw = {
            peak.name: {own.bill: own.peak_kw for own in design.standings(peak)}
            for peak in peaks(self.plant)
        }
        self._hint: Series | None = None
        self._guides: dict[str, float] = {}

    def plan(self, first: int, today: int, limits: Limits) -> Plan:
        """Today's window, begun on day `first`. It replaces what was kept from there on."""
        del self.parts[first:], self.states[first + 1 :]
        plant, end, last = self.plant, self._series.end, min(today + _WINDOW_DAYS, len(self.days))
        window = Period(concatenate(self.days[first:last]), self.states[first])
        if plant.allowances:
            ahead = partial(_ahead, self._series)
            guidance = guidance_for(plant, window.series, Guidance(self._guides, end), ahead)
            self._guides = refreshed(plant, self.states[first], guidance, limits)
            window = guided(plant, window, Guidance(self._guides, end))
        window = replace(window, expected_peaks_kw=self._peaks_kw)
        targets_kwh = {name: levels[last] for name, levels in self._levels_kwh.items()}
        plan = _planned(self._operator, window, targets_kwh, self._hint, limits, self._clock)
        self._hint = plan.schedule
        for day in self.days[first : today + _EXECUTED_DAYS]:
            self.parts.append(part := plan.part(window.series.index(day.start), day.steps))
            self.states.append(state_after(plant, self.states[-1], part.schedule, day))
        return plan


def _ahead(series: Series, start: datetime, end: datetime) -> Sample:
    return Sample(series.part(series.index(start), (end - start) // series.step), is_known=True)


def _planned(
    operator: Operator,
    window: Period,
    targets_kwh: dict[str, float],
    hint: Series | None,
    limits: Limits,
    clock: Clock,
) -> Plan:
    patient = clock.capped(replace(limits, effort_s=limits.seconds))
    penalty = site_penalty_per_kwh(operator.site, window.series)
    cyclic = cache(
        partial(operator.cyclic, window.series, (), patient, penalty, window.budget_prices)
    )
    values_per_kwh, refill_cost = window_values(operator.site, cyclic), SPARE_SHARE * penalty
    ends = {
        name: replace(
            end,
            level_kwh=max(targets_kwh[name], 0.0),
            below_cost_per_kwh=max(refill_cost, end.above_value_per_kwh),
        )
        for name, end in storage_ends(operator.site, targets_kwh, values_per_kwh).items()
    }
    window = replace(window, storage_ends=ends)
    # A brief solve will do if it serves the day. A failure gets a longer one.
    with suppress(OutOfTimeError):
        plan = operator.operate(window, clock.capped(replace(patient, effort_s=_BRIEF_S)), hint)
        if plan.mismatch_kwh(operator.site) <= NEGLIGIBLE_KWH or patient.is_met_by(plan.gap):
            return plan
    with suppress(OutOfTimeError):
        return operator.operate(window, clock.capped(replace(patient, effort_s=_THOROUGH_S)), hint)
    return operator.operate(window, clock.capped(patient), hint)
