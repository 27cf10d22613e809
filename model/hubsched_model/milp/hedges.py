from functools import partial

import numpy as np
import pyomo.core as pyo

from .. import Array, Hedge, Period
from .build_context import Block, BuildContext, Expr
from .spare import in_hand_kw


def add_hedges(block: Block, context: BuildContext) -> None:
    count = context.structure(lambda period: len(period.steering.hedges))
    block.hedged = pyo.Block(range(count))
    for number, hedged in block.hedged.items():
        _add_hedge(hedged, number, context)


def _add_hedge(block: Block, number: int, context: BuildContext) -> None:
    """amount_t + Σ lacking_(n,t) ≥ Σ width_(n,t), where each segment's lack has its price."""

    def given(period: Period) -> Hedge:
        return period.steering.hedges[number]

    def table(period: Period) -> Array:
        hedge = given(period)
        return np.ravel([np.diff(hedge.amounts) * (hedge.values > 0), hedge.values])

    def standby(name: str, period: Period) -> Array:
        return given(period).standby_kw[name]

    good, kind, shape = context.structure(
        lambda period: (given(period).good, given(period).kind, given(period).values.shape)
    )
    steps, segments = range(shape[0]), range(shape[1])
    widths, values = np.reshape(context.parameters(table), (2, *shape)).tolist()
    if kind == "stored":
        units = [u for u in context.site.storages if u.good == good and u.discharge_rating_kw]
        levels_kwh = context.stored_kwh
        amounts = [
            sum(u.discharge_efficiency * levels_kwh[u.name][t] for u in units) for t in steps
        ]
    else:
        amounts = _headroom_kw(block, good, steps, context)
        for name in context.structure(lambda period: list(given(period).standby_kw)):
            standby_kw, on = (
                context.parameters(partial(standby, name)),
                context.columns[f"{name}.on"],
            )
            amounts = [amounts[t] + standby_kw[t] * (1 - on[t]) for t in steps]
    block.lacking = pyo.Var(segments, steps, bounds=lambda _, n, t: (0, widths[t][n]))
    block.hedge = pyo.Constraint(
        steps,
        rule=lambda b, t: amounts[t] + sum(b.lacking[n, t] for n in segments) >= sum(widths[t]),
    )
    context.steering_costs += [values[t][n] * lack for (n, t), lack in block.lacking.items()]


def _headroom_kw(block: Block, good: str, steps: range, context: BuildContext) -> list[Expr]:
    """Spare output of running machines + spare import + what storages could add."""
    site, columns, spare_kw = context.site, context.columns, in_hand_kw(good, context)
    for network in (network for network in site.networks if network.good == good):
        limit_kw = context.values(network.max_import_kw)
        import_kw, export_kw = (columns[f"{network.name}.{way}port_kw"] for way in ("im", "ex"))
        for t in steps:
            spare_kw[t] += limit_kw[t] - import_kw[t] + export_kw[t]

    storages = {unit.name: unit for unit in site.storages if unit.good == good}
    block.stored_kw = pyo.Var(list(storages), steps, bounds=(0, None))

    def within_rating(b: Block, name: str, t: int) -> Expr:
        discharge_kw, charge_kw = (columns[f"{name}.{flow}charge_kw"][t] for flow in ("dis", ""))
        return b.stored_kw[name, t] + discharge_kw - charge_kw <= discharge_kw.upper

    def within_level(b: Block, name: str, t: int) -> Expr:
        taken_kwh = context.step_hours * b.stored_kw[name, t] / storages[name].discharge_efficiency
        return taken_kwh <= context.stored_kwh[name][t]

    block.headroom_rating = pyo.Constraint(list(storages), steps, rule=within_rating)
    block.headroom_level = pyo.Constraint(list(storages), steps, rule=within_level)
    return [spare_kw[t] + sum(block.stored_kw[name, t] for name in storages) for t in steps]
