"""The MILP in Pyomo, for a caller that wants to write it out. No solution comes back this way."""

from collections.abc import Sequence
from typing import Any

from ..milp.build import build
from ..milp.choice import whole_design
from ..milp.cost import minimise_operating_cost
from ..problem import Period
from ..site import Site


def design_model(site: Site, periods: Sequence[Period]) -> Any:
    return whole_design(site, periods)


def window_model(site: Site, period: Period) -> Any:
    milp = build(site, [period])
    minimise_operating_cost(milp)
    return milp.model
