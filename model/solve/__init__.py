"""The only code that knows the solvers."""

from .cuts import Cut, CutPool, Master, Vertex
from .highs import Outcome
from .other import is_available
from .relaxation import Basis, Relaxation
from .single import solve
from .stages import WindowSearch

__all__ = [
    "Basis",
    "Cut",
    "CutPool",
    "Master",
    "Outcome",
    "Relaxation",
    "Vertex",
    "WindowSearch",
    "is_available",
    "solve",
]
