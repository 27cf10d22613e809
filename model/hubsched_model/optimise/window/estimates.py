"""The relaxation of sample days estimates what the rest of a month or year will bring."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import NO_ANSWER, InfeasibleError, Limits, Period, Site, State
from ...contracts import Tier
from ...counters import Span, budgets, net_credits, peaks
from ...linear_program import Indices, LinearProgram
from ...milp.template import Template
from ...penalty import money_unit
from ...solve import Relaxation, solve
from ..priorities import attempts

_TIER_GAP = 1e-4
_BUDGET_FACTOR = 1.001
"""A budget is raised a little, so that its dual prices one more unit and not its last."""
_MORE_CREDIT_KWH = 1e-3
"""So is a credit."""


def estimate(
    site: Site, sample: Period, resets: Span, share: float, limits: Limits
) -> dict[str, float]:
    """Return each peak's kW and the price of each budget or credit, for the counters of that span.

    `sample` has that `share` of the time that is left. The result is empty without an answer.
    """
    site, sample = _scaled(site, sample, resets, share)
    unit, tier_limits = money_unit(site, sample.series), Limits(_TIER_GAP, limits.seconds)
    for period in attempts(site, sample):
        template = Template(site, period, is_reusable=False)
        lp = template.lp(template.inputs(period)).weighted(1 / unit)
        lp = _with_months_closed(lp, template.month_modes, limits.seconds)
        try:
            tiers = template.counter_integers()
            if (tiers := tiers[lp.lower[tiers] < lp.upper[tiers]]).size:
                chosen = solve(replace(lp, integers=tiers), tier_limits).values[tiers].round()
                lp = lp.fixed(tiers, chosen)
        except (InfeasibleError, *NO_ANSWER):
            continue
        if point := (relaxation := Relaxation(lp, None, limits.seconds)).solve():
            duals = unit * relaxation.duals()
            guided = (*budgets(site), *peaks(site), *net_credits(site))
            names = (counter.name for counter in guided if counter.span == resets)
            return {name: template.counter_figure(name, point.values, duals) for name in names}
    return {}


def _with_months_closed(
    lp: LinearProgram, rounds: Sequence[Indices], seconds: float
) -> LinearProgram:
    """Fix each month's binaries in turn by its relaxed balance. A search takes far longer."""
    if not rounds:
        return lp
    relaxation = Relaxation(lp.relaxed, None, seconds)
    modes = np.concatenate(rounds)[:, 0]
    for binaries, if_one, if_zero in (triples.T for triples in rounds):
        if not (point := relaxation.within(modes, lp.lower[modes], lp.upper[modes])):
            break
        lp = lp.fixed(binaries, 1.0 * (point.values[if_one] > point.values[if_zero]))
    return lp


def _scaled(site: Site, sample: Period, resets: Span, share: float) -> tuple[Site, Period]:
    """Give the sample its share of each charge, and of what is left of each budget."""
    charges = tuple(
        replace(charge, tiers=tuple(Tier(kw, share * a, share * b) for kw, a, b in charge.tiers))
        if charge.period == resets
        else charge
        for charge in site.demand_charges
    )
    start = sample.start
    if isinstance(start, State):
        paced = (budget for budget in budgets(site) if budget.resets == resets and budget.columns)
        part = share * _BUDGET_FACTOR
        used = {b.name: b.limit - part * max(b.limit - b.so_far(start), 0.0) for b in paced}
        if resets == "true-up":
            used |= {c.name: share * c.so_far(start) + _MORE_CREDIT_KWH for c in net_credits(site)}
            sample = replace(sample, steering=replace(sample.steering, sample_share=share))
        start = replace(start, counters={**start.counters, **used})
    return replace(site, demand_charges=charges), replace(sample, start=start)
