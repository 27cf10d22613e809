from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """`design_plant`, `plan_window` and `replay_period` return this audited outcome."""

    summary: dict[str, Any]
    """This is the content of summary.json."""
    schedule: "pd.DataFrame"
    """These are the columns of schedule.csv, indexed by time in the site's zone."""
    full_year: "pd.DataFrame | None" = None
    """This is full_year.csv, for a design that was checked on every step of the data."""
    rules: "pd.DataFrame | None" = None
    """This is rules_schedule.csv, for a replay that was compared with an operator's rules."""


@dataclass(frozen=True, eq=False)
class DayBids:
    """`bid_day` returns the bids for one day. Nothing is sent to an exchange."""

    summary: dict[str, Any]
    """This is the content of summary.json."""
    bids: "pd.DataFrame"
    """These are the rows of bids.csv."""
