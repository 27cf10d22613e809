"""Recheck a result's limits and cost with plain arithmetic. Shares no code with the MILP."""

from collections.abc import Sequence

import numpy as np

from ..errors import AuditError
from ..plan import Design, Plan
from ..problem import Period
from ..site import Site
from .calendar import audit_calendar
from .costs import audit_cost, emissions_kg, investment_by_unit, operating_cost_by_item
from .findings import Violation
from .flows import (
    audit_balance,
    audit_network,
    audit_renewable,
    audit_spare,
    audit_storage,
    spare_short_kw,
)
from .machines import audit_machine, audit_stalls, audit_starts, starts, state_before
from .plant import audit_co2_cap, audit_sizing

__all__ = [
    "Violation",
    "audit_design",
    "audit_plan",
    "emissions_kg",
    "investment_by_unit",
    "operating_cost_by_item",
    "require_clean",
    "spare_short_kw",
    "starts",
    "state_before",
]

_SHOWN = 5


def audit_plan(site: Site, period: Period, plan: Plan) -> list[Violation]:
    """Every way in which the plan breaks a limit of a site whose sizes are all fixed."""
    if malformed := _audit_shape(site, period, plan):
        return malformed
    schedule = plan.schedule
    return [
        *(v for unit in site.machines for v in audit_machine(unit, period, plan)),
        *(v for unit in site.machines for v in audit_stalls(site, unit, period, plan)),
        *(v for unit in site.machines for v in audit_starts(site, unit, period, schedule)),
        *(v for unit in site.storages for v in audit_storage(unit, period, schedule)),
        *(v for unit in site.networks for v in audit_network(unit, schedule)),
        *(v for unit in site.renewables for v in audit_renewable(unit, period, schedule)),
        *(v for good in site.goods for v in audit_balance(site, good, period, schedule)),
        *(v for good in site.spare_kw for v in audit_spare(site, good, period, schedule)),
        *audit_cost(site, period, plan),
    ]


def audit_design(design: Design) -> list[Violation]:
    plant = design.plant
    pairs = zip(design.periods, design.plans, strict=True)
    violations = [
        *audit_sizing(design.site, design.sizing),
        *(violation for period, plan in pairs for violation in audit_plan(plant, period, plan)),
    ]
    return violations or [
        *(v for unit in plant.storages for v in audit_calendar(unit, design)),
        *audit_co2_cap(design),
    ]


def require_clean(violations: Sequence[Violation]) -> None:
    if violations:
        shown = "".join(f"\n  {violation}" for violation in violations[:_SHOWN])
        raise AuditError(
            f"The result failed the audit in {len(violations)} places and is withheld:{shown}"
        )


def _audit_shape(site: Site, period: Period, plan: Plan) -> list[Violation]:
    series, schedule = period.series, plan.schedule
    if (schedule.start, schedule.step, schedule.steps) != (series.start, series.step, series.steps):
        return [Violation("schedule", "covers other steps than the data")]
    columns = {name: schedule.columns.get(name) for name in site.schedule_columns}
    return [
        Violation(name, "is missing or not a number at every step")
        for name, values in {**columns, "cost": plan.step_cost}.items()
        if values is None or values.shape != (series.steps,) or not np.isfinite(values).all()
    ]
