"""Forecasts of the past show how the present one may go wrong."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from hubsched_model import DAY, Array, Profile, Renewable, Series

from ..inputs import SiteFile

ERROR_DAYS = 56
LEAST_ERROR_DAYS = 7


@dataclass(frozen=True, eq=False)
class Backtest:
    """One column's past forecasts stand beside what came about, by forecast and lead."""

    forecasts: Array
    actuals: Array
    last_issued: datetime
    spacing: timedelta

    def like(self, start: datetime) -> tuple[Array, Array]:
        """Return those made at this time of day, newest first, since errors follow the clock."""
        day = DAY // self.spacing
        rows = slice(-((start - self.last_issued) // self.spacing) % day, None, day)
        return self.forecasts[::-1][rows], self.actuals[::-1][rows]


def error_paths_kw(
    site_file: SiteFile, pasts: Mapping[str, tuple[Array, Array]], window: Series
) -> dict[str, Array]:
    """Return each good's errors by past day and step, as they could befall this window.

    An error is positive where the demand, less the renewables, was above its forecast. `pasts`
    has each column's forecasts and actuals, as `Backtest.like` gives them.
    """
    terms = [term for term in demand_terms(site_file) if term[-1] in pasts]
    days, paths_kw = min((len(past[0]) for past in pasts.values()), default=0), dict[str, Array]()
    for good, weight, profile, name in terms if days >= LEAST_ERROR_DAYS else ():
        forecasts, actuals = (values[:days, : window.steps] for values in pasts[name])
        forecast = window[name][: actuals.shape[1]]
        # A demand can pass all that it has been, but a clear sky limits a yield.
        most = np.maximum(actuals.max(axis=0), forecast) if weight < 0 else np.inf
        least = np.minimum(actuals.min(initial=0.0), forecast)
        cases = (forecast + actuals - forecasts).clip(least, most)
        rows = np.vstack([forecast, cases])
        values = site_file.in_cases(profile, rows, window.part(0, forecast.size))
        errors = values[1:] - values[0]
        errors_kw = np.pad(weight * errors, ((0, 0), (0, window.steps - forecast.size)))
        paths_kw[good] = paths_kw.get(good, 0.0) + errors_kw
    return paths_kw


def hedged_columns(site_file: SiteFile) -> set[str]:
    if not site_file.document.forecast.protection:
        return set()
    return {name for *_, name in demand_terms(site_file)} - {*site_file.published}


def demand_terms(site_file: SiteFile) -> Iterator[tuple[str, float, Profile, str]]:
    """Yield the loads, less the renewables, with the columns that they follow."""
    site = site_file.site
    terms = [(load.good, 1.0, load.demand_kw) for load in site.loads]
    terms += [(u.good, -u.greatest_size, u.yield_kw_per_size) for u in site.of_kind(Renewable)]
    for good, weight, profile in sorted(terms, key=lambda term: site.goods.index(term[0])):
        if column := site_file.source_column(profile):
            yield good, weight, profile, column
