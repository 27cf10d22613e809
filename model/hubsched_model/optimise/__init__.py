"""Build, solve and audit. This is the only way to the MILP, so no schedule leaves unaudited."""

from ..milp.choice import whole_design as design_model
from ..solve import is_available as has_solver
from .cyclic import CyclicRelaxation
from .decomposition import Decomposition, Estimate, Layout
from .estimates import estimate
from .operation import Operator, operate, relaxed_cost, window_model
from .periods import PeriodModels
from .regions import Region
from .single_milp import Incumbent, design
