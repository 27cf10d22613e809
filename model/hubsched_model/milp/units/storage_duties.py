"""What a storage must give and hold, whatever it costs."""

import numpy as np
import pyomo.environ as pyo

from ... import Boundary, Storage
from ...penalty import SPARE_SHARE
from ..ledger import Block, Capacity, Expr, Ledger


def add_fixed_loss(
    block: Block, storage: Storage, capacity: Capacity, ledger: Ledger
) -> list[Expr]:
    """loss_t + unmet_t = loss_kw_t, if it is built. Returns the losses."""
    steps, due_kw = ledger.steps, ledger.values(storage.loss_kw)
    if not storage.loss_kw:
        return due_kw
    block.loss_kw = pyo.Var(steps, bounds=(0, None))
    block.unmet_kw = pyo.Var(steps, bounds=(0, None))
    block.fixed_loss = pyo.Constraint(
        steps, rule=lambda b, t: b.loss_kw[t] + b.unmet_kw[t] == due_kw[t] * capacity.installed
    )
    weight = ledger.step_hours * storage.unmet_weight
    ledger.unmet_kwh += [weight * block.unmet_kw[t] for t in steps]
    ledger.publish(storage.name, loss_kw=block.loss_kw, unmet_loss_kw=block.unmet_kw)
    return list(block.loss_kw.values())


def add_required_levels(block: Block, storage: Storage, capacity: Capacity, ledger: Ledger) -> None:
    """soc_t + lacking_t ≥ required_t·size, where something is required."""
    if not storage.required_soc:
        return
    steps, soc_kwh = ledger.steps, ledger.columns[f"{storage.name}.soc_kwh"]
    is_design = ledger.boundary in (Boundary.CLOSED, Boundary.LINKED)
    is_limit = is_design or ledger.shape(lambda period: period.yielding.required_levels == "limit")
    required = ledger.values(storage.required_soc)
    # A level may have been carried in below empty, and must not then be held to 0.
    spared_kwh = ledger.numbers(
        lambda p: np.where(p.series[storage.required_soc] > 0, 0.0, storage.greatest_size)
    )
    block.lacking_kwh = pyo.Var(steps, bounds=(0, 0 if is_limit else None))
    block.required_level = pyo.Constraint(
        steps,
        rule=lambda b, t: (
            soc_kwh[t] + b.lacking_kwh[t] + spared_kwh[t] >= required[t] * capacity.size
        ),
    )
    ledger.lacking_kwh += block.lacking_kwh.values()
    cost_per_kwh = ledger.penalty_per_kwh(
        lambda period: SPARE_SHARE * (period.yielding.required_levels == "wish")
    )
    ledger.steering_costs.append(cost_per_kwh * sum(block.lacking_kwh.values()))
