"""Any other solver that Pyomo knows can take the place of HiGHS."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.timing import TicTocTimer
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.opt import SolverFactory, TerminationCondition

from .. import InfeasibleError, Limits, SolveError
from ..linear_program import LinearProgram
from .highs import Solution, out_of_time, own_thread_count

_End = TerminationCondition
# Pyomo has no common names for the relative gap and the time limit.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "sec"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "highs": ("mip_rel_gap", "time_limit"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "maxtime"),
}


def _solvers() -> Any:
    # Pyomo's plugins take 11 MB in each process, and only other solvers need them.
    import_module("pyomo.environ")
    return SolverFactory


def is_available(name: str) -> bool:
    with _quietly():
        try:
            return name in _solvers() and bool(_solvers()(name).available(False))
        except (ApplicationError, ImportError, RuntimeError):
            return False


def search_with(name: str, lp: LinearProgram, limits: Limits) -> Solution:
    """A solver that is not listed above runs with its own gap and time limit."""
    if limits.seconds <= 0:
        raise out_of_time(limits.seconds)
    model, solver, timer = _restated(lp), _solvers()(name), TicTocTimer()
    for family, (gap_option, time_option) in _OPTION_NAMES.items():
        if family in name.split("_"):
            solver.options[gap_option] = limits.gap
            solver.options[time_option] = math.ceil(min(limits.seconds, 1e6))
    with _quietly(), own_thread_count():
        try:
            results = solver.solve(model, load_solutions=False)
            end = results.solver.termination_condition
            if end in (_End.infeasible, _End.infeasibleOrUnbounded):
                raise InfeasibleError("No schedule satisfies all the limits of the site.")
            is_late = end in (_End.maxTimeLimit, _End.intermediateNonInteger)
            if not len(results.solution) or end == _End.intermediateNonInteger:
                raise out_of_time(limits.seconds) if is_late else SolveError(f"{name}: {end}.")
            model.solutions.load_from(results)
        except (ApplicationError, ValueError) as error:
            if limits.is_cancelled and limits.is_cancelled():
                raise out_of_time(limits.seconds) from None
            raise SolveError(f"The solver {name} failed: {error}") from None
    values = np.clip([x.value or 0.0 for x in model.x.values()], lp.lower, lp.upper)
    objective = float(lp.cost @ values + lp.offset)
    seconds = timer.toc(None)
    # GLPK calls an answer only feasible when it stops at the gap.
    is_proven = end == _End.optimal or (name == "glpk" and seconds < limits.seconds)
    bound = _bound(results.problem.lower_bound, objective, is_proven, limits)
    is_mip = lp.integers.size > 0
    return Solution(values, objective, bound if is_mip else objective, seconds)


def _bound(reported: float | None, objective: float, is_proven: bool, limits: Limits) -> float:
    """Some interfaces report the objective as the bound, though the solver stopped at a gap."""
    stated = objective - limits.gap * abs(objective) if is_proven else -math.inf
    is_true_bound = reported is not None and reported < objective - 1e-6 * abs(objective)
    return max(stated, reported) if reported is not None and is_true_bound else stated


def _restated(lp: LinearProgram) -> Any:
    model = pyo.ConcreteModel()
    lower, upper = lp.lower.tolist(), lp.upper.tolist()
    model.x = pyo.Var(range(len(lower)), bounds=lambda _, i: (lower[i], upper[i]))
    x = list(model.x.values())
    for column in lp.integers.tolist():
        x[column].domain = pyo.Integers
    terms = [
        MonomialTermExpression((factor, x[column]))
        for factor, column in zip(lp.coefficients.tolist(), lp.columns.tolist(), strict=True)
    ]
    model.rows = pyo.ConstraintList()
    limits = zip(lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True)
    for (first, stop), (least, most) in zip(pairwise(lp.row_starts), limits, strict=True):
        body = LinearExpression(terms[first:stop])
        model.rows.add(body == least if least == most else (least, body, most))
    costs = (cost * x[column] for column, cost in enumerate(lp.cost.tolist()) if cost)
    model.objective = pyo.Objective(expr=sum(costs, lp.offset))
    return model


@contextmanager
def _quietly() -> Iterator[None]:
    """Pyomo logs to standard output what is reported here as an error or a gap."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
