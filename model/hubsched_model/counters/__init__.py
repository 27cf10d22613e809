"""Whatever runs over a calendar period: what it measures, how it adds up, and when it resets."""

from .. import Machine, Site
from .budget import STARTS, Budget, Term, budgets, machine_before
from .counter import MONTHS, Counter, calendar_label
from .peak import Peak, Standing, peaks


def counters(site: Site) -> list[Counter]:
    return [*budgets(site), *peaks(site)]


def metered(site: Site) -> list[Counter]:
    """Those that follow columns, which a meter can read."""
    return [counter for counter in counters(site) if counter.columns]


def may_be_cut_off(site: Site, machine: Machine) -> bool:
    """Whether it has a limit that can stop it within its minimum time, or while it must run."""
    limits = (own for own in budgets(site) if own.cost_above is None and own.columns)
    is_budgeted = any(term.unit == machine.name for own in limits for term in own.terms)
    return is_budgeted or machine.max_up is not None or bool(site.rivals(machine.name))
