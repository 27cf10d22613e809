"""imports - exports of a month + the credit left - what is billed = the credit brought in."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from ... import Array, Boundary, Period, Site
from ...counters import NetMeter
from ..build_context import Block, BuildContext, Expr
from .budgets import add_excess
from .statements import Shape, Statement, greatest_kwh, guided_values, left_values, statements

_Read = Callable[[Callable[[Statement], ArrayLike]], list[Expr]]
"""It gives the model numbers of one month's statement."""


def add_net_meter(blocks: Block, meter: NetMeter, context: BuildContext) -> None:
    """`blocks` gets one for each credit. The ports' price is taken back, since months pay."""
    imports_kw, exports_kw = (context.columns[column] for column in meter.columns)
    net_kw = [imports_kw[t] - exports_kw[t] for t in context.steps]

    def total(read: Callable[[Period], ArrayLike]) -> Expr:
        pairs = zip(context.parameters(read), net_kw, strict=True)
        return sum(weight * kw for weight, kw in pairs if context.is_reusable or weight)

    if context.boundary is Boundary.LINKED:
        for row in np.flatnonzero(meter.billed).tolist():
            block = blocks[meter.credits[row].name]
            block.handed = pyo.Var()
            kwh = total(partial(_hours, meter, row))
            block.net_energy = pyo.Constraint(expr=block.handed == kwh)
            context.handovers.append(block.handed)
        return
    if context.boundary is Boundary.REPEATING:
        context.steering_costs.append(total(partial(_guided_premiums, meter)))
        return
    months = _remembered(lambda period: statements(context.site, meter, [period]))
    shapes = context.structure(lambda period: [month.shape for month in months(period)])

    def read(index: int, numbers: Callable[[Statement], ArrayLike]) -> list[Expr]:
        return context.parameters(lambda period: numbers(months(period)[index]))

    def net_kwh(index: int, row: int) -> Expr:
        return total(lambda period: months(period)[index].weights * _hours(meter, row, period))

    reads = [partial(read, index) for index in range(len(shapes))]
    cost = _add_months(blocks, meter, shapes, reads, net_kwh)
    context.month_modes.extend(_modes(blocks, meter, shapes))
    if shapes[-1].is_guided:
        cost += total(lambda period: _guided_costs(meter, period, months(period)[-1]))
    (so_far,) = context.parameters(lambda period: [_cost_so_far(meter, period, months(period))])
    at_ports = total(lambda period: period.series.step_hours * period.series[meter.price])
    context.period_costs.append(cost - so_far - at_ports)


def add_credit_calendar(
    blocks: Block, site: Site, meter: NetMeter, periods: Sequence[Period]
) -> list[list[Expr]]:
    """Return what each typical day hands over, which is its net import in each billed account."""
    months, days = statements(site, meter, periods), range(len(periods))
    imports_kwh, exports_kwh = greatest_kwh(site, meter, periods)
    rows, own = np.flatnonzero(meter.billed).tolist(), blocks[meter.name]
    own.handed = pyo.Var(rows, days, bounds=lambda _, r, k: (-exports_kwh[r, k], imports_kwh[r, k]))

    def net_kwh(index: int, row: int) -> Expr:
        weights, parts = months[index].weights.tolist(), [row] if row in rows else rows
        return sum(weights[k] * own.handed[part, k] for part in parts for k in days if weights[k])

    def read(month: Statement, numbers: Callable[[Statement], ArrayLike]) -> list[Expr]:
        return list(np.asarray(numbers(month), float).tolist())

    reads = [partial(read, month) for month in months]
    cost = _add_months(blocks, meter, [month.shape for month in months], reads, net_kwh)
    for k, alone in enumerate(np.eye(len(periods))):
        paid = (periods[k].weight * meter.mean_prices(periods, alone)).tolist()
        cost -= sum(paid[row] * own.handed[row, k] for row in rows)
    own.cost = pyo.Expression(expr=cost)
    for credit in meter.credits:
        blocks[credit.name].add_component("cost", pyo.Expression(expr=0.0))
    return [[own.handed[row, k] for row in rows] for k in days]


def _add_months(
    blocks: Block,
    meter: NetMeter,
    shapes: Sequence[Shape],
    reads: Sequence[_Read],
    net_kwh: Callable[[int, int], Expr],
) -> Expr:
    """Return the cost of what is billed, less the worth of the credits that are left."""
    rows, cost = range(len(meter.credits)), 0.0
    for credit in meter.credits:
        blocks[credit.name].within = pyo.Block(range(len(shapes)))
    blocks[meter.name].above = pyo.Block(pyo.Any)
    carried_kwh: list[Expr] = [0.0] * len(rows)
    for index, (shape, read) in enumerate(zip(shapes, reads, strict=True)):
        values = read(lambda month: month.values)
        if shape.is_guided:
            return cost - sum(values[row] * carried_kwh[row] for row in rows)
        drawn_kwh = [net_kwh(index, row) - carried_kwh[row] for row in rows]
        carried_kwh = [0.0] * len(rows)
        opening_kwh, prices = read(lambda m: m.opening_kwh), read(lambda m: m.prices)
        mosts = zip(read(lambda m: m.most_billed_kwh), read(_most_credit_kwh), strict=True)
        accounts = [blocks[credit.name].within[shape.place] for credit in meter.credits]
        for row, (block, most) in enumerate(zip(accounts, mosts, strict=True)):
            _add_account(block, drawn_kwh[row], opening_kwh[row], *most, shape.has_modes[row])
            cost += prices[row] * block.billed_kwh
            if shape.heirs:
                carried_kwh[shape.heirs[row]] += block.credit_kwh
            else:
                cost -= values[row] * block.credit_kwh
        billed_kwh = sum(accounts[row].billed_kwh for row in rows if meter.billed[row])
        share, most_kwh = read(lambda m: [m.share, float(meter.billed @ m.most_billed_kwh)])
        for number, (above_kwh, cost_above, _) in enumerate(shape.blocks):
            block = blocks[meter.name].above[f"{shape.place} {number}"]
            cost += add_excess(block, billed_kwh, share * above_kwh, cost_above, most_kwh)
            block.above.setub(most_kwh)
    return cost


def _modes(
    blocks: Block, meter: NetMeter, shapes: Sequence[Shape]
) -> Iterator[list[tuple[Expr, Expr, Expr]]]:
    for shape in (shape for shape in shapes if not shape.is_guided):
        timed = (c for c, has_mode in zip(meter.credits, shape.has_modes, strict=True) if has_mode)
        accounts = (blocks[credit.name].within[shape.place] for credit in timed)
        yield [(own.is_billed, own.billed_kwh, own.credit_kwh) for own in accounts]
        falling = (number for number, block in enumerate(shape.blocks) if block.cost_above < 0)
        tiers = (blocks[meter.name].above[f"{shape.place} {number}"] for number in falling)
        yield [(own.is_beyond_budget, own.above, own.spare) for own in tiers]


def _most_credit_kwh(month: Statement) -> Array:
    """A bound that is only derived must never bind, or it would show in a credit's value."""
    return month.most_credit_kwh + 1.0


def _add_account(
    block: Block,
    drawn_kwh: Expr,
    opening_kwh: Expr,
    most_billed_kwh: Expr,
    most_credit_kwh: Expr,
    has_mode: bool,
) -> None:
    block.billed_kwh = billed_kwh = pyo.Var(bounds=(0, most_billed_kwh))
    block.credit_kwh = credit_kwh = pyo.Var(bounds=(0, most_credit_kwh))
    block.credit = pyo.Constraint(expr=drawn_kwh + credit_kwh - billed_kwh == opening_kwh)
    if has_mode:
        block.is_billed = is_billed = pyo.Var(within=pyo.Binary)
        block.billed_mode = pyo.Constraint(expr=billed_kwh <= most_billed_kwh * is_billed)
        block.credit_mode = pyo.Constraint(expr=credit_kwh <= most_credit_kwh * (1 - is_billed))


def _cost_so_far(meter: NetMeter, period: Period, months: Sequence[Statement]) -> float:
    """Return the part of the months' cost that is due to the state, which would widen the gap."""
    first = months[0]
    if first.shape.is_guided:
        return 0.0
    kwh, month = first.opening_kwh, meter.period_at(period.series.start)
    billed = first.prices @ (-kwh).clip(min=0) + meter.block_costs(kwh, month, first.share)
    values = first.values if months[-1].shape.is_guided else left_values(meter, period)
    return float(billed - values @ kwh.clip(min=0))


def _hours(meter: NetMeter, row: int, period: Period) -> Array:
    hours: Array = meter.hours(period.series)[row]
    return hours


def _guided_costs(meter: NetMeter, period: Period, month: Statement) -> Array:
    """The numbers are multiplied here, since the model must stay affine in its parameters."""
    costs: Array = month.weights * (month.values @ meter.hours(period.series))
    return costs


def _guided_premiums(meter: NetMeter, period: Period) -> Array:
    """Return what a kW costs in each step beyond the ports' price."""
    data, values = period.series, guided_values(meter, period)
    if values is None:
        return data[0.0]
    premiums: Array = values @ meter.hours(data) - data.step_hours * data[meter.price]
    return premiums


def _remembered(make: Callable[[Period], list[Statement]]) -> Callable[[Period], list[Statement]]:
    """All parameters of a period are read one after the other."""
    last: list[tuple[Period, list[Statement]]] = []

    def remembering(period: Period) -> list[Statement]:
        if not last or last[0][0] is not period:
            last[:] = [(period, make(period))]
        return last[0][1]

    return remembering
