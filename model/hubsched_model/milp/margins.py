import numpy as np
import pyomo.environ as pyo

from .. import Period, StoredMargin
from ..penalty import penalty_per_kwh
from .build_context import Block, BuildContext, Expr
from .spare import in_hand_kw


def add_margins(block: Block, context: BuildContext) -> None:
    goods = context.structure(lambda period: list(period.steering.margins))
    block.margin = pyo.Block(goods)
    for good in goods:
        _add_margin(block.margin[good], good, context)


def _add_margin(block: Block, good: str, context: BuildContext) -> None:
    cost_per_kwh = context.penalty_per_kwh(lambda period: period.steering.margins[good].risk)
    context.steering_costs += [cost_per_kwh * kwh for kwh in _add_headroom(block, good, context)]
    count = context.structure(lambda period: len(period.steering.margins[good].stored))
    block.stored = pyo.Block(range(count))
    for number, stored in block.stored.items():
        _add_stored_margin(stored, good, number, context)


def _add_headroom(block: Block, good: str, context: BuildContext) -> list[Expr]:
    """Spare output of running machines + spare import + what storage could add ≥ headroom_t."""
    site, columns, hours = context.site, context.columns, context.step_hours
    # With a demand charge, only imports up to the peak count as headroom.
    limits_kw = {
        network.name: [context.peaks_kw[network.name]] * len(context.steps)
        if network.name in context.peaks_kw and not isinstance(network.max_import_kw, str)
        else context.values(network.max_import_kw)
        for network in site.networks
        if network.good == good
    }
    if any(isinstance(kw[0], float) and np.isinf(kw[0]) for kw in limits_kw.values()):
        return []
    steps = range(context.structure(lambda period: period.steering.margins[good].headroom_kw.size))
    wanted_kw = context.parameters(lambda period: period.steering.margins[good].headroom_kw)
    spare_kw = in_hand_kw(good, context)
    for name, limit_kw in limits_kw.items():
        import_kw, export_kw = columns[f"{name}.import_kw"], columns[f"{name}.export_kw"]
        for t in steps:
            spare_kw[t] += limit_kw[t] - import_kw[t] + export_kw[t]

    storages = {unit.name: unit for unit in site.storages if unit.good == good}
    block.stored_kw = pyo.Var(list(storages), steps, bounds=(0, None))
    block.short_kw = pyo.Var(steps, bounds=(0, None))

    def within_rating(b: Block, name: str, t: int) -> Expr:
        discharge_kw, charge_kw = (columns[f"{name}.{flow}charge_kw"][t] for flow in ("dis", ""))
        return b.stored_kw[name, t] + discharge_kw - charge_kw <= discharge_kw.upper

    def within_level(b: Block, name: str, t: int) -> Expr:
        level_kwh = context.stored_kwh[name][t]
        taken_kwh = hours * b.stored_kw[name, t] / storages[name].discharge_efficiency
        return taken_kwh <= level_kwh

    block.headroom_rating = pyo.Constraint(list(storages), steps, rule=within_rating)
    block.headroom_level = pyo.Constraint(list(storages), steps, rule=within_level)
    room_kw = [spare_kw[t] + sum(block.stored_kw[name, t] for name in storages) for t in steps]
    block.headroom = pyo.Constraint(
        steps, rule=lambda b, t: room_kw[t] + b.short_kw[t] >= wanted_kw[t]
    )
    return [hours * block.short_kw[t] for t in steps]


def _add_stored_margin(block: Block, good: str, number: int, context: BuildContext) -> None:
    """Σ η_discharge·soc_t + short ≥ margin_t, with one shortfall for all steps."""
    site = context.site
    storages = [unit for unit in site.storages if unit.good == good]

    def wanted(period: Period) -> StoredMargin:
        return period.steering.margins[good].stored[number]

    def cost_per_kwh(period: Period) -> list[float]:
        margin = wanted(period)
        ends = (period.steering.storage_ends.get(unit.name) for unit in storages)
        value = max((end.above_value_per_kwh for end in ends if end), default=0.0)
        penalty = penalty_per_kwh(site, period)
        return [margin.cost_per_kwh + margin.penalty_share * penalty + margin.value_share * value]

    if not context.structure(lambda period: bool(wanted(period).kwh.any())):
        return
    wanted_kwh = context.parameters(lambda period: wanted(period).kwh[: len(context.steps)])
    block.short_kwh = pyo.Var(bounds=(0, None))

    def rule(b: Block, t: int) -> Expr:
        levels_kwh = (s.discharge_efficiency * context.stored_kwh[s.name][t] for s in storages)
        return sum(levels_kwh) + b.short_kwh >= wanted_kwh[t]

    block.stored_margin = pyo.Constraint(context.steps, rule=rule)
    context.steering_costs.append(context.parameters(cost_per_kwh)[0] * block.short_kwh)
