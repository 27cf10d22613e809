"""The only code that knows HiGHS."""

from .highs import Outcome, solve

__all__ = ["Outcome", "solve"]
