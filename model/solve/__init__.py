"""The only code that knows HiGHS."""

from .highs import Outcome, solve
from .relaxation import Basis, Relaxation
from .stages import WindowSearch

__all__ = ["Basis", "Outcome", "Relaxation", "WindowSearch", "solve"]
