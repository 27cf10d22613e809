"""A counter measures something, adds it up, and resets with a calendar period or a load's time."""

from .. import Machine, Site
from .budget import STARTS, Budget, Term, budgets, machine_before
from .counter import MONTHS, Counter, Span, calendar_label
from .credit import Credit, NetMeter, net_credits, net_meters
from .peak import Peak, Standing, charged_peaks, peaks
from .progress import Progress, progress_of, progresses


def counters(site: Site) -> list[Counter]:
    return [*budgets(site), *peaks(site), *progresses(site), *net_credits(site)]


def metered(site: Site) -> list[Counter]:
    """Return the counters that follow columns, which a meter can read."""
    return [counter for counter in counters(site) if counter.columns]


def may_be_cut_off(site: Site, machine: Machine) -> bool:
    """Say whether a limit can stop it within its minimum time, or while it must run."""
    limits = (budget for budget in budgets(site) if budget.cost_above is None and budget.columns)
    is_budgeted = any(term.unit == machine.name for budget in limits for term in budget.terms)
    is_limited = any(machine.name in limit.units for limit in site.hard_limits)
    return (
        is_budgeted or is_limited or machine.max_up is not None or bool(site.rivals(machine.name))
    )
