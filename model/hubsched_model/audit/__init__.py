"""Recheck a result's limits and cost. It reads the fields of plain values, and derives the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import Network, Period, Plan, Site, SizedPlans, Storage
from ..errors import AuditError
from .contracts import audit_budget, audit_budget_calendar
from .costs import investment_by_unit, operating_cost_by_item
from .emissions import emissions_kg, total_emissions_kg
from .findings import Checker, Violation
from .goods import audit_good
from .machines import starts, state_before
from .markets import audit_position, audit_reserves
from .own_limits import audit_own_limit, audit_own_limit_calendar
from .plant import audit_co2_cap, audit_sizing, built
from .storage import audit_calendar
from .units import audit_unit

_SHOWN = 5
_MALFORMED = "is missing or not a number at every step"


def audit_plan(site: Site, period: Period, plan: Plan) -> list[Violation]:
    """List every way in which the plan breaks a limit of a site whose sizes are all fixed."""
    series, schedule = period.series, plan.schedule
    if (schedule.start, schedule.step, schedule.steps) != (series.start, series.step, series.steps):
        return [Violation("schedule", "covers other steps than the data")]
    malformed = [
        Violation(name, _MALFORMED)
        for name, values in {**schedule.columns, "cost": plan.step_cost}.items()
        if values.shape != (series.steps,) or not np.isfinite(values).all()
    ]
    try:
        return malformed or list(_violations(site, period, plan))
    except KeyError as missing:
        return [Violation(missing.args[0], _MALFORMED)]


def audit_design(design: SizedPlans) -> list[Violation]:
    plant = built(design.site, design.sizing)
    pairs = zip(design.periods, design.plans, strict=True)
    violations = [
        *audit_sizing(design.site, plant, design.sizing),
        *(violation for period, plan in pairs for violation in audit_plan(plant, period, plan)),
    ]
    is_linked = bool(design.periods[0].days)
    storages = (unit for unit in plant.units if is_linked and isinstance(unit, Storage))
    return violations or [
        *(violation for unit in storages for violation in audit_calendar(unit, design)),
        *(v for budget in plant.allowances for v in audit_budget_calendar(plant, budget, design)),
        *(v for limit in plant.own_limits for v in audit_own_limit_calendar(plant, limit, design)),
        *audit_co2_cap(plant, design),
    ]


def require_clean(violations: Sequence[Violation]) -> None:
    if violations:
        shown = "".join(f"\n  {violation}" for violation in violations[:_SHOWN])
        raise AuditError(
            f"The result failed the audit in {len(violations)} places and is withheld:{shown}"
        )


def _violations(site: Site, period: Period, plan: Plan) -> Iterator[Violation]:
    schedule = plan.schedule
    for unit in site.units:
        yield from audit_unit(site, unit, period, plan)
        if isinstance(unit, Network) and unit.market:
            yield from audit_position(site, unit.name, unit.market, period, schedule)
    yield from audit_reserves(site, period, schedule)
    for good in site.goods:
        yield from audit_good(site, good, period, schedule)
    for budget in site.allowances:
        yield from audit_budget(site, budget, period, schedule)
    for limit in site.own_limits:
        yield from audit_own_limit(limit, period, schedule)
    for group in site.exclusive:
        running = sum(schedule.columns.get(f"{name}.on", 0.0) for name in group)
        yield from Checker(" and ".join(group), schedule).at_most("run together", running, 1.0)
    kwh = schedule.step_hours * sum(schedule[f"{good}.unserved_kw"].sum() for good in site.goods)
    most_kwh = period.yielding.max_unserved_kwh
    yield from Checker("site").at_most("sheds more than it must", kwh, most_kwh)
    cost = sum(operating_cost_by_item(site, period, schedule).values())
    yield from Checker("cost", schedule).equal("is misstated", plan.step_cost, cost)
