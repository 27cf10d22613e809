"""Each solve gets a fresh HiGHS, so nothing is kept and no output is captured."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from .. import Array, BreakdownError, InfeasibleError, Limits, OutOfTimeError, SolveError
from ..errors import SCALING_ADVICE
from ..linear_program import Indices, LinearProgram

Status = highspy.HighsModelStatus
_INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kObjectiveBound)
_FEASIBLE = highspy.kSolutionStatusFeasible
_ROW_WISE, _MINIMISE = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
_STOPPED = (Status.kTimeLimit, Status.kInterrupt)
_POLL_S = 0.1
_ROOT_ROW_S, _TREE_ROW_S = 1e-5, 5e-7
"""A row costs about this long between two of HiGHS's checks of its limits."""
_SPARE_PIVOTS, _PIVOTS_FOR_EACH, _IPM_STEPS = 20_000, 10, 300

Start = tuple[Indices, Array]
"""A search begins from these values of some variables."""


@dataclass(frozen=True, eq=False)
class Point:
    values: Array
    objective: float


@dataclass(frozen=True, eq=False)
class Solution(Point):
    bound: float
    """No solution has a lower objective."""
    seconds: float
    meets_lookahead_gap: bool = False


def search(
    lp: LinearProgram, limits: Limits, start: Start | None, options: Mapping[str, Any]
) -> Solution:
    """The integers of the answer are whole only within HiGHS's tolerance."""
    highs = _run(lp, limits, start, options)
    is_cut_off = options.get("objective_bound", math.inf) < math.inf and _has_searched(highs)
    if highs.getModelStatus() not in (Status.kOptimal, *_STOPPED) and not is_cut_off:
        # Presolve has been seen to call feasible problems infeasible.
        highs = _run(lp, limits, start, {**options, "presolve": "off"})
    is_mip = lp.integers.size > 0
    status = highs.getModelStatus()
    is_feasible = highs.getInfo().primal_solution_status == _FEASIBLE
    if status != Status.kOptimal and not (status in _STOPPED and is_mip and is_feasible):
        error = failure(highs)
        if isinstance(error, OutOfTimeError) and is_mip and _has_searched(highs):
            error.bound = highs.getInfo().mip_dual_bound
        raise error
    objective = highs.getObjectiveValue()
    bound = highs.getInfo().mip_dual_bound if is_mip else objective
    return Solution(values_of(highs, lp), objective, bound, highs.getRunTime())


def _has_searched(highs: highspy.Highs) -> bool:
    return bool(highs.getInfo().simplex_iteration_count > 0)


def polished(lp: LinearProgram, values: Array) -> Point | None:
    """Solve again with the integers fixed at the nearest whole numbers, if that is feasible.

    A status of 0.000001 is off to the solver, yet lets a large machine take measurable input.
    """
    integers = lp.integers
    fixed = lp.fixed(integers, values[integers].round())
    highs = _run(fixed.relaxed, Limits(0.0, math.inf), None, {})
    if highs.getModelStatus() != Status.kOptimal:
        return None
    return Point(values_of(highs, fixed), highs.getObjectiveValue())


def values_of(highs: highspy.Highs, lp: LinearProgram) -> Array:
    return as_array(highs.getSolution().col_value).clip(lp.lower, lp.upper)


def as_array(numbers: Sequence[float]) -> Array:
    return np.fromiter(numbers, float, len(numbers))


def loaded(lp: LinearProgram, options: Mapping[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    if not lp.integers.size:
        # On a badly scaled LP the solver can cycle, and not every LP has a time limit.
        pivots = _SPARE_PIVOTS + _PIVOTS_FOR_EACH * (lp.cost.size + lp.row_lower.size)
        options = {"simplex_iteration_limit": pivots, "ipm_iteration_limit": _IPM_STEPS, **options}
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    integrality = np.zeros(lp.cost.size, np.int32)
    integrality[lp.integers] = 1
    sizes = lp.cost.size, lp.row_lower.size, lp.columns.size
    objective = _MINIMISE, lp.offset, lp.cost
    bounds = lp.lower, lp.upper, lp.row_lower, lp.row_upper
    matrix = lp.row_starts, lp.columns, lp.coefficients
    status = highs.passModel(*sizes, _ROW_WISE, *objective, *bounds, *matrix, integrality)
    if status == highspy.HighsStatus.kError:
        raise SolveError("The solver refused the model: some value of the site is too large.")
    return highs


@contextmanager
def own_thread_count() -> Iterator[None]:
    """HiGHS keeps the thread count of a thread's first solve, and refuses a solve with another.

    The caller's program may use HiGHS too, so that count is dropped on the way in and out.
    """
    highspy.Highs.resetGlobalScheduler(False)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(False)


def run(highs: highspy.Highs) -> None:
    with own_thread_count():
        highs.run()


def run_interruptibly(highs: highspy.Highs, is_cancelled: Callable[[], bool] | None = None) -> None:
    """Run it in a thread, so that Ctrl-C reaches the caller during a long solve."""
    worker = threading.Thread(target=run, args=(highs,), daemon=True)
    worker.start()
    try:
        while worker.is_alive():
            if is_cancelled and is_cancelled():
                highs.setOptionValue("time_limit", 0.0)
            worker.join(_POLL_S)
    except KeyboardInterrupt:
        highs.setOptionValue("time_limit", 0.0)
        raise


def _run(
    lp: LinearProgram, limits: Limits, start: Start | None, options: Mapping[str, Any]
) -> highspy.Highs:
    stops = {"mip_rel_gap": float(limits.gap), "time_limit": float(limits.seconds)}
    highs = loaded(lp, {**stops, **options})
    if start and start[0].size:
        highs.setSolution(start[0].size, *start)
    if lp.integers.size and limits.effort_s < math.inf:
        _stop_after(highs, limits.effort_s / max(lp.row_lower.size, 1))
    run_interruptibly(highs, limits.is_cancelled)
    return highs


def _stop_after(highs: highspy.Highs, left_s: float) -> None:
    """`left_s` is for each row. HiGHS checks its limits at the same points on any machine."""

    def count(event: Any) -> None:
        nonlocal left_s
        left_s -= _TREE_ROW_S if event.data_out.mip_node_count else _ROOT_ROW_S
        event.interrupt(left_s < 0)

    highs.cbMipInterrupt.subscribe(count)


def has_broken_down(highs: highspy.Highs) -> bool:
    return highs.getModelStatus() not in (Status.kOptimal, *_INFEASIBLE, *_STOPPED)


def failure(highs: highspy.Highs) -> SolveError:
    status = highs.getModelStatus()
    if status in _INFEASIBLE:
        return InfeasibleError("No schedule satisfies all the limits of the site.")
    if status in _STOPPED:
        return out_of_time(highs.getOptions().time_limit)
    return BreakdownError(
        f"The solver stopped with: {highs.modelStatusToString(status)}. {SCALING_ADVICE}"
    )


def out_of_time(seconds: float) -> OutOfTimeError:
    return OutOfTimeError(f"The solver found no answer in {seconds:.3g} s. Raise the time limit.")
