"""Hand a Pyomo model to HiGHS as matrices, and load the answer back.

Pyomo's own HiGHS interface captures the process's output and keeps solver state between solves.
A fresh solver for each call does neither.
"""

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from ..errors import InfeasibleError, OutOfTimeError, SolveError
from ..problem import Limits

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_WITH_ANSWER = (_Status.kOptimal, _Status.kTimeLimit)


@dataclass(frozen=True)
class Outcome:
    objective: float
    bound: float
    """No solution has a lower objective."""
    seconds: float
    duals: dict[Any, float]
    """By constraint, with the integer variables fixed; filled only on request."""


def solve(
    model: Any, limits: Limits, *, hint: Iterable[tuple[Any, float]] = (), duals: bool = False
) -> Outcome:
    """Minimise the model's objective, starting from the hinted values, and set its variables."""
    form = LinearStandardFormCompiler().write(model, mixed_form=True)
    lp = _as_lp(form)
    integers = np.flatnonzero([variable.is_integer() for variable in form.columns])
    position = {id(variable): index for index, variable in enumerate(form.columns)}
    start = {position[id(variable)]: value for variable, value in hint}

    highs = _run(lp, integers, start, limits, presolve=True)
    if highs.getModelStatus() not in _WITH_ANSWER:
        # Presolve has been seen to call feasible problems infeasible.
        highs = _run(lp, integers, start, limits, presolve=False)
    _require_answer(highs, limits, is_mip=integers.size > 0)

    bound = highs.getInfo().mip_dual_bound if integers.size else highs.getObjectiveValue()
    seconds = highs.getRunTime()
    if integers.size:
        highs = _polished(highs, lp, integers)
    solution = highs.getSolution()
    _load(form, np.clip(solution.col_value, lp.col_lower_, lp.col_upper_))
    rows = zip(form.rows, solution.row_dual, strict=True) if duals else ()
    by_constraint = {row.constraint: dual for row, dual in rows}
    return Outcome(highs.getObjectiveValue(), bound, seconds, by_constraint)


def _as_lp(form: Any) -> highspy.HighsLp:
    senses = np.array([row.bound_type for row in form.rows])
    bounds = [variable.bounds for variable in form.columns]
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = form.A.shape
    lp.offset_ = float(form.c_offset[0])
    lp.col_cost_ = form.c.toarray()[0]
    lp.col_lower_ = [-math.inf if lower is None else lower for lower, _ in bounds]
    lp.col_upper_ = [math.inf if upper is None else upper for _, upper in bounds]
    lp.row_lower_ = np.where(senses > 0, -math.inf, form.rhs).tolist()
    lp.row_upper_ = np.where(senses < 0, math.inf, form.rhs).tolist()
    lp.a_matrix_.start_ = form.A.indptr
    lp.a_matrix_.index_ = form.A.indices
    lp.a_matrix_.value_ = form.A.data
    return lp


def _run(
    lp: highspy.HighsLp, integers: Any, start: dict[int, float], limits: Limits, *, presolve: bool
) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", limits.gap)
    highs.setOptionValue("time_limit", float(limits.seconds))
    highs.setOptionValue("presolve", "choose" if presolve else "off")
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolveError("The solver refused the model: some value of the site is too large.")
    highs.changeColsIntegrality(integers.size, integers, np.ones(integers.size, dtype=np.uint8))
    if start:
        indices = np.array(list(start), dtype=np.int32)
        highs.setSolution(len(start), indices, np.array(list(start.values())))
    # In a thread of its own, so that Ctrl-C reaches the caller during a long solve.
    worker = threading.Thread(target=highs.run, daemon=True)
    worker.start()
    try:
        worker.join()
    except KeyboardInterrupt:
        highs.setOptionValue("time_limit", 0.0)
        raise
    return highs


def _require_answer(highs: highspy.Highs, limits: Limits, *, is_mip: bool) -> None:
    status = highs.getModelStatus()
    if status in _INFEASIBLE:
        raise InfeasibleError("No schedule satisfies all the limits of the site.")
    if status == _Status.kTimeLimit:
        has_incumbent = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        if not (is_mip and has_incumbent):
            raise OutOfTimeError(
                f"The solver found no answer in {limits.seconds:.3g} s. Raise the time limit."
            )
    elif status != _Status.kOptimal:
        raise SolveError(f"The solver stopped with: {highs.modelStatusToString(status)}.")


def _polished(highs: highspy.Highs, lp: highspy.HighsLp, integers: Any) -> highspy.Highs:
    """Solve again with the integers fixed at whole numbers.

    A status of 0.000001 is off to the solver, yet lets a large machine take measurable input.
    """
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    lower[integers] = upper[integers] = np.round(highs.getSolution().col_value)[integers]
    lp.col_lower_, lp.col_upper_ = lower.tolist(), upper.tolist()
    polished = _run(lp, integers[:0], {}, Limits(0.0, math.inf), presolve=True)
    return polished if polished.getModelStatus() == _Status.kOptimal else highs


def _load(form: Any, values: Any) -> None:
    for variable, value in zip(form.columns, values.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
