from dataclasses import replace

from hubsched_model import Period, Plan, Series, Site, State
from hubsched_model.audit import audit_plan
from hubsched_model.pricing import priced


class MisfitError(Exception):
    """The plan cannot be carried on from this state."""


def carried_on(site: Site, earlier: Plan, data: Series, state: State, least_steps: int) -> Plan:
    """Keep the earlier plan's flows over the steps of `data`, as long as they pass the audit."""
    earlier = earlier.part(earlier.schedule.index(data.start), data.steps)
    schedule, columns = earlier.schedule, dict(earlier.schedule.columns)
    for storage in site.storages:
        columns[f"{storage.name}.soc_kwh"] = storage.levels_kwh(
            state.soc_kwh[storage.name], schedule
        )
    plan = priced(site, state, data, replace(schedule, columns=columns))
    plan = replace(plan, stalls=earlier.stalls, rule=earlier.rule)
    violations = audit_plan(site, Period(data, state), plan)
    if not violations:
        return plan
    first = min(violations, key=lambda violation: violation.time or data.start)
    steps = data.index(first.time or data.start)
    if steps < least_steps:
        raise MisfitError(f"{first.subject} {first.rule}")
    return plan.part(0, steps)
