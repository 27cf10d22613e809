"""Margins keep room for a demand above its forecast, by the site's past errors."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from hubsched_model import Array, Margin, Series, Site, State, StoredMargin
from hubsched_model.ports import sources

from ...forecast.past_errors import ERROR_DAYS, PastErrors
from ..memory import Memory
from . import Part
from .peak_guard import peak_guard
from .stores import Stores

SHORT_NOTICE_PREMIUM = 0.3
"""A kWh costs this share more than usual if an empty tank calls for it at short notice."""


@dataclass(frozen=True, eq=False)
class Margins:
    """They are one good's margins, each under the name that switches it off."""

    headroom_kw: Array
    risk: float
    stored: Mapping[Part, StoredMargin]

    def term(self, without: Collection[Part] = ()) -> Margin:
        headroom_kw = self.headroom_kw[:0] if Part.HEADROOM in without else self.headroom_kw
        stored = tuple(margin for part, margin in self.stored.items() if part not in without)
        return Margin(headroom_kw, self.risk, stored)


def margins(
    site: Site, state: State, window: Series, errors: PastErrors, memory: Memory
) -> dict[str, Margins]:
    stored_goods = {storage.good for storage in site.storages}
    return {
        good: Margins(
            headroom_kw[: window.steps],
            errors.risk,
            _stored(site, good, state, window, errors, memory) if good in stored_goods else {},
        )
        for good, headroom_kw in errors.headroom_kw.items()
    }


def _stored(
    site: Site, good: str, state: State, window: Series, errors: PastErrors, memory: Memory
) -> dict[Part, StoredMargin]:
    stores, hours = Stores.of(site, good, state), window.step_hours
    residual_kw = _residual_load_kw(site, good, window)
    imports_kw = [port.most_kw(window) for port in sources(site, "trade", good=good)]
    short_kw, excess_kw = residual_kw - sum(imports_kw), errors.excess_over_kw(good, window)
    needed_kwh = stores.needed_kwh(short_kw + excess_kw, hours)
    guard_kwh = stores.guard_kwh(short_kw, errors.paths_kw(good, window, scaled=True), hours)
    stored = {
        Part.SHORTFALL_MARGIN: StoredMargin(needed_kwh, penalty_share=errors.risk),
        # A heat wave is beyond any quantile. The worst error came on one of these days.
        Part.WORST_ERROR_MARGIN: StoredMargin(guard_kwh, penalty_share=1 / ERROR_DAYS),
    }
    if guard := peak_guard(site, stores, state, window, residual_kw, errors, memory):
        stored[Part.PEAK_GUARD] = guard
    if stores.size_kwh and not imports_kw:
        summed_kwh = (hours * excess_kw.cumsum()).clip(max=stores.size_kwh / 2)
        # The executed steps have their headroom instead.
        summed_kwh[: errors.headroom_kw[good].size] = 0.0
        stored[Part.TANK_BUFFER] = StoredMargin(summed_kwh, value_share=SHORT_NOTICE_PREMIUM)
    return stored


def _residual_load_kw(site: Site, good: str, window: Series) -> Array:
    short_kw = site.demand_kw(good, window)
    for machine in site.machines:
        short_kw -= window[machine.available] * machine.greatest_output_kw(good, window)
    given_kw = sum(port.most_kw(window) for port in sources(site, "weather", good=good))
    return np.asarray(short_kw - given_kw)
