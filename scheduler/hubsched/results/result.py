"""The public face of a run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """An audited outcome of `design_plant`, `plan_window` or `replay_period`."""

    summary: dict[str, Any]
    """The content of summary.json."""
    schedule: "pd.DataFrame"
    """The columns of schedule.csv, indexed by time in the site's zone."""
    full_year: "pd.DataFrame | None" = None
    """Likewise of full_year.csv, for a design that was checked on every step of the data."""
