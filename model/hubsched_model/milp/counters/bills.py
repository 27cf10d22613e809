"""Means of days, ratchets and tiers turn the peaks of billing periods into their cost."""

from collections.abc import Sequence

import pyomo.core as pyo

from ... import Period, Site
from ...counters import Peak
from ...counters.bills import billing_of, ratchet_places
from ...ports import ports
from ...problem import repeats_per_year
from ..build_context import Block, Expr
from ..units.networks import greatest_flow_kw


def greatest_peak_kw(site: Site, peak: Peak, period: Period) -> float:
    port = next(port for port in ports(site) if port.column == peak.column)
    return float(greatest_flow_kw(site, port, period).max())


def add_mean(block: Block, days: Sequence[tuple[Expr, int]], share: Expr) -> None:
    """The mean of the n highest is the least cut + Σ (day - cut)⁺ / n. `share` is 1/n.

    Each day comes with how many times it counts.
    """
    block.cut_kw = pyo.Var(bounds=(0, None))
    block.day = pyo.Block(range(len(days)))
    for day, (day_kw, _) in zip(block.day.values(), days, strict=True):
        day.excess_kw = pyo.Var(bounds=(0, None))
        day.above_cut = pyo.Constraint(expr=day.excess_kw >= day_kw - block.cut_kw)
    excess_kw = sum(count * block.day[d].excess_kw for d, (_, count) in enumerate(days))
    block.mean_of_days = pyo.Constraint(expr=block.peak_kw >= block.cut_kw + share * excess_kw)


def add_ratchet(bills: Block, number: int, peak: Peak, least_kw: Expr, *, repeats: bool) -> Expr:
    """Return what is billed. The bills are those of consecutive months, which may repeat."""
    bill, charge = bills[number], peak.charge
    if not charge.ratchet_months:
        return bill.peak_kw
    reached = ratchet_places(number, charge.ratchet_months, len(bills))
    if not repeats:
        reached = list(range(max(number - charge.ratchet_months, 0), number))
    bill.billed_kw = pyo.Var(bounds=(least_kw, None))
    bill.month = pyo.Block([*reached, number])
    for other, block in bill.month.items():
        share = 1.0 if other == number else charge.ratchet_share
        block.ratchet = pyo.Constraint(expr=bill.billed_kw >= share * bills[other].peak_kw)
    return bill.billed_kw


def add_tiers(block: Block, peak: Peak, billed_kw: Expr, tops_kw: Sequence[Expr]) -> Expr:
    """Return the cost. Several tiers follow the multiple-choice model."""
    first, *others = tiers = peak.charge.tiers
    if not others:
        return first.fixed_cost + first.cost_per_kw * billed_kw
    block.tier, costs = pyo.Block(range(len(tiers))), []
    bottoms_kw = [0.0, *(tier.up_to_kw for tier in tiers)]
    for (number, band), tier in zip(block.tier.items(), tiers, strict=True):
        band.is_in_tier = pyo.Var(within=pyo.Binary)
        band.kw = pyo.Var(bounds=(0, None))
        band.tier_top = pyo.Constraint(expr=band.kw <= tops_kw[number] * band.is_in_tier)
        band.tier_bottom = pyo.Constraint(expr=band.kw >= bottoms_kw[number] * band.is_in_tier)
        costs.append(tier.fixed_cost * band.is_in_tier + tier.cost_per_kw * band.kw)
    block.one_tier = pyo.Constraint(expr=sum(band.is_in_tier for band in block.tier.values()) == 1)
    block.tier_total = pyo.Constraint(expr=sum(b.kw for b in block.tier.values()) == billed_kw)
    return sum(costs)


def add_billing_calendar(
    block: Block, site: Site, peak: Peak, periods: Sequence[Period]
) -> list[Expr]:
    """Each billing period has the peaks of the typical days that stand for its days."""
    most_kw = max(greatest_peak_kw(site, peak, period) for period in periods)
    billing, highest, costs = billing_of(peak, periods), peak.charge.daily_peaks, []
    members = billing.typical_days(periods)
    tops_kw = [min(tier.up_to_kw, most_kw) for tier in peak.charge.tiers]
    block.peak_kw = days_kw = pyo.Var(range(len(periods)), bounds=(0, most_kw))
    block.within = pyo.Block(range(len(members)))
    for within, counts in zip(block.within.values(), members, strict=True):
        within.peak_kw = pyo.Var(bounds=(0, most_kw))
        if highest > 1:
            days = [(days_kw[k], count) for k, count in counts.items()]
            add_mean(within, days, 1 / min(highest, sum(counts.values())))
        else:
            rows = {k: days_kw[k] <= within.peak_kw for k in sorted(counts)}
            within.billed_peak = pyo.Constraint(list(rows), rule=rows)
    for number, bill in enumerate(billing.bills):
        if peak.is_billed(bill.numbers[0]):
            billed_kw = add_ratchet(block.within, number, peak, 0, repeats=True)
            weight = bill.times_a_year / repeats_per_year(periods)
            costs.append(weight * add_tiers(block.within[number], peak, billed_kw, tops_kw))
    # The search for a plant needs a bound on every variable of the choice.
    for variable in block.component_data_objects(pyo.Var):
        variable.setub(1 if variable.is_binary() else most_kw)
    block.cost = pyo.Expression(expr=sum(costs))
    return list(days_kw.values())
