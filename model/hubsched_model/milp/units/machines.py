from datetime import timedelta

import pyomo.core as pyo

from ... import Candidate, Machine, Output, Site
from ...counters import STARTS, budgets, may_be_cut_off
from ..build_context import Block, BuildContext, Expr
from ..emissions import add_emissions
from .commitment import add_commitment
from .curves import add_curves
from .ramps import has_ramps


def add_machine(block: Block, machine: Machine, context: BuildContext) -> None:
    """min_load·ξ_t ≤ in_t ≤ max_load·ξ_t, where ξ_t = size·on_t is the running size."""
    steps, available = context.steps, context.values(machine.available)
    is_candidate = isinstance(machine.size, Candidate)
    # Such a machine loses nothing by being on whenever it can be.
    is_free = status_is_immaterial(context.site, machine) and not (machine.min_load or is_candidate)
    least = available if is_free else context.values(0.0)
    block.on = pyo.Var(steps, within=pyo.Integers, bounds=lambda _, t: (least[t], available[t]))
    running_kw = _running_size_kw(block, machine, context)
    context.running_kw[machine.name] = running_kw
    # Counted from the least load, the input needs one row and not two.
    range_kw = (machine.max_load - machine.min_load) * machine.greatest_size
    block.above_least_kw = pyo.Var(steps, bounds=(0, range_kw))
    block.input_kw = pyo.Expression(
        steps, rule=lambda b, t: machine.min_load * running_kw[t] + b.above_least_kw[t]
    )
    limit = context.product(machine.max_load, machine.capacity_fraction)
    block.max_load = pyo.Constraint(
        steps, rule=lambda b, t: b.input_kw[t] <= limit[t] * running_kw[t]
    )
    context.publish(machine.name, on=block.on, input_kw=block.input_kw)

    block.output = pyo.Block([output.good for output in machine.outputs])
    on_curve_kw = add_curves(block, machine, context)
    for output in machine.outputs:
        per_input = context.product(output.per_input, output.factor)
        factor = context.values(output.factor)
        shaped_kw = on_curve_kw.get(output.good) or [
            output.per_size * running_kw[t] + output.offset_kw * block.on[t] for t in steps
        ]
        produced_kw = [per_input[t] * block.input_kw[t] + factor[t] * shaped_kw[t] for t in steps]
        _add_output(block.output[output.good], machine, output, produced_kw, context)
    if aux := machine.auxiliary:
        taken_kw = [aux.kw * block.on[t] + aux.per_size * running_kw[t] for t in steps]
        taken_kw = [kw + aux.per_input * block.input_kw[t] for t, kw in enumerate(taken_kw)]
        context.publish(machine.name, auxiliary_kw=taken_kw)
    add_commitment(block, machine, context)
    _add_costs(block, machine, context)


def _running_size_kw(block: Block, machine: Machine, context: BuildContext) -> list[Expr]:
    """size·on_t. For a candidate these rows are the convex hull of absent, idle and running."""
    steps = context.steps
    if not isinstance(machine.size, Candidate):
        return [machine.size * block.on[t] for t in steps]
    capacity = context.capacities[machine.name]
    widest = machine.size.least, machine.size.greatest
    least, greatest = context.parameters(lambda p: p.size_ranges.get(machine.name, widest))
    block.running_kw = pyo.Var(steps, bounds=(0, machine.greatest_size))
    running = block.running_kw
    idle = [capacity.installed - block.on[t] for t in steps]
    block.only_if_installed = pyo.Constraint(steps, rule=lambda _, t: idle[t] >= 0)
    block.running_least = pyo.Constraint(steps, rule=lambda b, t: running[t] >= least * b.on[t])
    block.running_greatest = pyo.Constraint(
        steps, rule=lambda b, t: running[t] <= greatest * b.on[t]
    )
    block.idle_least = pyo.Constraint(
        steps, rule=lambda _, t: capacity.size - running[t] >= least * idle[t]
    )
    block.idle_greatest = pyo.Constraint(
        steps, rule=lambda _, t: capacity.size - running[t] <= greatest * idle[t]
    )
    return list(running.values())


def _add_output(
    block: Block, machine: Machine, output: Output, produced_kw: list[Expr], context: BuildContext
) -> None:
    """0 ≤ dissipated_t ≤ per_input·in_t + per_size·ξ_t + offset·on_t."""
    steps = context.steps
    column = f"{machine.name}.{output.good}_kw"
    is_counted = any(column in budget.columns for budget in budgets(context.site))
    if isinstance(output.cost_per_kwh, str) or is_counted:
        # It needs a variable, since a parameter must not multiply those within the expression.
        block.produced_kw = pyo.Var(steps)
        block.produced = pyo.Constraint(steps, rule=lambda b, t: b.produced_kw[t] == produced_kw[t])
        produced_kw = list(block.produced_kw.values())
    dissipated_kw = context.values(0.0)
    if output.can_dissipate:
        block.dissipated_kw = dissipated_kw = pyo.Var(steps, bounds=(0, None))
    if output.can_dissipate or _could_be_negative(machine, output):
        block.useful_output = pyo.Constraint(
            steps, rule=lambda _, t: dissipated_kw[t] <= produced_kw[t]
        )
    flows = {f"{output.good}_kw": produced_kw, f"{output.good}_dissipated_kw": dissipated_kw}
    context.publish(machine.name, **flows)


def _could_be_negative(machine: Machine, output: Output) -> bool:
    """Judge it at the least load, whatever the data."""
    per_size = output.per_size
    if not isinstance(output.per_input, str):
        per_size += output.per_input * machine.min_load
    least_size = machine.size.least if isinstance(machine.size, Candidate) else machine.size
    return per_size < 0 or per_size * least_size + output.offset_kw < 0


def _add_costs(block: Block, machine: Machine, context: BuildContext) -> None:
    steps, hours = context.steps, context.step_hours
    price = context.values(context.site.fuel_prices.get(machine.input, 0.0))
    context.costs.append([hours * price[t] * block.input_kw[t] for t in steps])
    context.costs.append([hours * machine.running_cost_per_hour * block.on[t] for t in steps])
    context.start_costs.append([machine.warm_start_cost(price[t]) * block.start[t] for t in steps])
    factor = context.site.fuel_co2_kg_per_kwh.get(machine.input, 0.0)
    start_kwh = [machine.start_fuel_kwh * start for start in block.start.values()]
    add_emissions(context, factor, block.input_kw, start_kwh)


def add_exclusive(block: Block, context: BuildContext) -> None:
    """Σ on_t ≤ 1."""
    built = context.running_kw
    groups = [[name for name in group if name in built] for group in context.site.exclusive]
    statuses = [[context.blocks[name].on for name in group] for group in groups if len(group) > 1]
    block.exclusive = pyo.Constraint(
        range(len(statuses)),
        context.steps,
        rule=lambda _, g, t: sum(z[t] for z in statuses[g]) <= 1,
    )


def status_is_immaterial(site: Site, machine: Machine) -> bool:
    """Say whether being on without input is the same in every way as being off."""
    counted = {(term.unit, term.quantity) for budget in budgets(site) for term in budget.terms}
    return (
        not (machine.running_cost_per_hour or machine.has_start_costs)
        and not has_ramps(machine)
        and max(machine.min_up, machine.min_down) == timedelta(0)
        and not any(out.per_size or out.offset_kw or out.curve for out in machine.outputs)
        and machine.auxiliary is None
        and counted.isdisjoint({(machine.name, "on"), (machine.name, STARTS)})
        and not site.is_in_a_limit(f"{machine.name}.on")
        and not may_be_cut_off(site, machine)
    )
