"""Find a plant and a bound on how much better one could be."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from hubsched_model import optimise
from hubsched_model.audit import audit_design, require_clean
from hubsched_model.errors import InfeasibleError, OutOfTimeError
from hubsched_model.plan import Design, Sizing, relative_gap
from hubsched_model.problem import Limits, Period
from hubsched_model.site import Site

from ..progress import Progress

# The stages' own gaps add up with the relaxation's, so each takes a small part of the whole.
_STAGE_GAP_SHARE = 0.2


@dataclass(frozen=True)
class BoundedDesign:
    design: Design
    bound: float
    """No plant has a lower objective on the same periods."""

    @property
    def gap(self) -> float:
        return relative_gap(self.design.objective, self.bound)

    def improved(self, design: Design, bound: float) -> "BoundedDesign":
        best = min(self.design, design, key=lambda candidate: candidate.objective)
        return BoundedDesign(best, max(self.bound, bound))


def design_exactly(
    site: Site, periods: Sequence[Period], limits: Limits, progress: Progress
) -> BoundedDesign:
    """One MILP over everything."""
    progress("Solving the single MILP", 0, None)
    return BoundedDesign(*optimise.design(site, periods, limits))


def design_in_stages(
    site: Site, periods: Sequence[Period], limits: Limits, progress: Progress
) -> BoundedDesign:
    """Size on a relaxation and operate exactly; then refine until the gap or the time is met."""
    deadline = time.monotonic() + limits.seconds

    def stage(time_share: float) -> Limits:
        seconds = max(deadline - time.monotonic(), 0.0) * time_share
        return Limits(limits.gap * _STAGE_GAP_SHARE, seconds)

    def is_done(result: BoundedDesign) -> bool:
        return result.gap <= limits.gap or time.monotonic() >= deadline

    progress("Sizing on the relaxation", 0, None)
    sizing, bound = optimise.relaxed_sizing(site, periods, stage(0.6))
    try:
        best = BoundedDesign(_operated(site, sizing, periods, stage(0.7), progress), bound)
    except InfeasibleError:
        # Only partly-on machines could refill the storages of that plant; another may do.
        return design_exactly(site, periods, replace(stage(1.0), gap=limits.gap), progress)

    # From here on there is a plant, which a stage that runs out of time must not lose.
    with suppress(OutOfTimeError):
        if not is_done(best):
            progress("Resizing for these schedules", 0, None)
            best = best.improved(optimise.resize(best.design, stage(0.5)), bound)
    with suppress(OutOfTimeError):
        if not is_done(best):
            progress("Closing the gap with the single MILP", 0, None)
            hint = [plan.schedule for plan in best.design.plans]
            rest = replace(stage(1.0), gap=limits.gap)
            best = best.improved(*optimise.design(site, periods, rest, hint))
    return best


def _operated(
    site: Site, sizing: Sizing, periods: Sequence[Period], limits: Limits, progress: Progress
) -> Design:
    plant, deadline = site.with_sizes(sizing.sizes), time.monotonic() + limits.seconds
    plans = []
    for done, period in enumerate(periods):
        progress("Operating each period exactly", done, len(periods))
        # Sizes without schedules are no result, so each period gets a moment even when late.
        seconds = max((deadline - time.monotonic()) / (len(periods) - done), 2.0)
        plans.append(optimise.operate(plant, period, replace(limits, seconds=seconds)))
    design = Design(site, sizing, periods, plans)
    require_clean(audit_design(design))
    return design
