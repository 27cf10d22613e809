"""A design's check operates the plant as the design meant it to be operated."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from hubsched_model import DAY, NEGLIGIBLE_KWH, Limits, Period, Plan, Series, Steering
from hubsched_model.counters import Peak
from hubsched_model.design import Design
from hubsched_model.optimise import Operator
from hubsched_model.penalty import SPARE_SHARE, site_penalty_per_kwh

from ..memory import Memory
from ..steering.design_pacing import DesignPacing
from ..steering.storage_ends import storage_ends, window_values
from ..window import Window
from .effort import with_rising_effort

_EFFORTS_S = 0.25, 5.0, 900.0


class FollowDesign:
    """Each window ends at the design's levels or above, and takes the design's peaks as paid for.

    So a storage is filled for a week or a season ahead, which no window would see by itself.
    """

    def __init__(
        self,
        design: Design,
        data: Series,
        limits: Callable[[], Limits],
        emitted_kg: Callable[[], float],
    ) -> None:
        self._pacing = DesignPacing(design, data, emitted_kg)
        self._site, self._start, self._limits = design.plant, data.start, limits
        self._operator = Operator(self._site)
        self._levels_kwh = {u.name: design.day_levels_kwh(u).tolist() for u in self._site.storages}
        self._peaks_kw = {
            account.counter.name: account.by_period(account.metered)
            for account in design.accounts
            if isinstance(account.counter, Peak)
        }

    def __call__(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        limits = self._limits()
        period = Period(window.series, window.state, steering=self._steering(window, limits))

        def suffices(plan: Plan) -> bool:
            return plan.mismatch_kwh(self._site) <= NEGLIGIBLE_KWH or limits.is_met_by(plan.gap)

        solve = partial(self._operator.operate, period, hint=memory.schedule)
        plan = with_rising_effort(solve, self._limits, _EFFORTS_S, suffices)
        return plan, replace(memory, schedule=plan.schedule)

    def _steering(self, window: Window, limits: Limits) -> Steering:
        series = window.series
        site, day = self._site, (series.end - self._start) // DAY
        targets_kwh = {name: levels_kwh[day] for name, levels_kwh in self._levels_kwh.items()}
        penalty = site_penalty_per_kwh(site, series)
        pacing = self._pacing.terms(series, window.state, SPARE_SHARE * penalty)
        cyclic = partial(self._operator.cyclic, series, limits, penalty, pacing.budget_prices)
        values = window_values(site, cache(cyclic))
        ends = {
            name: replace(
                end,
                level_kwh=max(targets_kwh[name], 0.0),
                below_cost_per_kwh=max(SPARE_SHARE * penalty, end.above_value_per_kwh),
            )
            for name, end in storage_ends(site, targets_kwh, values).items()
        }
        return replace(pacing, storage_ends=ends, expected_peaks_kw=self._peaks_kw)
