import numpy as np
import pyomo.core as pyo

from ... import Boundary, Storage
from ...penalty import SPARE_SHARE
from ..build_context import Block, BuildContext, Expr


def add_fixed_loss(block: Block, storage: Storage, context: BuildContext) -> list[Expr]:
    """loss_t + unmet_t = loss_kw_t, if it is built. Return the losses."""
    steps, due_kw = context.steps, context.values(storage.loss_kw)
    if not storage.loss_kw:
        return due_kw
    block.loss_kw = pyo.Var(steps, bounds=(0, None))
    block.unmet_kw = pyo.Var(steps, bounds=(0, None))
    installed = context.capacities[storage.name].installed
    block.fixed_loss = pyo.Constraint(
        steps, rule=lambda b, t: b.loss_kw[t] + b.unmet_kw[t] == due_kw[t] * installed
    )
    weight = context.step_hours * storage.unmet_weight
    context.unmet_losses_kwh += [weight * block.unmet_kw[t] for t in steps]
    context.publish(storage.name, loss_kw=block.loss_kw, unmet_loss_kw=block.unmet_kw)
    return list(block.loss_kw.values())


def add_required_levels(block: Block, storage: Storage, context: BuildContext) -> None:
    """soc_t + lacking_t ≥ required_t·size, where something is required."""
    if not storage.required_soc:
        return
    steps, soc_kwh = context.steps, context.columns[f"{storage.name}.soc_kwh"]
    is_design = context.boundary in (Boundary.CLOSED, Boundary.LINKED)
    is_limit = is_design or context.structure(lambda p: p.yielding.duties == "limit")
    required, size = context.values(storage.required_soc), context.capacities[storage.name].size
    # A level may have been carried in below empty, and must not then be held to 0.
    spared_kwh = context.parameters(
        lambda p: np.where(p.series[storage.required_soc] > 0, 0.0, storage.greatest_size)
    )
    block.lacking_kwh = pyo.Var(steps, bounds=(0, 0 if is_limit else None))
    block.required_level = pyo.Constraint(
        steps, rule=lambda b, t: soc_kwh[t] + b.lacking_kwh[t] + spared_kwh[t] >= required[t] * size
    )
    context.below_required_kwh += block.lacking_kwh.values()
    cost_per_kwh = context.penalty_per_kwh(
        lambda period: SPARE_SHARE * (period.yielding.duties == "wish")
    )
    context.steering_costs.append(cost_per_kwh * sum(block.lacking_kwh.values()))
