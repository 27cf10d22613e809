"""The design command: choose the periods and the method, and state the figures."""

import math
from typing import Any

from hubsched_model.errors import InfeasibleError
from hubsched_model.plan import NEGLIGIBLE_KWH, Design
from hubsched_model.problem import Boundary, Limits, Period
from hubsched_model.series import DAY, Series

from ..inputs.faults import InputError, refusal
from ..inputs.load import Inputs
from ..inputs.options import limits_of
from ..progress import Progress
from ..results.run import Run, gap_warnings
from ..results.summary import size_units
from .sizing import BoundedDesign, design_exactly, design_in_stages
from .typical_days import mean_errors, typical_days

DEFAULT_TYPICAL_DAYS = 12
_ON_TYPICAL_DAYS = Limits(gap=0.01, seconds=300)
_ON_ALL_STEPS = Limits(gap=0.0001, seconds=600)
_NOTEWORTHY_MEAN_ERROR = 0.01


def run_design(
    inputs: Inputs,
    *,
    full: bool = False,
    day_count: int | None,
    gap: float | None = None,
    time_limit: float | None = None,
    progress: Progress,
) -> Run:
    site_file, series, notes = inputs.site_file, inputs.series, list(inputs.notes)
    if full and day_count is not None:
        raise refusal("--full", "excludes --typical-days", "Give one of them.")
    if day_count is not None and day_count < 1:
        raise refusal("--typical-days", f"is {day_count}", "Use 1 or more.")
    day_count = day_count or DEFAULT_TYPICAL_DAYS
    on_all_steps = full or series.end - series.start <= day_count * DAY
    limits = limits_of(gap, time_limit, _ON_ALL_STEPS if on_all_steps else _ON_TYPICAL_DAYS)

    figures: dict[str, Any] = {}
    if on_all_steps:
        periods = [Period(series, Boundary.CLOSED)]
    elif DAY % series.step:
        problem, remedy = "does not divide a day, as typical days need", "Change it, or use --full."
        raise InputError(site_file.tree.fault(("schedule", "step"), problem, remedy))
    else:
        progress("Choosing typical days", 0, None)
        periods = typical_days(site_file.site, series, day_count)
        figures["days"] = {site_file.local(day.series.start): day.weight for day in periods}
        notes += _fit_notes(series, periods)

    method = design_exactly if full else design_in_stages
    try:
        result = method(site_file.site, periods, limits, progress)
    except InfeasibleError:
        raise InfeasibleError(
            "No design exists: a storage cannot be refilled to its initial_soc against its "
            "loss_per_hour. Check its max_charge_kw and what supplies its good."
        ) from None
    design = result.design
    return Run(
        command="design",
        site_file=site_file,
        covers=series,
        periods=periods,
        plans=design.plans,
        gap=result.gap,
        design=design,
        figures=_figures(result) | figures,
        notes=notes,
        warnings=gap_warnings(result.gap, limits) or _shortfall_advice(design),
    )


def _figures(result: BoundedDesign) -> dict[str, Any]:
    design = result.design
    # The bound includes penalties and the cost does not, so with a shortfall it can be higher.
    bound = min(result.bound, design.total_annual_cost)
    return {
        "total_annual_cost": round(design.total_annual_cost, 6),
        "lower_bound": round(bound, 6) if math.isfinite(bound) else None,
        "investment": round(design.sizing.investment, 6),
        "sizes": {unit.name: unit.greatest_size for unit in design.plant.sized_units},
        "size_units": size_units(design.plant),
    }


def _shortfall_advice(design: Design) -> list[str]:
    if all(plan.unserved_kwh(design.site) <= NEGLIGIBLE_KWH for plan in design.plans):
        return []
    return [
        "Either no allowed plant serves that demand, or serving it costs more than its penalty. "
        "Allow larger or more candidates, or raise unserved_penalty_per_kwh."
    ]


def _fit_notes(series: Series, periods: list[Period]) -> list[str]:
    return [
        f"The typical days miss the mean of {name} by {100 * error:+.1f} %; more days fit better."
        for name, error in mean_errors(series, periods).items()
        if abs(error) > _NOTEWORTHY_MEAN_ERROR
    ]
