"""Margins against forecast error, from the quantiles of recent errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hubsched_model.problem import Margin
from hubsched_model.series import Array, Series
from hubsched_model.site import Site

from ..inputs.site_file import SiteFile

ERROR_DAYS = 56
_LEAST_FORECASTS = 20


@dataclass(frozen=True, eq=False)
class Protection:
    quantile: float
    headroom_kw: Mapping[str, Array]
    """By good, for the steps until the next plan."""
    excess_kw: Mapping[str, Array]
    """By good and lead: so much more demand sums to the quantile of the summed error."""

    @classmethod
    def from_errors(cls, site_file: SiteFile, errors: Mapping[str, Array]) -> "Protection | None":
        """`errors` are actual less forecast, by column, then by forecast and lead."""
        site, quantile = site_file.site, site_file.document.forecast.protection
        count = min((len(by_forecast) for by_forecast in errors.values()), default=0)
        if not quantile or count < _LEAST_FORECASTS:
            return None
        headroom_kw, excess_kw = {}, {}
        for good in site.goods:
            terms = [(1.0, load.demand_kw) for load in site.loads if load.good == good]
            terms += [
                (-u.greatest_size, u.yield_kw_per_m2) for u in site.renewables if u.good == good
            ]
            if own := [
                k * errors[c][-count:] for k, c in terms if isinstance(c, str) and c in errors
            ]:
                short_kw = np.sum(own, axis=0)
                executed_kw = short_kw[:, : site_file.every_steps]
                headroom_kw[good] = np.quantile(executed_kw, quantile, axis=0).clip(min=0)
                summed_kw = np.quantile(short_kw.cumsum(axis=1), quantile, axis=0)
                excess_kw[good] = np.diff(summed_kw, prepend=0.0).clip(min=0)
        return cls(quantile, headroom_kw, excess_kw)

    def margins(self, site: Site, window: Series) -> dict[str, Margin]:
        """Falling short of one costs the penalty, times the chance that it is needed."""
        cost_per_kwh = (1 - self.quantile) * site.unserved_penalty_per_kwh
        margins = {}
        for good, headroom_kw in self.headroom_kw.items():
            excess_kw = self.excess_kw[good][: window.steps]
            high_kw = site.demand_kw(good, window)
            high_kw += np.pad(excess_kw, (0, window.steps - excess_kw.size), mode="edge")
            stored_kwh = _stored_kwh(site, good, window, high_kw)
            margins[good] = Margin(headroom_kw[: window.steps], stored_kwh, cost_per_kwh)
        return margins


def _stored_kwh(site: Site, good: str, window: Series, demand_kw: Array) -> Array:
    """What must be in store after each step, where all else cannot meet the demand that follows."""
    short_kw = demand_kw - sum(n.max_import_kw for n in site.networks if n.good == good)
    for machine in site.machines:
        short_kw -= window[machine.available] * machine.greatest_output_kw(good, window)
    for unit in (unit for unit in site.renewables if unit.good == good):
        short_kw -= unit.greatest_size * window[unit.yield_kw_per_m2]
    size_kwh = sum(unit.fullest_kwh - unit.least_kwh for unit in site.storages if unit.good == good)
    stored_kwh = np.zeros(window.steps)
    for step in range(window.steps - 2, -1, -1) if short_kw.max() > 0 else ():
        needed_kwh = stored_kwh[step + 1] + short_kw[step + 1] * window.step_hours
        stored_kwh[step] = min(max(needed_kwh, 0.0), size_kwh)
    return stored_kwh
