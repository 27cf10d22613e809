from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import hubsched_model as model
from hubsched_model import DAY, Period, Series, SolveError, State

from ..api.arguments import Data, File, Site, require_times
from ..bid import BidBook
from ..control.balancing import with_rule
from ..control.bidding.gate import outlook_at_gate, require_biddable
from ..control.memory import Memory
from ..control.outlook import Outlook, outlook_on
from ..control.policies.merit_order import dispatch_by_rules
from ..control.policies.mpc import Mpc
from ..control.window import Window, build_window
from ..forecast.choice import OWN
from ..forecast.forecaster import Timelines
from ..forecast.plug_in.finding import own_forecaster
from ..forecast.plug_in.protocol import Forecaster
from ..inputs import LOOP_LIMITS, SolverOptions, limits_of, require_buildable
from ..inputs.sources import site_source, sources_of
from ..parsing import read_time, refusal
from ..results.findings import Finding, end_soc_findings, gap_findings
from ..results.result import DayBids
from ..results.run import Run
from ..service.setup import Setup, read_operable_site
from . import received, saved
from .measurements import (
    LONGEST_PAUSE,
    Measurements,
    Passed,
    measured_series,
    read_measurements,
    state_after_steps,
    state_as_found,
)
from .plan import Plan
from .saved import Carried

_LONG_AGO = datetime.fromtimestamp(0, UTC)


class Scheduler:
    """It plans one window at a time for a caller that has its own clock and plant.

    `history` is the data's past, up to the first plan. `forecast` is "naive", "learned" or a
    `Forecaster`, and by default what the site says. If the operation has an `end`, no plan reaches
    beyond it. `gap`, `time_limit` and `solver` apply to each window, as in a replay. It can be
    copied and pickled, if its forecaster can.
    """

    def __init__(
        self,
        site: Site,
        history: Data = (),
        *,
        forecast: str | Forecaster | None = None,
        end: datetime | str | None = None,
        gap: float | None = None,
        time_limit: float | None = None,
        solver: str | None = None,
    ) -> None:
        self._setup = setup = _setup_of(site, forecast)
        self._site_file = site_file = setup.site_file
        self._limits = limits_of(SolverOptions(gap, time_limit, solver), LOOP_LIMITS)
        self._end = None if end is None else self._time(end, "end")
        self._notes = list(setup.notes)
        self._history = received.read(sources_of(history, "history"), setup, _LONG_AGO, self._notes)
        memory = Memory(values_per_kwh=site_file.initial_values_per_kwh)
        self._carried = Carried(site_file.initial_state, memory, {})

    def __getstate__(self) -> dict[str, Any]:
        """Compiled and trained models, and the forecaster's thread, are made anew by a copy."""
        own = {name: value for name, value in vars(self).items() if name != "_mpc"}
        return own | {"_setup": replace(self._setup)}

    def plan(
        self,
        time: datetime | str,
        measurements: Measurements | None = None,
        series: Data | None = None,
    ) -> Plan:
        """Plan from the start of the step that holds `time`. After an error, nothing has changed.

        Steps count from midnight of the site's standard time.

        `measurements` are those of the step that has just ended: its mean flows and data, its
        statuses, and the levels and counters as the next step begins. They are in the site's
        units, such as kW, whatever `data` declares for series. A DataFrame gives several steps,
        indexed by their starts. What is not measured is taken to have followed the last plan.
        A second call for the same step adds to the measurements of the first.

        `series` has new values of the data's columns, for any times. They are remembered, and
        only what they leave open is forecast.
        """
        setup, site_file, notes = self._setup, self._site_file, list(self._notes)
        start, known = self._start_of(time), self._carried.timelines
        past = received.before(self._history, site_file, start, notes)
        sent = received.read(
            sources_of(() if series is None else series, "series"), setup, start, notes
        )
        known = received.overlaid(known, [*past, *sent], setup, start, notes)
        measured = read_measurements(measurements, setup, start, known)
        known = received.overlaid(
            known, [measured_series(site_file, measured)], setup, start, notes
        )
        received.require_all_columns(site_file, known)
        findings = list[Finding]()
        state, passed = self._state_at(start, measured, known)
        memory, outlook = self._memory_at(start, findings), self._outlook(start, known, findings)
        # A block's offer is owed even if the plan that made it has run out.
        owing = replace(memory, schedule=self._carried.memory.schedule)
        window = build_window(setup.site, state, outlook, owing if setup.site.reserves else memory)
        plan, memory, source = self._solved(window, memory, findings)
        findings += end_soc_findings(setup.site, plan)
        periods, figures = [Period(window.series, state)], {"source": source}
        run = Run("plan", site_file, window.series, periods, [plan], plan.gap)
        made = Plan(replace(run, figures=figures, notes=notes, findings=findings), window)
        self._carried, self._history, self._notes = Carried(state, memory, known, passed), [], []
        return made

    def bid(self, form: str = "blocks") -> DayBids:
        """Bid for the day after that of the last plan, from its state. Call this before the gate.

        `form` is "fixed", "curves" or "blocks". Give what is cleared as `series`, in the column
        that the market's `position_kw` names.
        """
        site_file, carried, start = self._site_file, self._carried, self._last_start("bid from")
        received.require_all_columns(site_file, carried.timelines)
        forecast = received.ReceivedForecast(self._setup, carried.timelines, None)
        require_biddable(site_file, forecast.data(start, site_file.horizon_steps), form, "form")
        is_own, notes = self._setup.own_forecaster is not None, list[str]()
        kind = OWN if is_own else site_file.document.forecast.source
        day = start.astimezone(site_file.zone).date() + DAY
        book = BidBook(site_file, self._limits, day, form, kind, notes)
        for auction in book.auctions:
            require_buildable(site_file, steps := auction.steps_from(start))
            data = forecast.data(start, steps)
            outlook, scenarios = outlook_at_gate(site_file, data, forecast, auction, start)
            outlook = replace(outlook, until=self._until)
            book.add(auction, outlook, scenarios, carried.state, carried.memory)
            if start > auction.gate:
                notes.append(f"The gate of {auction.network} has passed.")
        notes[:0] = forecast.failures
        return book.day_bids()

    def save(self, file: File) -> None:
        """Write the state, the series and all that steers the next plan, as one JSON file."""
        self._last_start("save")
        saved.save(self._carried, Path(file))

    def load(self, file: File) -> None:
        """Go on from what `save` wrote. The site's figures may have changed, but not its units.

        Of `history`, only the columns that the file lacks are then used.
        """
        carried = saved.load(Path(file), self._site_file)
        used = self._site_file.wanted.roles
        lines = {name: line for name, line in carried.timelines.items() if name in used}
        self._carried = replace(carried, timelines=lines)
        self._history = [{n: own[n] for n in own if n not in lines} for own in self._history]

    @cached_property
    def _mpc(self) -> Mpc:
        return Mpc(self._setup.site, self._limits)

    def _last_start(self, purpose: str) -> datetime:
        if (last := self._carried.memory.schedule) is None:
            raise refusal("scheduler", f"has nothing to {purpose} yet", "Call plan first.")
        return last.start

    def _time(self, time: datetime | str, argument: str) -> datetime:
        if time is None:
            raise refusal(argument, "is missing", "Give a datetime, or ISO 8601.")
        require_times(**{argument: time})
        plain = time.to_pydatetime(warn=False) if hasattr(time, "to_pydatetime") else time
        return read_time(plain, self._site_file.zone, argument)

    def _start_of(self, time: datetime | str) -> datetime:
        start, local = self._setup.steps.floor(self._time(time, "time")), self._site_file.local
        last = self._carried.memory.schedule
        if last and not last.start <= start <= last.start + LONGEST_PAUSE:
            how = "before" if start < last.start else f"over {LONGEST_PAUSE.days} days after"
            problem = f"{local(start)} is {how} the last plan, of {local(last.start)}"
            raise refusal("time", problem, "Check the clock, or make a new Scheduler.")
        if self._end and start >= self._end:
            raise refusal("time", f"{local(start)} is not before the end", "Give a later `end`.")
        return start

    def _state_at(
        self, start: datetime, measured: Series, known: Timelines
    ) -> tuple[State, Passed | None]:
        site_file, state, passed = self._site_file, self._carried.state, self._carried.passed
        if (last := self._carried.memory.schedule) and last.start < start:
            passed = Passed(state, last, Series(last.start, last.step, last.index(start), {}))
        if passed is None:
            return state_as_found(site_file.plant, state, measured), None
        passed = passed.with_measured(measured)
        data = site_file.plant_data(received.on_steps(site_file, known, passed.measured))
        return state_after_steps(site_file.plant, passed, data), passed

    def _memory_at(self, start: datetime, findings: list[Finding]) -> Memory:
        """Once a plan has run out, only its guides still hold."""
        site_file, memory = self._site_file, self._carried.memory
        if (last := memory.schedule) is None or start <= last.end:
            return memory
        text = (
            f"The last plan ran out at {site_file.local(last.end)}. Statuses and levels that "
            "were not measured are taken to have stayed as they were then."
        )
        findings.append(Finding("plan_ran_out", "warning", text, time=last.end))
        return Memory(values_per_kwh=site_file.initial_values_per_kwh, guides=memory.guides)

    def _outlook(self, start: datetime, known: Timelines, findings: list[Finding]) -> Outlook:
        forecast = received.ReceivedForecast(self._setup, known, self._end)
        data = forecast.data(start, self._site_file.horizon_steps)
        outlook = outlook_on(self._site_file, data, forecast, start)
        findings += (Finding("forecaster", "warning", text) for text in forecast.failures)
        return replace(outlook, until=self._until)

    @property
    def _until(self) -> datetime | None:
        return None if self._site_file.document.schedule.open_end else self._end

    def _solved(
        self, window: Window, memory: Memory, findings: list[Finding]
    ) -> tuple[model.Plan, Memory, str]:
        """A controller needs setpoints, so the rules stand in for a solver that fails."""
        site = self._setup.site
        try:
            plan, memory = self._mpc(window, memory)
        except SolveError as error:
            plan = dispatch_by_rules(site, window.state, window.series)
            plan = with_rule(site, Period(window.series, window.state), memory, plan)
            text = f"This plan was made by rules, since the solver gave none: {error}"
            findings.append(Finding("fallback", "warning", text))
            return plan, replace(memory, schedule=plan.schedule), "rules"
        if not plan.is_proven:
            findings += gap_findings(plan.gap, self._limits)
        return plan, memory, "optimal" if plan.is_proven else "incumbent"


def _setup_of(site: Site, forecast: str | Forecaster | None) -> Setup:
    site_file, notes = read_operable_site(site_source(site))
    if isinstance(forecast, str):
        if forecast not in ("naive", "learned"):
            remedy = "Use naive, learned or a forecaster. Issued forecasts are given as `series`."
            raise refusal("forecast", f"is {forecast!r}", remedy)
        return Setup(site_file.with_forecast(source=forecast), LOOP_LIMITS, notes)
    return Setup(site_file, LOOP_LIMITS, notes, own_forecaster=own_forecaster(site_file, forecast))
