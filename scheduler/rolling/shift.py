"""An earlier plan, moved on to a later start."""

from dataclasses import replace

import numpy as np

from hubsched_model.audit import audit_plan, operating_cost_by_item, spare_short_kw
from hubsched_model.plan import Plan
from hubsched_model.problem import Period
from hubsched_model.series import Series
from hubsched_model.site import Site
from hubsched_model.state import State


class MisfitError(Exception):
    """The plan cannot be carried on from this state."""


def priced(site: Site, period: Period, schedule: Series) -> Plan:
    """A schedule that no solver made, with its cost and no bound."""
    shorts = {
        f"{g}.spare_short_kw": spare_short_kw(site, g, period, schedule) for g in site.spare_kw
    }
    schedule = replace(schedule, columns={**schedule.columns, **shorts})
    costs = operating_cost_by_item(site, period, schedule).values()
    return Plan(schedule, sum(costs, np.zeros(schedule.steps)), np.inf)


def carried_on(site: Site, earlier: Plan, data: Series, state: State, least_steps: int) -> Plan:
    """The earlier plan's flows over the steps of `data`, for as long as they pass the audit."""
    earlier = earlier.part(earlier.schedule.index(data.start), data.steps)
    schedule, columns = earlier.schedule, dict(earlier.schedule.columns)
    for storage in site.storages:
        name = storage.name
        flows_kw = columns[f"{name}.charge_kw"], columns[f"{name}.discharge_kw"]
        columns[f"{name}.soc_kwh"] = storage.levels_kwh(
            state.soc_kwh[name], *flows_kw, schedule.step_hours
        )
    period = Period(data, state)
    plan = replace(priced(site, period, replace(schedule, columns=columns)), stalls=earlier.stalls)
    violations = audit_plan(site, period, plan)
    if not violations:
        return plan
    first = min(violations, key=lambda violation: violation.time or data.start)
    steps = data.index(first.time or data.start)
    if steps < least_steps:
        raise MisfitError(f"{first.subject} {first.rule}")
    return plan.part(0, steps)
