"""Margins against forecast error, from the quantiles of recent errors."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from hubsched_model import Array, Margin, Profile, Renewable, Series, Site, State, StoredMargin
from hubsched_model.ports import sources

from ..inputs import SiteFile
from .error_growth import ErrorGrowth
from .peak_guard import Stores, free_imports_kw, peak_guard

ERROR_DAYS = 56
_LEAST_FORECASTS = 20
_HASTE = 0.3
"""How much dearer than usual a kWh is if an empty tank calls for it at short notice."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """One column's past forecasts stand beside what came about, by forecast and lead."""

    forecasts: Array
    actuals: Array


@dataclass(frozen=True, eq=False)
class Protection:
    site_file: SiteFile
    quantile: float
    headroom_kw: Mapping[str, Array]
    """By good, for the steps until the next plan."""
    excess_kw: Mapping[str, Array]
    """By good and lead: extra demand, whose running sum is the quantile of the summed error."""
    errors_kw: Mapping[str, Array]
    """By good, past forecast and lead: by how much the demand was higher."""
    growth: Mapping[str, ErrorGrowth] = field(default_factory=dict)
    """By good, for the rare ones, which come last."""
    columns: tuple[str, ...] = ()
    """Those whose errors are known."""

    @classmethod
    def from_backtests(
        cls, site_file: SiteFile, recent: Mapping[str, Backtest], rare: Mapping[str, Backtest]
    ) -> "Protection | None":
        quantile = site_file.document.forecast.protection
        counts = (len(test.actuals) for test in recent.values())
        if not quantile or min(counts, default=0) < _LEAST_FORECASTS:
            return None
        headroom_kw, excess_kw, recent_kw = {}, {}, _errors_kw(site_file, recent)
        for good, short_kw in recent_kw.items():
            executed_kw = short_kw[:, : site_file.every_steps]
            headroom_kw[good] = np.quantile(executed_kw, quantile, axis=0).clip(min=0)
            summed_kw = np.quantile(short_kw.cumsum(axis=1), quantile, axis=0)
            excess_kw[good] = np.diff(summed_kw, prepend=0.0).clip(min=0)
        rare_kw = _errors_kw(site_file, rare)
        forecasts_kw = _net_demand_kw(site_file, {c: test.forecasts for c, test in rare.items()})
        all_kw = {good: np.vstack([recent_kw[good], kw]) for good, kw in rare_kw.items()}
        growth = {good: ErrorGrowth.fitted(kw, forecasts_kw[good]) for good, kw in rare_kw.items()}
        return cls(
            site_file, quantile, headroom_kw, excess_kw, recent_kw | all_kw, growth, tuple(rare)
        )

    def margins(
        self, site: Site, state: State, window: Series, guides: Mapping[str, float]
    ) -> dict[str, Margin]:
        margins = {}
        forecasts_kw = _net_demand_kw(self.site_file, {c: window[c][None] for c in self.columns})
        for good, headroom_kw in self.headroom_kw.items():
            bought_kw, stores = _residual_load_kw(site, good, window), Stores.of(site, good, state)
            missing = max(window.steps - self.excess_kw[good].size, 0)
            excess_kw = np.pad(self.excess_kw[good][: window.steps], (0, missing), mode="edge")
            imports_kw = [port.most_kw(window) for port in sources(site, "trade", good=good)]
            short_kw = bought_kw - sum(imports_kw)
            errors_kw = np.pad(self.errors_kw[good][:, : window.steps], ((0, 0), (0, missing)))
            worst_kw = errors_kw.copy()
            if growth := self.growth.get(good):
                rare_kw = growth.raised_to(forecasts_kw[good])[:, : window.steps]
                worst_kw[-len(rare_kw) :, : rare_kw.shape[1]] = rare_kw
            risk, hours = 1 - self.quantile, window.step_hours
            reserves = [
                StoredMargin(stores.needed_kwh(short_kw + excess_kw, hours), penalty_share=risk),
                # A heat wave is beyond any quantile. The worst error came on one of these days.
                StoredMargin(
                    stores.guard_kwh(short_kw, worst_kw, hours), penalty_share=1 / ERROR_DAYS
                ),
                peak_guard(
                    site,
                    stores,
                    free_imports_kw(site, good, state, window, guides),
                    window,
                    bought_kw,
                    errors_kw,
                ),
            ]
            if stores.size_kwh and not imports_kw:
                summed_kwh = hours * excess_kw.cumsum()
                # The executed steps have their headroom instead.
                summed_kwh[: headroom_kw.size] = 0.0
                reserves.append(
                    StoredMargin(summed_kwh.clip(max=stores.size_kwh / 2), value_share=_HASTE)
                )
            margins[good] = Margin(headroom_kw[: window.steps], risk, tuple(reserves))
        return margins


def _errors_kw(site_file: SiteFile, tests: Mapping[str, Backtest]) -> dict[str, Array]:
    """Return by how much each good's net demand exceeded its forecasts."""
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


def _residual_load_kw(site: Site, good: str, window: Series) -> Array:
    """The demand, less all that machines and renewables could give."""
    short_kw = site.demand_kw(good, window)
    for machine in site.machines:
        short_kw -= window[machine.available] * machine.greatest_output_kw(good, window)
    return short_kw - sum(port.most_kw(window) for port in sources(site, "weather", good=good))
