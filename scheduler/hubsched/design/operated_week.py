"""The scheduler operates a designed plant through one week, as it would in a replay."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial

from hubsched_model import (
    DAY,
    NEGLIGIBLE_KWH,
    Limits,
    OutOfTimeError,
    Plan,
    Series,
    Site,
    Sized,
    State,
    whole_steps,
)
from hubsched_model.carry import state_after
from hubsched_model.series import concatenate

from ..control.accounts import good_values_per_kwh
from ..control.memory import Memory
from ..control.outlook import Outlook, outlook_on
from ..control.policies.effort import with_rising_effort
from ..control.policies.mpc import Mpc
from ..control.scheduled_loop import scheduled_loop
from ..control.window import Window
from ..forecast.forecaster import Forecaster, Timelines
from ..forecast.point_in_time import PointInTimeData
from ..forecast.sources import OwnForecast
from ..inputs import LOOP_LIMITS, SiteFile
from ..progress import Progress
from .clock import Clock
from .operated_calendar import WEEK, YEAR, Span, is_whole_year
from .year_check import window_limits

_UNSEEN = 5 * WEEK
"""So much after a week is kept from its history, which covers the rest of its month."""
_EFFORTS_S = 0.25, 5.0, 900.0


@dataclass(frozen=True)
class Week:
    data: Series
    """Its columns of demand are raised by the margin. A demand that is a constant has none."""
    executed: Plan
    demand_margin: float
    state: State
    """The run-up has left the plant in this state."""
    is_hardest: bool
    values_per_kwh: Mapping[str, float]
    """A kWh of each good is worth this, if it is left in a storage or goes unserved."""

    def serves(self, site: Site) -> bool:
        return self.executed.unserved_kwh(site) <= NEGLIGIBLE_KWH


@dataclass(frozen=True)
class BuiltSiteFile(SiteFile):
    """It is the site file with its own prices, and with the units and sizes of a design."""

    sizes: Mapping[str, float]
    co2_shadow_price_per_kg: float
    replanned_steps: int
    demand_margin: float = 0.0

    @cached_property
    def site(self) -> Site:
        stated = super().site
        units = (u for u in stated.units if not isinstance(u, Sized) or u.name in self.sizes)
        built = replace(stated, units=tuple(units)).with_sizes(self.sizes)
        names = {unit.name for unit in built.units}
        return replace(
            built,
            balancers={g: tuple(n for n in ns if n in names) for g, ns in built.balancers.items()},
            co2_shadow_price_per_kg=self.co2_shadow_price_per_kg,
            demand_factor=1 + self.demand_margin,
        )

    @property
    def every_steps(self) -> int:
        return self.replanned_steps

    @property
    def initial_values_per_kwh(self) -> dict[str, float]:
        """Those of the site file hold only for the day on which the data begin."""
        return {}


class _TrainedOnce(Forecaster):
    """Training takes as long as days of operation, so a week does not repeat it."""

    _has_trained = False

    def train_if_due(self, timelines: Timelines, start: datetime) -> None:
        if not self._has_trained:
            super().train_if_due(timelines, start)
            self._has_trained = True


class _CountedMpc:
    """It is the scheduler of a replay, with its work counted so that the clock can only stop it."""

    def __init__(self, site: Site, limits: Limits, clock: Clock) -> None:
        own = replace(LOOP_LIMITS, seconds=limits.seconds, solver=limits.solver)
        self._mpc, self._limits = Mpc(site, own), partial(window_limits, own, own.gap, clock)

    def __call__(self, window: Window, memory: Memory) -> tuple[Plan, Memory]:
        mpc = self._mpc
        mpc.limits = self._limits()
        period, memory = mpc.problem(window, memory)

        def solve(limits: Limits) -> Plan:
            mpc.limits = limits
            return mpc.solve(period, memory)[0]

        def suffices(plan: Plan) -> bool:
            return plan.is_proven or plan.mismatch_kwh(mpc.site) <= NEGLIGIBLE_KWH

        plan = with_rising_effort(solve, self._limits, _EFFORTS_S, suffices)
        return plan, replace(memory, schedule=plan.schedule)


def operate_week(
    site_file: BuiltSiteFile,
    series: Series,
    span: Span,
    state: State,
    limits: Limits,
    clock: Clock,
    progress: Progress,
) -> Week:
    """`state` is that in which the run-up begins."""
    site, data = site_file.plant, _beyond_its_ends(series, span, site_file.horizon_steps)
    past = PointInTimeData(site_file, data, _year_before(series, span))
    forecast = OwnForecast(past, _TrainedOnce(site_file, learns=True))
    actual = data.part(data.index(series.time(span.run_up)), span.stop - span.run_up)
    actual, run_up = site_file.plant_data(actual), span.first - span.run_up
    week = actual.part(run_up, actual.steps)
    stage = f"Operating the week from {week.start.astimezone(site.timezone):%d %B}"
    loop = scheduled_loop(site_file, data, actual, state, _CountedMpc(site, limits, clock))

    def outlook(start: datetime) -> Outlook:
        progress(stage, loop.steps, actual.steps)
        if not clock.seconds_left:
            raise OutOfTimeError("No time is left.")
        return replace(outlook_on(site_file, data, forecast, start), until=None)

    whole = loop.run(outlook)
    executed = whole.part(run_up, week.steps)
    needs_values = site.storages or site.shiftables or executed.unserved_kwh(site) > NEGLIGIBLE_KWH
    return Week(
        _with_raised_demand(site, week),
        executed,
        site_file.demand_margin,
        state_after(site, state, whole.schedule.part(0, run_up), actual) if run_up else state,
        span.is_hardest,
        good_values_per_kwh(site, week) if needs_values and site.demand_factor == 1 else {},
    )


def _beyond_its_ends(series: Series, span: Span, horizon_steps: int) -> Series:
    """The year's end comes before the data, and their last week repeats after them."""
    week_steps, early_steps = WEEK // series.step, max(-span.run_up, 0)
    before = series.part(max(YEAR // series.step - early_steps, 0), early_steps)
    last = series.part(series.steps - week_steps, week_steps)
    repeats = max(-((series.steps - span.stop - horizon_steps) // week_steps), 0)
    joined = concatenate([before, series, *[last] * repeats])
    return replace(joined, start=series.time(-early_steps))


def _year_before(series: Series, span: Span) -> Series | None:
    """A whole year stands for every year, so what comes well after the week has come before."""
    first = span.stop + whole_steps(_UNSEEN, series.step)
    later = series.part(first, YEAR // series.step - first)
    if not is_whole_year(series) or later.steps < DAY // series.step:
        return None
    return replace(later, start=later.start - YEAR)


def _with_raised_demand(site: Site, data: Series) -> Series:
    names = (load.demand_kw for load in site.loads if isinstance(load.demand_kw, str))
    raised = {name: site.demand_factor * data[name] for name in names}
    return replace(data, columns={**data.columns, **raised})
