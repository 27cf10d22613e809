import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from hubsched_model import DAY, HOUR, Limits, Period, Plan, Series, SolveError
from hubsched_model.problem import LEAST_NET_SHARE
from hubsched_model.trading import with_columns

from ..control.bidding.auction import gated_markets
from ..control.bidding.gate import require_biddable
from ..control.steering import Part
from ..cores import Task, on_all_cores
from ..forecast.choice import (
    Choice,
    asks_own,
    chosen_forecast,
    default_choice,
    failure_texts,
    forecast_notes,
    kind_of,
)
from ..forecast.sources import Forecast
from ..inputs import (
    LOOP_LIMITS,
    Inputs,
    SolverOptions,
    Time,
    limits_of,
    require_buildable,
    require_fixed_sizes,
    span,
)
from ..inputs.options import is_buildable
from ..inputs.sources import source_of
from ..progress import Progress, labelled
from ..results.concessions import concessions
from ..results.digits import duration, energy
from ..results.findings import Finding, gap_findings
from ..results.run import Run
from ..results.summary import summed_figures
from ..results.trace import Trace, Traces
from .compare import PERFECT, RULES, Accounts, share_of_saving
from .journal import digest
from .legs import operate_by_rules, replay
from .thresholds import Thresholds

_LEADS = (HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY)
_NO_THRESHOLDS = Thresholds()
_BOUND = "bound"


@dataclass(frozen=True)
class Replayer:
    inputs: Inputs
    actual: Series
    limits: Limits
    journals: Path | None
    """Only this replay keeps unfinished work in this folder."""
    without: frozenset[Part]
    bids: str | None

    def traced(self, choice: Choice, forecast: Forecast, progress: Progress) -> Trace:
        given = self.inputs, self.actual, forecast, self.limits
        return replay(*given, self._journal_of(choice), progress, self.without, self.bids)

    def _journal_of(self, choice: Choice) -> Path | None:
        """Nothing tells whether a user's code or model is still the same, so it never resumes."""
        if self.journals is None or asks_own(choice, self.inputs.site_file):
            return None
        archive = source_of(choice, "forecast")
        content = archive.read_bytes() if archive.is_file() else None
        return self.journals / f"{digest((str(choice), content), ())}.npz"

    def by_rules(self, choice: Choice, progress: Progress) -> Plan:
        forecast = chosen_forecast(choice, self.inputs, []) if self.bids else None
        return operate_by_rules(self.inputs, self.actual, progress, forecast)

    def other_leg(self, kind: str, progress: Progress) -> Trace:
        forecast = chosen_forecast(kind, self.inputs, [])
        return self.traced(kind, forecast, labelled(progress, f"{{}} with {kind} forecasts"))

    @cached_property
    def accounts(self) -> Accounts:
        site_file = self.inputs.site_file
        site, actual = site_file.site, self.actual
        if self.bids:
            # Each leg has its own positions, and the bound must hold for all of them.
            names = (market.position_kw for market in gated_markets(site_file).values())
            actual = with_columns(actual, dict.fromkeys(names, actual[math.nan]))
        is_open = site_file.document.schedule.open_end
        return Accounts(site, actual, site_file.initial_state, has_open_end=is_open)

    def bound(self, progress: Progress, *, may_yield: bool = False) -> float | str:
        """Return the lower bound on the adjusted cost, or the reason why there is none."""
        progress("Solving the whole period's LP", 0, None)
        if self.accounts.has_windfalls:
            return "imbalance prices or activations can earn what no plan counts on"
        try:
            if not is_buildable(self.inputs.site_file, self.actual.steps):
                raise SolveError("it would be too large")
            return round(self.accounts.lower_bound(may_yield=may_yield), 6)
        except (SolveError, MemoryError) as error:
            return repr(error)

    def legs_beside(self, chosen: Choice) -> dict[str, Task[Any]]:
        """They may run in other processes, where a user's own forecaster cannot follow."""
        kinds = (kind for kind in ("naive", PERFECT) if kind != kind_of(chosen))
        legs: dict[str, Task[Any]] = {kind: partial(self.other_leg, kind) for kind in kinds}
        if not self.bids:
            legs[RULES] = partial(self.by_rules, PERFECT)
        elif not asks_own(chosen, self.inputs.site_file):
            legs[RULES] = partial(self.by_rules, chosen)
        return legs | {_BOUND: self.bound}


def run_replay(
    inputs: Inputs,
    *,
    forecast: Choice | None = None,
    start: Time | None = None,
    end: Time | None = None,
    solving: SolverOptions,
    compare: bool = False,
    bids: str | None = None,
    thresholds: Thresholds = _NO_THRESHOLDS,
    journals: Path | None = None,
    without: frozenset[Part] = frozenset(),
    progress: Progress,
) -> Run:
    site_file, notes = inputs.site_file, list(inputs.notes)
    if forecast is None:
        # Bids on perfect forecasts would be trades at known prices.
        forecast = default_choice(site_file, PERFECT if bids is None else "learned")
    kind = kind_of(forecast)
    require_fixed_sizes(site_file)
    thresholds.check(compare=compare)
    if bids is not None:
        require_biddable(site_file, inputs.series, bids, "--bids")
    limits = limits_of(solving, LOOP_LIMITS)
    actual = site_file.plant_data(span(site_file, inputs.series, start, end, notes))
    require_buildable(site_file, min(site_file.horizon_steps, inputs.series.steps))
    if journals:
        series = filter(None, (inputs.series, inputs.history, actual))
        journals /= digest((site_file.tree.values, limits, sorted(without), bids), series)
    replayer = Replayer(inputs, actual, limits, journals, without, bids)
    source = chosen_forecast(forecast, inputs, notes)
    chosen: Task[Any] = partial(replayer.traced, forecast, source)
    others = replayer.legs_beside(forecast) if compare else {}
    trace, *results = on_all_cores([chosen, *others.values()], progress)
    legs = dict(zip(others, results, strict=True))
    if compare and RULES not in legs:
        legs[RULES] = operate_by_rules(inputs, actual, progress, source)
    failures = failure_texts(source, site_file, trace.windows)
    notes += forecast_notes(kind, inputs, actual.start, trace.stopgap_windows, trace.windows)
    if trace.resumed_at:
        notes.append(f"An interrupted replay was resumed at {site_file.local(trace.resumed_at)}.")
    figures: dict[str, Any] = {"windows": trace.windows, "forecast": kind}
    if bids:
        figures["bids"] = bids
    if kind != PERFECT:
        figures["forecast_error"] = _errors_by_lead(trace)
    run = Run(
        command="replay",
        site_file=site_file,
        covers=actual,
        periods=[Period(trace.actual, site_file.initial_state)],
        plans=[trace.executed],
        gap=trace.executed.gap,
        traces=Traces(trace, journals),
        figures=figures,
        notes=notes,
        findings=[
            *(Finding("forecaster", "warning", text) for text in failures),
            *_findings(trace, kind, limits),
        ],
    )
    if compare:
        run = _compared(run, kind, trace, legs, replayer, progress)
    if thresholds != _NO_THRESHOLDS:
        # The summary lists the missed thresholds under this key.
        run.figures["missed_thresholds"] = []
        run.findings.extend(thresholds.findings(summed_figures(run) | run.figures))
    return run


def _findings(trace: Trace, forecast: str, limits: Limits) -> Iterator[Finding]:
    for name, count in trace.windows_below_end_soc.items():
        text = f"{name} could not reach its end_soc in {count} of {trace.windows} windows."
        yield Finding("end_soc", "warning", text, name)
    yield from gap_findings(trace.unproven_gap, limits)
    if trace.executed.gap > trace.unproven_gap and not limits.is_met_by(trace.executed.gap):
        text = (
            "The largest gap is that of a window whose revenues all but cancel its costs. "
            f"It is under {100 * LEAST_NET_SHARE * limits.lookahead_gap:g} % of their sum."
        )
        yield Finding("gap", "note", text)
    if forecast == PERFECT:
        text = "Perfect forecasts flatter the result. Try --forecast learned."
        yield Finding("perfect_forecasts", "caveat", text)


def _errors_by_lead(trace: Trace) -> dict[str, dict[str, float]]:
    """A lead counts to the end of its step, so the first is one step."""
    step = trace.expected.step
    counts = sorted({1, *(max(lead // step, 1) for lead in _LEADS)})
    leads = {f"{n * step / HOUR:g}h": n - 1 for n in counts}
    return {
        name: {lead: round(float(errors[i]), 6) for lead, i in leads.items() if i < errors.size}
        for name, errors in trace.errors.items()
    }


def _compared(
    run: Run,
    chosen: str,
    trace: Trace,
    legs: dict[str, Any],
    replayer: Replayer,
    progress: Progress,
) -> Run:
    traces = {kind: legs.get(kind, trace) for kind in ("naive", PERFECT)} | {chosen: trace}
    plans = {kind: traces[kind].executed for kind in dict.fromkeys(("naive", chosen, PERFECT))}
    plans = {RULES: legs[RULES], **plans}
    accounts = replayer.accounts
    comparison = {
        kind: accounts.figures(plan) | accounts.regret(plan, plans[PERFECT])
        for kind, plan in plans.items()
    }
    by_rules = accounts.money(plans[RULES])
    savings = {k: by_rules - accounts.money(p) for k, p in plans.items() if k != RULES}
    # The bound must allow whatever one of the plans had to give up.
    has_yielded = any(any(concessions(run.plant, run.periods[0], plan)) for plan in plans.values())
    bound = replayer.bound(progress, may_yield=True) if has_yielded else legs[_BOUND]
    figures = {
        **{key: comparison[chosen][key] for key in ("regret", "regret_share")},
        "share_of_possible_saving": share_of_saving(comparison, chosen),
        "comparison": comparison,
        "lower_bound": None if isinstance(bound, str) else bound,
        "values_per_kwh": {good: round(v, 6) for good, v in accounts.values_per_kwh.items()},
    }
    all_traces = Traces(trace, replayer.journals, savings, traces["naive"], plans[RULES])
    findings = [*run.findings, *_comparison_findings(run, figures, bound)]
    return replace(run, traces=all_traces, figures=run.figures | figures, findings=findings)


def _comparison_findings(
    run: Run, figures: dict[str, Any], bound: float | str
) -> Iterator[Finding]:
    if figures["share_of_possible_saving"] is None:
        text = "Perfect forecasts save nothing over the rules, so there is no share."
        yield Finding("no_saving", "note", text)
    if isinstance(bound, str):
        yield Finding("no_bound", "note", f"The whole period's LP gave no bound: {bound}")
    if not run.covers_all_seasons:
        text = f"The replay covers {duration(run.duration)}. Other seasons may save more or less."
        yield Finding("part_year", "caveat", text)
    if kwh := figures["comparison"][RULES]["unserved_kwh"]:
        text = f"The rules leave {energy(kwh)} unserved, and spend nothing on it."
        yield Finding("unfair_reference", "caveat", text)
