import math

SCALING_ADVICE = "Look for a price, penalty or limit that is far larger than the others."


class SolveError(RuntimeError):
    """No result can be given: the solver found none, or the audit refused it."""


class InfeasibleError(SolveError):
    """The limits contradict each other."""


class OutOfTimeError(SolveError):
    """The time limit came before the first answer."""

    bound = -math.inf


class BreakdownError(SolveError):
    """The solver gave up on a problem that may well have an answer, as rounding can make it."""


class AuditError(SolveError):
    """A result broke a limit or misstated its cost, and is withheld."""


NO_ANSWER = InfeasibleError, OutOfTimeError, BreakdownError
"""A search may pass over these. A failed audit is a bug, and is not among them."""
