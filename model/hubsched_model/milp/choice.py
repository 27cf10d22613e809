"""A design chooses the plant, and the levels between its days, once for all its periods."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyomo.core as pyo

from .. import Array, Boundary, Machine, Period, Site, Sized, Sizing
from ..counters import budgets, net_credits, net_meters, peaks
from ..stress import with_margin
from .build import Milp, build
from .build_context import Block, Expr
from .cost import annual_weights, minimise_annual_cost, yearly_cost
from .counters.bills import add_billing_calendar
from .counters.budgets import add_budget_calendar
from .counters.credits import add_credit_calendar
from .extract import DECIMALS
from .matrices import Matrices
from .sizing.calendar import add_calendar, add_first_level
from .sizing.firm_supply import add_firm_supply
from .sizing.investment import add_investment

_NO_SIZE = 1e-6


class Choice:
    """This is the investment problem. Periods link to it by `capacities` and `handovers`.

    With a demand margin, the periods come a second time, with their demand raised.
    """

    def __init__(self, site: Site, periods: Sequence[Period]) -> None:
        self._milp = milp = build(site, [])
        handovers = _add_choice(milp, periods)
        self._matrices = matrices = Matrices(milp.model, ())
        self.lp = matrices.lp(np.zeros(0))
        blocks = milp.model.candidate.values()
        self.capacities = matrices.positions(v for b in blocks for v in (b.installed, b.size))
        self.handovers = [matrices.positions(levels) for levels in handovers]
        self.co2_cap = matrices.row_positions(milp.model.co2_cap.values())
        self.budget_rows = {
            budget.name: matrices.row_positions(
                bill.budget for bill in milp.model.billing[budget.name].within.values()
            )
            for budget in budgets(site)
            if budget.is_of_the_calendar(periods[0].start)
        }
        for credit in net_credits(site) if periods[0].start is Boundary.LINKED else ():
            months = milp.model.billing[credit.name].within.values()
            self.budget_rows[credit.name] = matrices.row_positions(m.credit for m in months)
        self.teams = matrices.positions(milp.model.is_counted.values())
        """These binaries say which of several exclusive machines count as firm supply."""
        pairs = self.capacities.reshape(-1, 2).tolist()
        self.columns: dict[str, list[int]] = dict(zip(site.candidates, pairs, strict=True))
        """Each candidate has a column for its presence, and one for its size."""
        candidates = list(milp.model.candidate.items())
        self.segments = {name: matrices.positions(b.in_segment.values()) for name, b in candidates}
        self._investments = {name: matrices.linear([b.investment]) for name, b in candidates}
        calendars = milp.model.calendar.items()
        free = {name: b.free_kwh for name, b in calendars if b.component("free_kwh") is not None}
        self._free_levels = dict(zip(free, matrices.positions(free.values()), strict=True))

    def investment(self, name: str, solution: Array) -> float:
        return float(self._investments[name].values(np.zeros(0), solution)[0])

    def empty(self, solution: Array) -> list[str]:
        """Return the candidates built at size 0, where that is not the same as being absent."""
        site = self._milp.site
        paying = {u.name for u in site.of_kind(Sized) if u.yearly_cost or isinstance(u, Machine)}
        return [
            name
            for name, (installed, size) in self.columns.items()
            if solution[installed] > 0.5
            and solution[size] <= _NO_SIZE
            and (name in paying or self.investment(name, solution) > 0.01)
        ]

    def sizing(self, solution: Array) -> Sizing:
        candidates = self._milp.site.candidates
        sizes = {
            name: round(float(solution[size]), DECIMALS)
            for name, (installed, size) in self.columns.items()
            if solution[installed] > 0.5 and solution[size] > _NO_SIZE
        }
        costs = {name: self.investment(name, solution) for name in sizes}
        # The model has the chords of a scaling law, and the buyer pays by the law itself.
        laws = (name for name in sizes if candidates[name].exponent is not None)
        costs |= {name: candidates[name].investment(sizes[name]) for name in laws}
        charge = sum(candidates[name].capital_charge_rate * cost for name, cost in costs.items())
        (upkeep,) = self._matrices.linear([yearly_cost(self._milp)]).values(np.zeros(0), solution)
        socs = {}
        for unit in self._milp.site.with_sizes(sizes).storages:
            if unit.name in self._free_levels and unit.greatest_size:
                soc = unit.min_soc + solution[self._free_levels[unit.name]] / unit.greatest_size
                socs[unit.name] = min(max(round(float(soc), 12), unit.min_soc), unit.max_soc)
        investment = sum(cost for name, cost in costs.items() if not candidates[name].exists)
        return Sizing(sizes, investment, charge, float(upkeep), socs)


def whole_design(site: Site, periods: Sequence[Period]) -> Block:
    milp = build(site, periods, again_for=with_margin(site))
    milp.model.handover = pyo.ConstraintList()
    for chosen, (_, context) in zip(_add_choice(milp, periods), milp.periods, strict=True):
        for in_calendar, in_period in zip(chosen, context.handovers, strict=True):
            milp.model.handover.add(in_period == in_calendar)
    return milp.model


def _add_choice(milp: Milp, periods: Sequence[Period]) -> list[list[Expr]]:
    """Add the objective too. Return what each period shares, in its context's order."""
    site, model = milp.site, milp.model
    add_investment(model, site, milp.capacities)
    add_firm_supply(model, site, milp.capacities)
    is_linked = periods[0].start is Boundary.LINKED
    storages = [unit for unit in site.storages if is_linked or unit.has_free_start]
    charges = list(peaks(site)) if is_linked else []
    model.calendar = pyo.Block([unit.name for unit in storages])
    model.billing = pyo.Block(pyo.Any)
    firsts_kwh = {
        unit.name: add_first_level(model.calendar[unit.name], unit, milp.capacities[unit.name])
        for unit in storages
    }

    def calendars(blocks: Block) -> list[Sequence[Iterable[Expr]]]:
        if not is_linked:
            return [[[first_kwh]] for first_kwh in firsts_kwh.values()]
        return [
            add_calendar(blocks[u.name], u, milp.capacities[u.name], periods, firsts_kwh[u.name])
            for u in storages
        ]

    shared = calendars(model.calendar)
    for budget in budgets(site):
        if budget.is_of_the_calendar(periods[0].start):
            handed = add_budget_calendar(model.billing[budget.name], site, budget, periods)
            shared.append([[amount] for amount in handed])
    for charge in charges:
        peaks_kw = add_billing_calendar(model.billing[charge.name], site, charge, periods)
        shared.append([[kw] for kw in peaks_kw])
    for meter in net_meters(site) if is_linked else ():
        shared.append(add_credit_calendar(model.billing, site, meter, periods))
    model.co2_cap = pyo.ConstraintList()
    if (cap_kg := site.max_co2_kg_per_year) is not None:
        weights = annual_weights(periods)
        # The bound is finite and never reached, so that the dual stays on the cap's row.
        most_kg = [2 * cap_kg / weight + 1 for weight in weights]
        model.co2_kg = pyo.Var(range(len(periods)), bounds=lambda _, k: (0, most_kg[k]))
        model.co2_cap.add(sum(w * model.co2_kg[k] for k, w in enumerate(weights)) <= cap_kg)
        shared.append([[kg] for kg in model.co2_kg.values()])
    minimise_annual_cost(milp, periods)
    parts = [shared]
    if site.demand_margin:
        model.raised_calendar = pyo.Block(list(firsts_kwh))
        parts.append(calendars(model.raised_calendar))
    numbers = range(len(periods))
    return [[v for by_period in part for v in by_period[k]] for part in parts for k in numbers]
