"""These rows compare the machines' ratings with a demand, and ask nothing of their operation."""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np
import pyomo.core as pyo

from ... import Array, Candidate, InfeasibleError, Machine, Series, Site
from ...ports import sources
from ..build_context import Block, Capacity, Expr

_TOLERANCE_KW = 1e-6


def add_firm_supply(model: Block, site: Site, capacities: dict[str, Capacity]) -> None:
    """Σ full-load outputs of the machines that count ≥ what is needed of them."""
    model.firm_supply = pyo.ConstraintList()
    model.is_counted = pyo.VarList(within=pyo.Binary)
    for least in site.least_outputs:
        ratings = _Ratings(model, site, capacities, least.good, least.series)
        ratings.require(least.series[least.kw], least.without)
    if site.firm_supply is None:
        return
    series = site.firm_supply.series
    for good in site.firm_supply.goods:
        bought_kw = sum((p.most_kw(series) for p in sources(site, "trade", good=good)), series[0.0])
        ratings = _Ratings(model, site, capacities, good, series)
        for lost in dict.fromkeys(m.mode_of or m.name for m in ratings.makers) or [""]:
            without = {m.name for m in ratings.makers if lost in (m.name, m.mode_of)}
            ratings.require(site.demand_kw(good, series) - bought_kw, without)


class _Ratings:
    def __init__(
        self, model: Block, site: Site, capacities: dict[str, Capacity], good: str, series: Series
    ) -> None:
        self._model, self._site, self._capacities, self._good = model, site, capacities, good
        outputs = ((m, out) for m in site.machines for out in m.outputs if out.good == good)
        self._lines = {machine: machine.full_load_line(out, series) for machine, out in outputs}
        self.makers = list(self._lines)

    def require(self, needed_kw: Array, without: Collection[str]) -> None:
        makers = [machine for machine in self.makers if machine.name not in without]
        groups = list(_rival_groups(self._site, makers))
        terms = [term for machine in makers for term in self._lines[machine]]
        for t in _hardest_steps(needed_kw, terms):
            needed = float(needed_kw[t])
            rating_kw = sum(self._best_kw(group, t, needed) for group in groups)
            if not isinstance(rating_kw, int | float):
                self._model.firm_supply.add(rating_kw >= needed)
            elif rating_kw < needed - _TOLERANCE_KW:
                raise InfeasibleError(f"With one machine out, too little {self._good} is left.")

    def _rating_kw(self, machine: Machine, t: int) -> Expr:
        (per_size, offset_kw), built = self._lines[machine], self._capacities[machine.name]
        return float(per_size[t]) * built.size + float(offset_kw[t]) * built.installed

    def _best_kw(self, teams: list[list[Machine]], t: int, needed_kw: float) -> Expr:
        """Of machines that cannot run together, the team with the most output counts."""
        ratings_kw = [sum(self._rating_kw(machine, t) for machine in team) for team in teams]
        if len(teams) == 1:
            return ratings_kw[0]
        if not any(isinstance(m.size, Candidate) for team in teams for m in team):
            return max(ratings_kw)
        rows, chosen = self._model.firm_supply, [self._model.is_counted.add() for _ in teams]
        best_kw = pyo.Var(bounds=(0, needed_kw))
        self._model.add_component(f"best_team_kw_{len(self._model.is_counted)}", best_kw)
        rows.add(sum(chosen) == 1)
        for rating_kw, is_counted in zip(ratings_kw, chosen, strict=True):
            rows.add(best_kw <= rating_kw + needed_kw * (1 - is_counted))
        return best_kw


def _rival_groups(site: Site, makers: list[Machine]) -> Iterator[list[list[Machine]]]:
    """Yield each group that rivalry connects, as the largest teams of it that can run together."""
    rivals, left = {machine.name: site.rivals(machine.name) for machine in makers}, list(makers)
    while left:
        group = [left.pop(0)]
        for member in group:
            group += [machine for machine in left if machine.name in rivals[member.name]]
            left = [machine for machine in left if machine not in group]
        teams: list[list[Machine]] = [[]]
        for machine in group:
            joined = ([m for m in team if m.name not in rivals[machine.name]] for team in teams)
            teams += [[*team, machine] for team in joined]
            for first, second in combinations(list(teams), 2):
                smaller, larger = sorted((first, second), key=len)
                if set(smaller) <= set(larger):
                    teams = [team for team in teams if team is not smaller]
        yield teams


def _hardest_steps(short_kw: Array, terms: list[Array]) -> list[int]:
    """Return the steps that no other step dominates in demand and in every output."""
    yields = np.column_stack([np.zeros(short_kw.size), *terms])
    left, hardest = np.argsort(-short_kw, kind="stable")[: np.count_nonzero(short_kw > 0)], []
    while left.size:
        hardest.append(int(left[0]))
        left = left[(yields[left] < yields[left[0]]).any(axis=1)]
    return hardest
