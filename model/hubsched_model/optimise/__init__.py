"""Build, solve and audit. This is the only way to the MILP, so no schedule leaves unaudited."""

from ..milp.choice import whole_design as design_model
from ..solve import is_available as has_solver
from .sizing.decomposition import Decomposition, Estimate, Layout
from .sizing.periods import PeriodModels
from .sizing.regions import Region
from .sizing.single_milp import Incumbent, design
from .window.cyclic import CyclicRelaxation
from .window.estimates import estimate
from .window.operation import Operator, operate, relaxed_cost, window_model
