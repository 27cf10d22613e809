"""Demand charges: on the highest import of each billing period."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from ..problem import HOURS_PER_YEAR, Boundary, Period, billed_together
from ..series import Array, Series
from ..site import DemandCharge, Site
from ..state import State
from .networks import greatest_import_kw
from .terms import Block, Expr, Ledger


def add_demand_charge(block: Block, charge: DemandCharge, ledger: Ledger) -> None:
    """import_t ≤ peak_k in billing period k;  cost = charge·Σ (peak_k - what is paid for)."""
    site, import_kw = ledger.site, ledger.columns[charge.column]
    count = ledger.shape(lambda period: int(_bills(site, charge, period)[-1]) + 1)
    paid_kw = ledger.numbers(lambda period: _paid_kw(site, charge, period)[:count])
    cost_per_kw = charge.cost_per_kw
    if ledger.boundary is Boundary.REPEATING:
        # It stands for the whole billing period, and so bears only its own share.
        hours = ledger.step_hours * sum(ledger.spans)
        cost_per_kw *= min(12 * hours / (charge.months * HOURS_PER_YEAR), 1.0)
    block.bill = pyo.Block(range(count))
    for k, bill in block.bill.items():
        counted = ledger.counted(partial(_is_in, site, charge, k))
        bill.peak_kw = pyo.Var(bounds=(paid_kw[k], None))
        rows = {t: flag * import_kw[t] <= bill.peak_kw for t, flag in counted.items()}
        bill.peak = pyo.Constraint(list(rows), rule=rows)
        if ledger.boundary is Boundary.LINKED:
            ledger.handovers.append(bill.peak_kw)
        else:
            ledger.period_costs.append(cost_per_kw * (bill.peak_kw - paid_kw[k]))
    ledger.peaks_kw.setdefault(charge.network, block.bill[0].peak_kw)


def _bills(site: Site, charge: DemandCharge, period: Period) -> NDArray[np.intp]:
    """The billing period of each step, from 0."""
    if isinstance(period.start, Boundary) and period.start.machines_repeat:
        return np.zeros(period.series.steps, np.intp)
    return np.unique(site.billing_periods(charge, period.series), return_inverse=True)[1]


def _is_in(site: Site, charge: DemandCharge, bill: int, period: Period) -> NDArray[np.bool_]:
    is_in: NDArray[np.bool_] = _bills(site, charge, period) == bill
    return is_in


def _paid_kw(site: Site, charge: DemandCharge, period: Period) -> Array:
    bills = np.unique(site.billing_periods(charge, period.series)).tolist()
    expected_kw = period.expected_peaks_kw.get(charge.name, {})
    paid_kw = np.array([max(expected_kw.get(bill, 0.0), charge.expected_peak_kw) for bill in bills])
    if isinstance(period.start, State):
        paid_kw[0] = max(paid_kw[0], period.start.peaks_kw.get(charge.name, 0.0))
    return paid_kw


def step_charges(site: Site, period: Period, schedule: Series) -> Array:
    """A step pays for as much as it raises the peak. A linked day leaves that to the calendar."""
    costs = np.zeros(schedule.steps)
    for charge in site.demand_charges if period.start is not Boundary.LINKED else ():
        bills = _bills(site, charge, period)
        carried = period.start.peaks_kw if isinstance(period.start, State) else {}
        for k in range(bills[-1] + 1):
            first_kw = 0.0 if k else carried.get(charge.name, 0.0)
            peaks_kw = np.maximum.accumulate([first_kw, *schedule[charge.column][bills == k]])
            costs[bills == k] += charge.cost_per_kw * np.diff(peaks_kw)
    return costs


def add_billing_calendar(
    block: Block, site: Site, charge: DemandCharge, periods: Sequence[Period]
) -> list[Expr]:
    """billed_m ≥ the peak of each typical day that stands for a day of m. Returns those peaks."""
    network = next(network for network in site.networks if network.name == charge.network)
    most_kw = max(float(greatest_import_kw(site, network, p.series).max()) for p in periods)
    bills = billed_together(site, charge, periods)
    block.peak_kw = pyo.Var(range(len(periods)), bounds=(0, most_kw))
    block.billed_kw = pyo.Var(range(len(bills)), bounds=(0, most_kw))
    block.billed_peak = pyo.Constraint(
        [(m, k) for m, members in enumerate(bills.values()) for k in sorted(members)],
        rule=lambda b, m, k: b.peak_kw[k] <= b.billed_kw[m],
    )
    block.cost = pyo.Expression(expr=charge.cost_per_kw * sum(block.billed_kw.values()))
    return list(block.peak_kw.values())
