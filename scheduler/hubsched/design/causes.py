"""A check finds a plant short or too dear. These functions say why, for the next round."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from hubsched_model import DAY, NEGLIGIBLE_KWH, Flags, Machine, Plan, Series, Site, whole_steps
from hubsched_model.audit import operating_cost_by_item, total_emissions_kg
from hubsched_model.design import Design
from hubsched_model.problem import repeats_per_year
from hubsched_model.series import runs
from hubsched_model.site import LeastOutput

from .firmness import firm_output_kw, uncovered_kw
from .operated_week import Week
from .typical_days import split_days

_MAX_FAILED_DAYS = 10


def failed_days(design: Design, year: Plan) -> list[int]:
    """Return the days that the check failed worst.

    No further day would mend a mismatch that the design has on its own typical days.
    """
    columns = [f"{g}.{kind}_kw" for g in design.site.goods for kind in ("unserved", "surplus")]
    columns += (f"{reserve.name}.lacking_kw" for reserve in design.site.reserves)
    columns = [c for c in columns if all(p.energy_kwh(c) <= NEGLIGIBLE_KWH for p in design.plans)]
    days = split_days(year.schedule)
    mismatch_kwh = np.array([sum(day[c].sum() for c in columns) * day.step_hours for day in days])
    worst = np.argsort(-mismatch_kwh, kind="stable")[:_MAX_FAILED_DAYS].tolist()
    return [day for day in worst if mismatch_kwh[day] > NEGLIGIBLE_KWH]


def days_to_add(design: Design, failed: Collection[int]) -> set[int]:
    """With a storage, each failed day comes with the last clustered day before it."""
    single, added = _single_days(design), set(failed)
    for day in failed if design.site.storages else ():
        added.update([earlier for earlier in range(day) if earlier not in single][-1:])
    return added - single


def forced_rests(
    design: Design, year: Plan, data: Series, failed: Collection[int]
) -> dict[str, Flags]:
    """Find the machines that were resting while their good went unserved on the failed days.

    A typical day hides a `max_up` of a day or more. It hides a rest that began the day before too,
    but that is taken to be the cause only where the day already stood for itself.
    """
    schedule, rests = year.schedule, {}
    last_day = len(split_days(schedule)) - 1
    days = np.minimum(np.arange(schedule.steps) // (DAY // schedule.step), last_day)
    is_failed, was_single = (np.isin(days, [*some]) for some in (failed, _single_days(design)))
    for machine in design.plant.machines:
        is_held = machine.min_down > schedule.step or machine.max_starts_per_day is not None
        unserved_kw = sum(schedule[f"{output.good}.unserved_kw"] for output in machine.outputs)
        is_off = (schedule[f"{machine.name}.on"] < 0.5) & (data[machine.available] > 0)
        is_missed = is_failed & is_off & (unserved_kw * schedule.step_hours > NEGLIGIBLE_KWH)
        is_missed &= (machine.max_up is not None) | (is_held & was_single)
        if is_missed.any():
            steps = max(whole_steps(machine.min_down, schedule.step), 1)
            rests[machine.name] = is_failed & _whole_rests(is_off, is_missed, steps)
    return rests


def hidden_start_costs(design: Design, year: Design) -> dict[str, tuple[float, float]]:
    """Return what each kind of machine's starts cost beyond the design's, and its hours on."""
    costs: dict[str, float] = defaultdict(float)
    hours: dict[str, float] = defaultdict(float)
    real, counted = _start_costs(year), _start_costs(design)
    for machine in design.plant.machines:
        costs[machine.kind] += real[machine.name] - counted[machine.name]
        pairs = zip(design.periods, design.plans, strict=True)
        hours[machine.kind] += sum(
            p.weight * plan.energy_kwh(f"{machine.name}.on") for p, plan in pairs
        )
    return {kind: (cost, hours[kind]) for kind, cost in costs.items() if cost > 0 and hours[kind]}


def co2_above_cap_kg(year: Design) -> float:
    if (cap_kg := year.site.max_co2_kg_per_year) is None:
        return 0.0
    emitted_kg = total_emissions_kg(year.plant, year.periods[0], year.plans[0].schedule)
    return emitted_kg * repeats_per_year(year.periods) - cap_kg


def lacking_outputs(design: Design, weeks: Sequence[Week], factor: float) -> Iterator[LeastOutput]:
    """Ask for so many times a week's worst shortfall, if some allowed plant can give it."""
    for week in weeks:
        for good in design.site.goods:
            unserved_kw = week.executed.schedule[f"{good}.unserved_kw"]
            if unserved_kw.max() * week.data.step_hours > NEGLIGIBLE_KWH:
                yield from _lacking_output(design, week, good, int(unserved_kw.argmax()), factor)


def _lacking_output(
    design: Design, week: Week, good: str, index: int, factor: float
) -> Iterator[LeastOutput]:
    site, data, row = design.site, week.data, week.executed.schedule.row(index)
    # A machine that stood still then is no help, whatever its size.
    off = {name for name in design.plant.sizes if row.get(f"{name}.on", 1.0) < 0.5}
    # The week's data have any margin in them.
    needed_kw = uncovered_kw(site, good, data)
    if not any(m.name in off and m.output(good) for m in design.plant.machines):
        # A storage ran empty, and the step that drew most on it may have come earlier.
        index = int((needed_kw - firm_output_kw(design.plant, good, data)).argmax())
    step = data.part(index, 1)
    idle = frozenset(m.name for m in site.machines if m.name in off or not step[m.available][0])
    had_kw, most_kw = (_rating_kw(plant, good, step, idle) for plant in (design.plant, site))
    kw = min(had_kw + factor * row[f"{good}.unserved_kw"], float(needed_kw[index]), most_kw)
    if kw > had_kw + NEGLIGIBLE_KWH:
        yield LeastOutput(good, step, kw, idle)


def _rating_kw(site: Site, good: str, step: Series, without: Collection[str]) -> float:
    machines: list[Machine] = [m for m in site.machines if m.name not in without]
    return float(sum(machine.greatest_output_kw(good, step)[0] for machine in machines))


def _single_days(design: Design) -> set[int]:
    return {period.days[0] for period in design.periods if len(period.days) == 1}


def _whole_rests(is_off: Flags, is_missed: Flags, steps: int) -> Flags:
    """A storage may have covered the first part of a rest, so all of it is marked."""
    rests = is_missed.copy()
    for first, stop in runs(is_off):
        if (missed := np.flatnonzero(is_missed[first:stop])).size:
            end = first + int(missed[-1]) + 1
            rests[max(first, end - steps) : min(stop, max(end, first + steps))] = True
    return rests


def _start_costs(design: Design) -> Mapping[str, float]:
    plant, costs = design.plant, defaultdict(float, design.start_costs_between_days)
    for period, plan in zip(design.periods, design.plans, strict=True):
        items = operating_cost_by_item(plant, period, plan.schedule)
        for machine in plant.machines:
            costs[machine.name] += period.weight * float(items[machine.name, "starts"].sum())
    return costs
