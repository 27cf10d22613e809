"""An outcome is a design, with what its search and its checks have shown."""

from dataclasses import dataclass, replace

from hubsched_model import NEGLIGIBLE_KWH, Limits, Plan
from hubsched_model.design import Design
from hubsched_model.plan import relative_gap

from .as_operated import Operated
from .search import PlantSearch

COST_TOLERANCE = 0.02
"""The cost on all the data may differ by this share from the cost on the typical days."""


@dataclass(frozen=True)
class CheckedDesign:
    design: Design
    bound: float
    """No plant has a lower objective on the design's periods."""
    year: Design | None = None
    """The check operated the same plant on every step of the data."""
    raised_year: Plan | None = None
    """The second check did so with the demand raised by the site's margin."""
    operated: Operated | None = None
    """The scheduler operated the plant through some weeks, without knowing the future."""
    serves_as_operated: bool = False
    """It is false for a plant that was rejected before the scheduler had run it."""
    rounds: int = 1
    has_broken_down: bool = False
    """The solver failed on some plants, which the gap leaves open."""
    was_cut_short: bool = False
    """The time limit stopped some work, so a faster machine might give another result."""

    @property
    def gap(self) -> float:
        return relative_gap(self.design.objective, self.bound)

    @property
    def misfit(self) -> float:
        """The cost on all the data exceeds the cost on the typical days by this share."""
        typical = self.design.total_annual_cost
        return ((self.year or self.design).total_annual_cost - typical) / max(abs(typical), 1.0)

    @property
    def rank(self) -> tuple[bool, ...]:
        """Serving every step counts first, then the margin, then operation, then a small misfit."""
        serves = self._serves(self.year.plans[0] if self.year else None)
        has_margin = serves and (not self.design.raised or self._serves(self.raised_year))
        fits = serves and abs(self.misfit) <= COST_TOLERANCE
        return serves, has_margin, serves and self.serves_as_operated, fits

    def needs_exact_prices(self, limits: Limits) -> bool:
        """Only the chords of scaling laws keep its gap from being proven."""
        on_chords = relative_gap(self.design.objective - self.design.chord_error, self.bound)
        return limits.is_met_by(on_chords) and not limits.is_met_by(self.gap)

    def _serves(self, plan: Plan | None) -> bool:
        return plan is not None and plan.mismatch_kwh(self.design.site) <= NEGLIGIBLE_KWH

    def after(self, search: PlantSearch) -> "CheckedDesign":
        return replace(
            self,
            bound=search.bound,
            has_broken_down=search.breakdown is not None,
            was_cut_short=self.was_cut_short or search.was_cut_short,
        )
