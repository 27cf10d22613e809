"""The ledger books the same steps for the plant and for both estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import fmean

import numpy as np

from hubsched_model import Limits, MachineState, Plan, Series, Site, State
from hubsched_model.carry import state_after
from hubsched_model.counters import counters, peaks
from hubsched_model.series import concatenate, runs

from ...control import memory as codec
from ...control.accounts import Valuation
from ...inputs.load import parse_site_file
from ...inputs.site_file.state_codec import as_stored, from_stored
from .estimates import Estimator
from .ledger import ESTIMATES, LEGS, Day, Ledger, Leg
from .measured import MeasuredStep, completed, is_measured, measured_step
from .spans import Read, Span

_PEAK_TOLERANCE = 0.05


class Booking:
    def __init__(self, ledger: Ledger, limits: Limits) -> None:
        self._ledger, self._limits = ledger, limits
        self._plant_yaml = ""

    def book(self, span: Span) -> None:
        ledger, is_new_plant = self._ledger, span.plant_yaml != self._plant_yaml
        if span.readings and is_new_plant:
            self._plant_yaml = span.plant_yaml
            self._estimator = Estimator(parse_site_file(span.plant_yaml, "the store"), self._limits)
        counts = [is_measured(self._estimator.site_file.site, read) for read in span.readings]
        for first, stop in runs(np.array(counts, bool)):
            self._book_steps(span, span.offset + first, span.readings[first:stop])
        ledger.cycle, ledger.done_steps = span.first.number, span.offset + len(span.readings)

    def _book_steps(self, span: Span, first: int, readings: Sequence[Mapping[str, Read]]) -> None:
        ledger, site_file = self._ledger, self._estimator.site_file
        site, window = site_file.site, span.first.window.series
        forecast = completed(site_file, window.part(first, window.steps))
        states = self._states(span, forecast)
        measured = self._measured(span, first, states["measured"], readings)
        actual = concatenate([step.data for step in measured])
        plans, valuation = self._estimated(span, states, forecast, actual)

        def credit(leg: Leg) -> float:
            plant_kwh = states["measured"].soc_kwh
            return valuation.stored(
                {n: kwh - plant_kwh[n] for n, kwh in states[leg].soc_kwh.items()}
            )

        if ledger.until != actual.start:
            # What the plant stored or drew while nothing was measured is nobody's merit.
            ledger.credits = {leg: credit(leg) for leg in plans}
        for index, step in enumerate(measured):
            day = ledger.day(actual.time(index).astimezone(site_file.zone).date().isoformat())
            day.hours += actual.step_hours
            day.assumed = sorted({*day.assumed, *step.assumed})
            day.costs["measured"] += step.cost
            states["measured"] = step.state_after
            for leg in ESTIMATES:
                plan = plans[leg].part(index, 1)
                states[leg] = state_after(site, states[leg], plan.schedule, step.data)
                gain = credit(leg) - ledger.credits[leg] + valuation.stored(step.jumps_kwh)
                day.costs[leg] += float(plan.step_cost[0]) - gain
                day.unserved_kwh[leg] += plan.unserved_kwh(site)
                ledger.credits[leg] = credit(leg)
        _raise_to_billed_peaks(site, states, day, measured[-1].data, readings)
        ledger.states, ledger.until = {leg: as_stored(states[leg]) for leg in LEGS}, actual.end

    def _estimated(
        self, span: Span, states: Mapping[Leg, State], forecast: Series, actual: Series
    ) -> tuple[dict[Leg, Plan], Valuation]:
        """Both estimates follow the daemon's guides, and begin with its values of stored energy."""
        estimator, site, daemon = self._estimator, self._estimator.site_file.site, span.first.memory
        memory = codec.from_stored(self._ledger.memory)
        values = memory.values_per_kwh or daemon.values_per_kwh
        memory = replace(memory, values_per_kwh=values, guides=daemon.guides)
        advice, memory = estimator.advised(states["advice"], memory, forecast, actual)
        rules, memory = estimator.ruled(states["rules"], memory, forecast, actual)
        self._ledger.memory = codec.as_stored(memory)
        # A plan puts no value on a storage that has `end_soc`.
        stored = {
            unit.name: memory.values_per_kwh.get(unit.name, fmean(memory.past_costs[unit.good]))
            for unit in site.storages
        }
        # The readings do not tell what the real plant left unserved, so the ledger lists it apart.
        return {"advice": advice, "rules": rules}, Valuation(stored)

    def _measured(
        self, span: Span, first: int, state: State, readings: Sequence[Mapping[str, Read]]
    ) -> list[MeasuredStep]:
        site_file, steps = self._estimator.site_file, []
        schedule = span.last.plan.schedule
        for index, read in enumerate(readings, first):
            early, late = (cycle.window.series.part(index, 1) for cycle in (span.first, span.last))
            # A later cycle's switches also hold the real plant's own minimum times.
            switches = {name: early[name] for name in site_file.switch_columns}
            expected = replace(late, columns={**late.columns, **switches})
            planned = schedule.row(min(index, schedule.steps - 1))
            steps.append(measured_step(site_file, state, expected, planned, read))
            state = steps[-1].state_after
        return steps

    def _states(self, span: Span, forecast: Series) -> dict[Leg, State]:
        """Each leg goes on from its last state. A new unit begins as it was in the plant."""
        site, record, until = self._estimator.site_file.site, span.first, self._ledger.until
        plant = record.window.state
        if steps := min(record.window.series.index(forecast.start), record.plan.schedule.steps):
            done = record.plan.schedule.part(0, steps)
            data = completed(self._estimator.site_file, record.window.series)
            plant = state_after(site, plant, done, data)
        if until is None:
            return dict.fromkeys(LEGS, plant)
        stored = self._ledger.states
        states = {
            leg: _resumed(site, from_stored(stored[leg]), plant, until, forecast) for leg in LEGS
        }
        if until != forecast.start:
            states["measured"] = replace(plant, counters=states["measured"].counters)
        return states


def _resumed(site: Site, leg: State, plant: State, until: datetime, then: Series) -> State:
    pause, step = max(then.start - until, timedelta(0)), then.part(0, 1)

    def later(machine: MachineState) -> MachineState:
        elapsed = machine.in_status_for
        return replace(machine, in_status_for=None if elapsed is None else elapsed + pause)

    so_far = dict(plant.counters)
    for counter in counters(site):
        if counter.name not in leg.counters:
            continue
        so_far = {k: v for k, v in so_far.items() if not k.startswith(f"{counter.name}@")}
        so_far |= counter.moved_on(leg.counters, replace(step, start=until), then.start)
    return State(
        {n: later(leg.machines[n]) if n in leg.machines else m for n, m in plant.machines.items()},
        {name: leg.soc_kwh.get(name, level_kwh) for name, level_kwh in plant.soc_kwh.items()},
        so_far,
    )


def _raise_to_billed_peaks(
    site: Site,
    states: dict[Leg, State],
    day: Day,
    last: Series,
    readings: Sequence[Mapping[str, Read]],
) -> None:
    """A billed peak that the readings do not explain was set before, and every leg pays it."""
    for peak in peaks(site):
        billed_kw = next((r[peak.name].last for r in readings[::-1] if peak.name in r), 0.0)
        is_news = (
            billed_kw > (1 + _PEAK_TOLERANCE) * peak.standing(states["measured"], last).peak_kw
        )
        # A period that has just ended takes its peak with it.
        is_current = peak.periods(last) == peak.periods(replace(last, start=last.end))
        for leg in LEGS if is_news and is_current[0] else ():
            paid, known = peak.standing(states[leg], last).cost, states[leg].counters
            so_far = {**known, peak.name: max(billed_kw, known[peak.name])}
            states[leg] = replace(states[leg], counters=so_far)
            day.costs[leg] += peak.standing(states[leg], last).cost - paid
