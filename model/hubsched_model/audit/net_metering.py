"""The meter is read step by step, and each month is closed as a utility would close it."""

import numpy as np

from .. import Array, Boundary, Network, Period, Series, Site, State
from ..contracts import NetMetering


def net_metering_costs(
    site: Site, network: Network, terms: NetMetering, period: Period, schedule: Series
) -> Array:
    """Return what each step adds to the invoice, beyond both flows at the purchase price."""
    data, name, costs = period.series, network.name, np.zeros(schedule.steps)
    if period.start is Boundary.LINKED:
        return costs
    counted = period.start.counters if isinstance(period.start, State) else {}
    kwh = [counted.get(f"{name}.{account.key}", 0.0) for account in terms.accounts]
    exempt = [data[account.exempt] for account in terms.accounts]
    net_kwh = schedule.step_hours * (schedule[f"{name}.import_kw"] - schedule[f"{name}.export_kw"])
    prices, true_up_prices = data[network.buy_price], data[terms.true_up_price]

    def month_of(index: int) -> int:
        local = data.time(index).astimezone(site.timezone)
        return 12 * local.year + local.month - 1

    def invoice(index: int, month: int) -> float:
        pairs = zip(terms.accounts, kwh, strict=True)
        billed_kwh = sum(max(-own, 0.0) for account, own in pairs if account.is_billed)
        blocks = (block for block in terms.blocks if month % 12 in block.months)
        above = sum(block.cost_above * max(billed_kwh - block.above_kwh, 0.0) for block in blocks)
        return float(prices[index] * billed_kwh + above)

    for index, drawn_kwh in enumerate(net_kwh.tolist()):
        before = invoice(index, month := month_of(index))
        kwh = [own - drawn_kwh * (not flags[index]) for own, flags in zip(kwh, exempt, strict=True)]
        costs[index] = invoice(index, month) - before - prices[index] * drawn_kwh
        for ended in range(month, month_of(index + 1)):
            left_kwh, kwh = [max(own, 0.0) for own in kwh], [0.0] * len(kwh)
            if ended % 12 == terms.true_up_month:
                costs[index] -= true_up_prices[index] * left_kwh[0]
                continue
            for account, own in zip(terms.accounts, left_kwh, strict=True):
                kwh[account.heirs[ended % 12]] += own
    return costs
