"""The same steps are booked for the plant and for both estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from hubsched_model import DAY, Limits, Plan, Series, State
from hubsched_model.carry import state_after
from hubsched_model.series import concatenate, runs
from hubsched_model.trading import with_columns

from ...control import memory as codec
from ...control.accounts import Valuation
from ...control.bidding.auction import closing_auctions
from ...control.memory import Memory
from ..record.prices import price_columns
from ..record.weighing import Read
from .as_found import completed, with_believed_yields
from .counts import with_waiting_counts
from .deals import as_nominated, firm_markets, with_offers
from .estimates import Estimator
from .flaws import late_start_cost, note_starts, with_failures, with_yields
from .following import has_followed
from .items import Invoice
from .ledger import Ledger
from .legs import Legs, are_alike
from .measured import MeasuredStep, is_measured, measured_step
from .spans import Span, continued, window_from
from .totals import ESTIMATES, LEGS, Item, Leg, Totals

_STORED, _LATE = "Stored energy, against the plant's", "Late starts"
_WINDFALL = "Trade that no unit explains"


class Booker:
    """It keeps the estimates' compiled models from one span to the next."""

    def __init__(self) -> None:
        self._estimator: Estimator | None = None

    def book(self, ledger: Ledger, span: Span) -> Totals:
        """Move the ledger on by the span's steps that have readings, and return their totals."""
        site_file, terms, totals = span.site_file, span.terms, Totals()
        counts = [is_measured(site_file.site, read) for read in span.readings]
        starts = (span.first.window.series.time(span.offset + n) for n in range(len(counts)))
        readings = [
            with_waiting_counts(ledger, site_file.site, read, start, is_booked=is_booked)
            for read, start, is_booked in zip(span.readings, starts, counts, strict=True)
        ]
        for first, stop in runs(np.array(counts, bool)):
            if self._estimator is None or self._estimator.site_file is not site_file:
                limits = Limits(terms.gap, terms.seconds, lookahead_gap=terms.lookahead_gap)
                self._estimator = Estimator(site_file, limits)
            steps = _Steps(ledger, span, span.offset + first, totals)
            steps.book(readings[first:stop], self._estimator)
        return totals


class _Steps:
    """These steps follow each other, and all have readings."""

    def __init__(self, ledger: Ledger, span: Span, first: int, totals: Totals) -> None:
        self._ledger, self._span, self._first, self._totals = ledger, span, first, totals
        self._site_file, self._site = span.site_file, span.site_file.site
        forecast = completed(span.site_file, window_from(span.first, first))
        self._shares = span.first.window.yield_shares
        self._forecast = self._believed(forecast)
        self._legs = Legs(ledger, span.site_file, self._tracked_state(), forecast)

    def _believed(self, forecast: Series) -> Series:
        forecast = with_offers(self._site, forecast, self._span.first.plan.schedule)
        believed = with_believed_yields(self._site, forecast, self._shares)
        return with_failures(self._ledger.flaws, self._site, believed)

    def book(self, readings: Sequence[Mapping[str, Read]], estimator: Estimator) -> None:
        ledger, legs, totals = self._ledger, self._legs, self._totals
        totals.currencies = [self._site_file.document.currency]
        for line in legs.opening_charges(self._forecast) if ledger.until is None else ():
            for leg in LEGS:
                totals.enter(leg, *line)
        state, measured, found = legs.states["measured"], [], []
        for index, read in enumerate(readings, self._first):
            measured.append(step := self._measured(index, state, read))
            data = with_yields(ledger.flaws, self._site, step)
            found.append(with_failures(ledger.flaws, self._site, data))
            state = step.state_after
        # The estimates decide by the sums that are known as the steps begin.
        self._book_budgets(measured[0], readings[0])
        plans, valuation = self._estimated_if_possible(estimator, concatenate(found))
        if plans and not legs.is_seamless:
            ledger.credits = {leg: legs.credit(leg, valuation) for leg in ESTIMATES}
        for index, (step, read) in enumerate(zip(measured, readings, strict=True)):
            if index:
                self._book_budgets(step, read)
            before, schedules = dict(legs.states), dict.fromkeys(LEGS, step.schedule)
            self._book_plant(step, also_for=() if plans else ESTIMATES)
            for leg, plan in plans.items():
                schedules[leg] = self._book_estimate(leg, plan.part(index, 1), step, valuation)
            for leg, line in legs.billed_peaks(before, schedules, step, read):
                totals.enter(leg, *line)
        legs.save(measured[-1].data.end)

    def _book_budgets(self, step: MeasuredStep, read: Mapping[str, Read]) -> None:
        self._legs.take_credits(step, read)
        for leg, line in self._legs.metered_budgets(step, read):
            self._totals.enter(leg, *line)

    def _tracked_state(self) -> State:
        record = self._span.first
        if not (steps := min(self._first, record.plan.schedule.steps)):
            return record.window.state
        data = completed(self._site_file, record.window.series)
        return state_after(
            self._site, record.window.state, record.plan.schedule.part(0, steps), data
        )

    def _measured(self, index: int, state: State, read: Mapping[str, Read]) -> MeasuredStep:
        span, site, totals = self._span, self._site, self._totals
        asked, planned = (
            cycle.plan.schedule.row(min(index, cycle.plan.schedule.steps - 1))
            for cycle in (span.first, span.last)
        )
        expected, guessed = self._expected(index, read)
        guessed |= {name for name, own in read.items() if own.is_derived and own.mean}
        step = measured_step(self._site_file, state, expected, planned, read, guessed)
        # Once a plan has run out, nothing is asked of the plant.
        is_asked = index < span.first.plan.schedule.steps
        asked, control = asked if is_asked else {}, span.terms.control and is_asked
        note_starts(self._ledger.flaws, site, state, asked, step, is_in_control=control)
        # With control on, a machine's status is all that must agree.
        unproven = {name for name in step.unproven if not (control and f"{name}.on" in read)}
        follows = has_followed(site, asked, step.row, unproven, is_in_control=control)
        if follows is not None:
            totals.active_hours += expected.step_hours
            totals.followed_hours += expected.step_hours * follows
        return step

    def _expected(self, index: int, read: Mapping[str, Read]) -> tuple[Series, set[str]]:
        """Return the step's data with the latest prices, and name those that are still guesses."""
        span, window = self._span, self._span.last.window
        early, late = (window_from(cycle, index).part(0, 1) for cycle in (span.first, span.last))
        # A later cycle's switches also hold the real plant's own minimum times.
        columns = {**late.columns, **{name: early[name] for name in self._site_file.switch_columns}}
        guessed, step_s = set(), int(late.step.total_seconds())
        for name in price_columns(self._site_file) - read.keys():
            line = span.prices.get(name)
            if line and line.touches(late.starts_s, late.step)[0]:
                columns[name] = line.on_steps(late.starts_s, step_s, least=False)
            elif name in self._site_file.open_columns:
                columns[name] = late[name if index < window.series.steps else np.nan]
            elif index >= window.series.steps or index in window.forecast_steps.get(name, ()):
                guessed.add(name)
        return replace(late, columns=columns), guessed

    def _estimated_if_possible(
        self, estimator: Estimator, actual: Series
    ) -> tuple[dict[Leg, Plan], Valuation]:
        try:
            return self._estimated(estimator, actual)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            # The invoices still need these steps, and nobody gains or loses in them.
            self._totals.assumed = sorted({*self._totals.assumed, "the estimates"})
            when = actual.start.isoformat()
            self._ledger.notices.append(f"The estimates from {when} failed: {error!r}")
            return {}, Valuation({})

    def _estimated(self, estimator: Estimator, actual: Series) -> tuple[dict[Leg, Plan], Valuation]:
        """Both estimates follow the daemon's guides, and its values of stored energy."""
        states, forecast, daemon = self._legs.states, self._forecast, self._span.first.memory
        memory = codec.from_stored(self._ledger.memory)
        values = daemon.values_per_kwh or memory.values_per_kwh
        memory = replace(memory, values_per_kwh=values, guides=daemon.guides)
        if not self._first and are_alike(self._site, states["advice"], self._tracked_state()):
            # Among plans that are equally good, it then takes the one that the daemon took.
            memory = replace(memory, schedule=daemon.schedule, gains_per_hour=daemon.gains_per_hour)
        self._nominate(estimator, memory, actual)
        deals = {r.sold_kw for r in self._site.reserves}
        deals |= {market.position_kw for _, market in self._site.markets}
        # A deal that was reported late was known to those who made it.
        forecast = with_columns(
            forecast, {n: np.append(actual[n], forecast[n][actual.steps :]) for n in deals}
        )
        advice, memory = estimator.advised(states["advice"], memory, forecast, actual)
        actual = as_nominated(self._site, actual, self._ledger.nominations)
        rules, memory = estimator.ruled(states["rules"], memory, forecast, actual, self._shares)
        self._ledger.memory = codec.as_stored(memory)
        # A plan puts no value on a storage that has `end_soc`.
        stored = {
            unit.name: memory.values_per_kwh.get(unit.name, fmean(memory.past_costs[unit.good]))
            for unit in self._site.storages
        }
        stored |= {u.name: memory.values_per_kwh.get(u.name, 0.0) for u in self._site.shiftables}
        return {"advice": advice, "rules": rules}, Valuation(stored)

    def _nominate(self, estimator: Estimator, memory: Memory, actual: Series) -> None:
        """A window of less than a day is too poor a forecast to hold the rules to."""
        window, nominations = self._span.first.window.series, self._ledger.nominations
        if window.end - window.start < DAY:
            return
        for auction in closing_auctions(self._site_file, actual.start, actual.end):
            ahead = continued(window, self._first, actual.index(auction.end))
            forecast = self._believed(completed(self._site_file, ahead))
            forecast = as_nominated(self._site, forecast, nominations)
            new = estimator.nominated_kw(self._legs.states["rules"], memory, forecast, auction)
            old = nominations.get(auction.network, {}).items()
            kept = {start_s: kw for start_s, kw in old if start_s >= actual.start.timestamp()}
            nominations[auction.network] = kept | new

    def _book_plant(self, step: MeasuredStep, also_for: Sequence[Leg]) -> None:
        legs, totals, before = self._legs, self._totals, self._legs.states["measured"]
        totals.hours += step.data.step_hours
        totals.firm_hours += step.data.step_hours * bool(firm_markets(self._site, step.data))
        totals.assumed = sorted({*totals.assumed, *step.assumed})
        bill = Invoice(self._site_file, before, step.data, step.schedule, step.starts, step.unsure)
        for line in bill.lines():
            for leg in ("measured", *also_for):
                totals.enter(leg, *line)
        # A billing meter may have set a counter since the step was measured.
        legs.states["measured"] = after = state_after(self._site, before, step.ends, step.data)
        for leg in also_for:
            legs.states[leg] = replace(after, soc_kwh=legs.states[leg].soc_kwh)
        moved_kwh = {name: kwh - before.soc_kwh[name] for name, kwh in after.soc_kwh.items()}
        legs.carry(moved_kwh if also_for else step.jumps_kwh)

    def _book_estimate(
        self, leg: Leg, plan: Plan, step: MeasuredStep, valuation: Valuation
    ) -> Series:
        ledger, site, totals, state = self._ledger, self._site, self._totals, self._legs.states[leg]
        schedule, data = plan.schedule, step.data
        if leg == "rules":
            data = as_nominated(site, data, ledger.nominations)
            if firm_markets(site, data) < firm_markets(site, step.data):
                totals.known_price_hours += data.step_hours
        starts = {n: float(m.starts(schedule[f"{n}.on"])[0]) for n, m in state.machines.items()}
        for line in Invoice(self._site_file, state, data, schedule, starts, {}).lines():
            totals.enter(leg, *line)
        for unit in (unit for unit in site.machines if starts[unit.name]):
            values = valuation.stored_per_kwh
            if cost := late_start_cost(ledger.flaws, site, unit, schedule, data, values):
                totals.enter(leg, _LATE, Item(kind="", cost=cost))
        if step.windfall:
            totals.enter(leg, _WINDFALL, Item(kind="", cost=-step.windfall))
        self._legs.states[leg] = state_after(site, state, schedule, data)
        if site.storages:
            credit = self._legs.credit(leg, valuation)
            totals.enter(leg, _STORED, Item(kind="", cost=ledger.credits.get(leg, 0.0) - credit))
            ledger.credits[leg] = credit
        # What a shiftable load has taken beyond the plant's is as good as stored.
        ahead_kwh = {
            load.name: data.step_hours * (float(schedule[load.column][0]) - step.row[load.column])
            for load in site.shiftables
        }
        if worth := valuation.stored(ahead_kwh):
            totals.enter(leg, _STORED, Item(kind="", cost=-worth))
        # The readings do not tell what the real plant left unserved, so the ledger lists it apart.
        totals.unserved_kwh[leg] += plan.unserved_kwh(site)
        return schedule
