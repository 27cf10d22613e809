from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import hubsched_model as model
from hubsched_model import DAY, Period, Series, SolveError, State

from ..api.arguments import Data, File, Site
from ..bid import BidBook
from ..control.balancing import with_rule
from ..control.bidding.gate import outlook_at_gate, require_biddable
from ..control.memory import Memory
from ..control.outlook import Outlook, issued_outlook, steps_after
from ..control.policies.merit_order import dispatch_by_rules
from ..control.policies.mpc import Mpc
from ..control.window import Window, build_window
from ..forecast.choice import OWN
from ..forecast.forecaster import Timelines
from ..forecast.plug_in.finding import own_forecaster
from ..forecast.plug_in.protocol import Forecaster
from ..inputs import (
    LOOP_LIMITS,
    SolverOptions,
    limits_of,
    read_inputs,
    require_buildable,
    require_fixed_sizes,
)
from ..inputs.sources import site_source, sources_of
from ..parsing import read_time, refusal
from ..results.findings import Finding, end_soc_findings, gap_findings
from ..results.result import DayBids
from ..results.run import Run
from ..service.setup import Setup
from . import received, saved
from .measurements import (
    LONGEST_PAUSE,
    Measurements,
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
    beyond it. `gap`, `time_limit` and `solver` apply to each window, as in a replay.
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
        self._mpc = Mpc(setup.site, limits_of(SolverOptions(gap, time_limit, solver), LOOP_LIMITS))
        self._end = None if end is None else self._time(end, "end")
        self._notes = list(setup.notes)
        self._history = received.read(sources_of(history, "history"), setup, _LONG_AGO, self._notes)
        memory = Memory(values_per_kwh=site_file.initial_values_per_kwh)
        self._carried = Carried(site_file.initial_state, memory, {})

    def plan(
        self, time: datetime | str, measurements: Measurements | None = None, series: Data = ()
    ) -> Plan:
        """Plan from the start of the step that holds `time`. After an error, nothing has changed.

        `measurements` are those of the step that has just ended: its mean flows and data, its
        statuses, and the levels and counters at its end. A DataFrame gives several steps, indexed
        by their starts. What is not measured is taken to have followed the last plan.

        `series` has new values of the data's columns, for any times. They are remembered, and
        only what they leave open is forecast.
        """
        setup, site_file, notes = self._setup, self._site_file, list(self._notes)
        start, known = self._start_of(time), self._carried.timelines
        past = [{n: line.until(start) for n, line in lines.items()} for lines in self._history]
        sent = received.read(sources_of(series, "series"), setup, start, notes)
        known = received.overlaid(known, [*past, *sent], setup, start, notes)
        measured = read_measurements(measurements, setup, start, known)
        known = received.overlaid(
            known, [measured_series(site_file, measured)], setup, start, notes
        )
        received.require_all_columns(site_file, known)
        findings = list[Finding]()
        state, memory = self._carried_to(start, measured, known, findings)
        window = build_window(setup.site, state, self._outlook(start, known, findings), memory)
        plan, memory, source = self._solved(window, memory, findings)
        findings += end_soc_findings(setup.site, plan)
        self._carried, self._history, self._notes = Carried(state, memory, known), [], []
        periods = [Period(window.series, state)]
        run = Run("plan", site_file, window.series, periods, [plan], plan.gap)
        return Plan(
            replace(run, figures={"source": source}, notes=notes, findings=findings), window
        )

    def bid(self, form: str = "blocks") -> DayBids:
        """Bid for the day after that of the last plan, from its state. Call this before the gate.

        `form` is "fixed", "curves" or "blocks". Give what is cleared as `series`, in the column
        that the market's `position_kw` names.
        """
        site_file, carried, start = self._site_file, self._carried, self._last_start("bid from")
        forecast = received.ReceivedForecast(self._setup, carried.timelines, None)
        require_biddable(site_file, forecast.data(start, site_file.horizon_steps), form, "form")
        is_own, notes = self._setup.own_forecaster is not None, list[str]()
        kind = OWN if is_own else site_file.document.forecast.source
        day = start.astimezone(site_file.zone).date() + DAY
        book = BidBook(site_file, self._mpc.limits, day, form, kind, notes)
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
        """Go on from what `save` wrote. The site's figures may have changed, but not its units."""
        carried = saved.load(Path(file), self._site_file)
        used = self._site_file.wanted.roles
        lines = {name: line for name, line in carried.timelines.items() if name in used}
        self._carried, self._history = replace(carried, timelines=lines), []

    def _last_start(self, purpose: str) -> datetime:
        if (last := self._carried.memory.schedule) is None:
            raise refusal("scheduler", f"has nothing to {purpose} yet", "Call plan first.")
        return last.start

    def _time(self, time: object, argument: str) -> datetime:
        if not isinstance(time, str | datetime) or time != time:
            raise refusal(argument, f"{time!r} is not a time", "Give a datetime, or ISO 8601.")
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

    def _carried_to(
        self, start: datetime, measured: Series, known: Timelines, findings: list[Finding]
    ) -> tuple[State, Memory]:
        site_file, state, memory = self._site_file, self._carried.state, self._carried.memory
        if (last := memory.schedule) is None or last.start == start:
            since = last.step if last else None
            return state_as_found(site_file.plant, state, measured, since), memory
        passed = Series(last.start, last.step, last.index(start), {})
        data = site_file.plant_data(received.on_steps(site_file, known, passed))
        if start > last.end:
            text = (
                f"The last plan ran out at {site_file.local(last.end)}. Statuses and levels that "
                "were not measured are taken to have stayed as they were then."
            )
            findings.append(Finding("plan_ran_out", "warning", text, time=last.end))
            memory = Memory(values_per_kwh=site_file.initial_values_per_kwh, guides=memory.guides)
        return state_after_steps(site_file.plant, state, last, measured, data), memory

    def _outlook(self, start: datetime, known: Timelines, findings: list[Finding]) -> Outlook:
        site_file, steps = self._site_file, self._site_file.horizon_steps
        forecast = received.ReceivedForecast(self._setup, known, self._end)
        issue = forecast.issued(start, steps)
        findings += (Finding("forecaster", "warning", text) for text in forecast.failures)
        after = steps_after(site_file, forecast.data(start, steps), issue.window.end, known)
        return replace(issued_outlook(site_file, issue, after), until=self._until)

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
            findings += gap_findings(plan.gap, self._mpc.limits)
        return plan, memory, "optimal" if plan.is_proven else "incumbent"


def _setup_of(site: Site, forecast: str | Forecaster | None) -> Setup:
    site_file, _, _, notes = read_inputs(site_source(site), ())
    require_fixed_sizes(site_file)
    require_buildable(site_file, site_file.horizon_steps)
    if isinstance(forecast, str):
        if forecast not in ("naive", "learned"):
            remedy = "Use naive, learned or a forecaster. Issued forecasts are given as `series`."
            raise refusal("forecast", f"is {forecast!r}", remedy)
        settings = site_file.document.forecast.model_copy(update={"source": forecast})
        document = site_file.document.model_copy(update={"forecast": settings})
        return Setup(replace(site_file, document=document), LOOP_LIMITS, notes)
    return Setup(site_file, LOOP_LIMITS, notes, own_forecaster=own_forecaster(site_file, forecast))
