from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hubsched_model import Array, Profile, Renewable, Series

from ..inputs import SiteFile
from .error_growth import ErrorGrowth

ERROR_DAYS = 56
_LEAST_FORECASTS = 20


@dataclass(frozen=True, eq=False)
class Backtest:
    """One column's past forecasts stand beside what came about, by forecast and lead."""

    forecasts: Array
    actuals: Array


class PastErrors:
    """An error is positive where the net demand was higher than its forecast."""

    def __init__(
        self, site_file: SiteFile, recent: Mapping[str, Backtest], rare: Mapping[str, Backtest]
    ) -> None:
        self._site_file, self._rare_columns = site_file, list(rare)
        quantile = site_file.document.forecast.protection
        self.risk, self._recent_kw = 1 - quantile, _errors_kw(site_file, recent)
        self.headroom_kw: dict[str, Array] = {}
        self._excess_kw: dict[str, Array] = {}
        for good, errors_kw in self._recent_kw.items():
            executed_kw = errors_kw[:, : site_file.every_steps]
            self.headroom_kw[good] = np.quantile(executed_kw, quantile, axis=0).clip(min=0)
            summed_kw = np.quantile(errors_kw.cumsum(axis=1), quantile, axis=0)
            self._excess_kw[good] = np.diff(summed_kw, prepend=0.0).clip(min=0)
        forecasts_kw = _net_demand_kw(site_file, {c: test.forecasts for c, test in rare.items()})
        self._rare = {
            good: ErrorGrowth.fitted(errors_kw, forecasts_kw[good])
            for good, errors_kw in _errors_kw(site_file, rare).items()
        }

    @staticmethod
    def can_be_told(site_file: SiteFile, recent: Mapping[str, Backtest]) -> bool:
        count = min((len(test.actuals) for test in recent.values()), default=0)
        return bool(site_file.document.forecast.protection) and count >= _LEAST_FORECASTS

    def excess_over_kw(self, good: str, window: Series) -> Array:
        """Return the extra demand whose running sum is the quantile of the summed error."""
        excess_kw = self._excess_kw[good][: window.steps]
        return np.pad(excess_kw, (0, window.steps - excess_kw.size), mode="edge")

    def paths_kw(self, good: str, window: Series, *, scaled: bool = False) -> Array:
        """Return the errors by forecast and step. Rare ones can be scaled up to this demand."""
        paths_kw = [self._recent_kw[good]]
        if (rare := self._rare.get(good)) and scaled:
            forecasts = {name: window[name][None] for name in self._rare_columns}
            paths_kw.append(rare.raised_to(_net_demand_kw(self._site_file, forecasts)[good]))
        elif rare:
            paths_kw.append(rare.errors_kw)
        errors_kw = np.vstack(paths_kw)[:, : window.steps]
        missing = window.steps - errors_kw.shape[1]
        return np.pad(errors_kw, ((0, 0), (0, missing))) if missing else errors_kw


def _errors_kw(site_file: SiteFile, tests: Mapping[str, Backtest]) -> dict[str, Array]:
    count = min((len(test.actuals) for test in tests.values()), default=0)
    errors_kw: dict[str, Array] = {}
    for good, weight, profile, column in _demand_terms(site_file, tests):
        actual, forecast = (
            site_file.from_source(profile, values[-count:])
            for values in (tests[column].actuals, tests[column].forecasts)
        )
        errors_kw[good] = errors_kw.get(good, 0.0) + weight * (actual - forecast)
    return errors_kw


def _net_demand_kw(site_file: SiteFile, values: Mapping[str, Array]) -> dict[str, Array]:
    count = min(map(len, values.values()), default=0)
    demand_kw: dict[str, Array] = {}
    for good, weight, profile, column in _demand_terms(site_file, values):
        term = weight * site_file.from_source(profile, values[column][-count:])
        demand_kw[good] = demand_kw.get(good, 0.0) + term
    return demand_kw


def _demand_terms(
    site_file: SiteFile, columns: Container[str]
) -> Iterator[tuple[str, float, Profile, str]]:
    """Yield the loads, less the renewables, that follow these columns directly or by a formula."""
    site = site_file.site
    terms = [(load.good, 1.0, load.demand_kw) for load in site.loads]
    terms += [(u.good, -u.greatest_size, u.yield_kw_per_m2) for u in site.of_kind(Renewable)]
    for good, weight, profile in sorted(terms, key=lambda term: site.goods.index(term[0])):
        if (column := site_file.source_column(profile)) and column in columns:
            yield good, weight, profile, column
