"""Only this package knows the solvers."""

from .cuts import Cut, CutPool, Master, Vertex
from .dive import with_modes_set
from .first_steps import FirstSteps
from .highs import Solution
from .other import is_available
from .relaxation import Basis, Relaxation
from .single import solve
from .stages import WarmStart, WindowSearch
