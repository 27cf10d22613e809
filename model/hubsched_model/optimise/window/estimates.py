"""What the rest of a month or year will bring, by the relaxation of days that stand for it."""

from dataclasses import replace

from ... import NO_ANSWER, InfeasibleError, Limits, Period, Site, State
from ...contracts import CalendarPeriod, Tier
from ...counters import budgets, counters
from ...milp.template import Template
from ...penalty import money_unit
from ...solve import Relaxation, solve
from ..priorities import attempts

_TIER_GAP = 1e-4
_A_LITTLE_MORE = 1.001
"""Of a budget, so that its dual is the worth of one more unit, and not that of its last."""


def estimate(
    site: Site, sample: Period, resets: CalendarPeriod, share: float, limits: Limits
) -> dict[str, float]:
    """For the counters that reset so: each peak's kW, and what a unit of each budget is worth.

    `sample` has that `share` of the time that is left. Empty if there is no answer.
    """
    site, sample = _scaled(site, sample, resets, share)
    unit, brief = money_unit(site, sample.series), Limits(_TIER_GAP, limits.seconds)
    for period in attempts(site, sample):
        template = Template(site, period, is_reusable=False)
        lp = template.lp(template.inputs(period)).weighted(1 / unit)
        try:
            if (tiers := template.counter_integers()).size:
                chosen = solve(replace(lp, integers=tiers), brief).values[tiers].round()
                lp = lp.fixed(tiers, chosen)
        except (InfeasibleError, *NO_ANSWER):
            continue
        if point := (relaxation := Relaxation(lp, None, limits.seconds)).solve():
            duals, names = (
                unit * relaxation.duals(),
                (c.name for c in counters(site) if c.resets == resets),
            )
            return {name: template.counter_figure(name, point.values, duals) for name in names}
    return {}


def _scaled(
    site: Site, sample: Period, resets: CalendarPeriod, share: float
) -> tuple[Site, Period]:
    """It bears its share of each charge, and gets its share of what is left of each budget."""
    charges = tuple(
        replace(own, tiers=tuple(Tier(kw, share * a, share * b) for kw, a, b in own.tiers))
        if own.period == resets
        else own
        for own in site.demand_charges
    )
    start = sample.start
    if isinstance(start, State):
        own = (budget for budget in budgets(site) if budget.resets == resets and budget.columns)
        part = share * _A_LITTLE_MORE
        used = {b.name: b.limit - part * max(b.limit - b.so_far(start), 0.0) for b in own}
        start = replace(start, counters={**start.counters, **used})
    return replace(site, demand_charges=charges), replace(sample, start=start)
