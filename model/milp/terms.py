"""What the families of constraints hand to each other."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..problem import Period
from ..series import Profile
from ..site import Site

# Pyomo ships no types; these names say what is meant.
Block: TypeAlias = Any
Expr: TypeAlias = Any


@dataclass(frozen=True)
class Capacity:
    """A unit's size and presence: variables for a candidate, numbers for an existing unit."""

    size: Expr
    installed: Expr


@dataclass(frozen=True)
class Ledger:
    """One period's inputs, and the terms that its units add, each with an entry for every step."""

    site: Site
    period: Period
    supplies_kw: dict[str, list[list[Expr]]] = field(default_factory=lambda: defaultdict(list))
    """By good; consumption is negative."""
    costs: list[list[Expr]] = field(default_factory=list)
    end_costs: list[Expr] = field(default_factory=list)
    """Steer the last storage levels, and are no part of the operating cost."""
    columns: dict[str, list[Expr]] = field(default_factory=dict)
    """The schedule, by column name."""

    @property
    def steps(self) -> range:
        return range(self.period.series.steps)

    @property
    def step_hours(self) -> float:
        return self.period.series.step_hours

    def values(self, profile: Profile) -> list[float]:
        """Plain floats: Pyomo handles them much faster than NumPy's."""
        values: list[float] = self.period.series[profile].tolist()
        return values

    def publish(self, column: str, indexed: Expr) -> None:
        self.columns[column] = [indexed[t] for t in self.steps]
