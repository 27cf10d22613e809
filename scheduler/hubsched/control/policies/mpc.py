"""Model predictive control finds the cheapest plan for each window, steered at its end."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache, partial
from hashlib import sha256

from hubsched_model import Execution, Limits, Period, Plan, Site, Steering
from hubsched_model.counters import peaks
from hubsched_model.optimise import Operator
from hubsched_model.penalty import site_penalty_per_kwh

from ..anchors import ordered_inputs, status_holds, steady_flows
from ..balancing import with_rule
from ..hedging.hedges import hedges
from ..memory import EndValues, Guide, Memory
from ..steering import Part
from ..steering.guide_estimates import with_fresh_guides
from ..steering.guides import guide_terms
from ..steering.later_costs import later_costs
from ..steering.machine_ends import gains_per_hour, hours_after, machine_values
from ..steering.storage_ends import (
    has_all_values,
    running_means,
    storage_ends,
    time_to_value,
    window_values,
)
from ..window import Window

_PENALTY_PER_STORED_VALUE = 20


class Mpc:
    """It keeps compiled models for speed. All that steers a plan is in the memory."""

    def __init__(self, site: Site, limits: Limits, without: Collection[Part] = ()) -> None:
        self.site, self.limits, self._without = site, limits, without
        self.operator = Operator(site)
        self._site_digest = sha256(repr(site).encode()).hexdigest()[:16]

    def __call__(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        return self.solve(*self.problem(window, memory))

    def problem(self, window: Window, memory: Memory) -> tuple[Period, Memory]:
        site, series, without = self.site, window.series, self._without
        if memory.end_values and memory.end_values.site_digest != self._site_digest:
            memory = replace(memory, end_values=None, gains_per_hour=None)
        memory = with_fresh_guides(site, window.state, window.samples, memory, self.limits)
        if Part.PEAK_ESTIMATES in without:
            # The hedges and the rule read these guides too, so they are cleared in the memory.
            names = memory.guides.keys() & {peak.name for peak in peaks(site)}
            cleared = {name: Guide(0.0, memory.guides[name].due) for name in names}
            memory = replace(memory, guides={**memory.guides, **cleared})
        guides, ends = guide_terms(site, series, window.until, memory), memory.end_values
        prices = {} if Part.PACING in without else guides.budget_prices
        # As the data run out, later windows keep the same end values, so that their plans agree.
        if ends is None or ends.end != series.end or ends.start >= series.start:
            ends, memory = self._valued(window, memory, prices)
        penalty = ends.penalty_per_kwh
        steering = Steering(
            storage_ends=ends.storage_ends,
            end_on_values=ends.end_on_values,
            later_costs_per_kwh=later_costs(site, series, window.until, memory.values_per_kwh),
            budget_prices=prices,
            expected_peaks_kw=guides.expected_peaks_kw,
            hedges=() if Part.HEDGING in without else hedges(site, window, memory, penalty),
            anchors=[
                *status_holds(site, window, penalty),
                *ordered_inputs(window, penalty),
                *steady_flows(site, window, memory.schedule),
            ],
            penalty_per_kwh=penalty,
        )
        execution = Execution(window.executed_steps, window.must_run_ahead)
        period = Period(series, window.state, steering=steering, execution=execution)
        return period, replace(memory, end_values=ends)

    def solve(
        self, period: Period, memory: Memory, on_plan: Callable[[Plan], None] | None = None
    ) -> tuple[Plan, Memory]:
        """`on_plan` hears of every audited plan on the way to the final one."""
        ruled = partial(with_rule, self.site, period, memory)
        hears = (lambda plan: on_plan(ruled(plan))) if on_plan else (lambda _: None)
        plan = ruled(self.operator.plan(period, self.limits, memory.schedule, hears))
        return plan, replace(memory, schedule=plan.schedule)

    def _valued(
        self, window: Window, memory: Memory, budget_prices: Mapping[str, float]
    ) -> tuple[EndValues, Memory]:
        site, series = self.site, window.series
        values, gains = memory.values_per_kwh, memory.gains_per_hour
        penalty = site_penalty_per_kwh(site, series)
        cyclic = cache(partial(self.operator.cyclic, series, self.limits, penalty, budget_prices))
        elapsed = time_to_value(series, (memory.schedule or series).start)
        if Part.STORAGE_VALUES in self._without:
            values = {unit.name: 0.0 for unit in site.storages if unit.end_soc is None}
        elif elapsed or not has_all_values(site, values):
            values = running_means(values, window_values(site, cyclic), elapsed)
        on_values, hours = {}, hours_after(series, window.until)
        has_start_costs = any(machine.has_start_costs for machine in site.machines)
        if has_start_costs and hours and Part.MACHINE_VALUES not in self._without:
            if elapsed or gains is None:
                gains = gains_per_hour(site, window.state, series, cyclic())
            on_values = machine_values(site, series, gains, hours)
        # The penalty must also exceed stored values from earlier, dearer windows.
        penalty = max(penalty, _PENALTY_PER_STORED_VALUE * max([0.0, *values.values()]))
        ends = EndValues(
            series.start,
            series.end,
            storage_ends(site, window.state.soc_kwh, values),
            on_values,
            site.unserved_penalty_per_kwh or penalty,
            self._site_digest,
        )
        return ends, replace(memory, values_per_kwh=values, gains_per_hour=gains)
