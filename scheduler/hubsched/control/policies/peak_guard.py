"""The rules keep in store what the last days would have needed to hold a paid peak."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hubsched_model import DAY, Array, Hedge, Series, Site, whole_steps
from hubsched_model.counters import charged_peaks

from ..hedging.stores import Stores, paid_imports_kw, residual_load_kw
from ..memory import Memory
from ..window import Window

_DAYS = 7
_CHARGE_SHARE = 0.5
"""A kWh that is kept is worth this share of the peak that it would shave in one step."""


def peak_guards(site: Site, window: Window, memory: Memory) -> tuple[list[Hedge], Memory]:
    step, guards, past_kw = window.series, [], {}
    charges = charged_peaks(site)
    for good in dict.fromkeys(peak.good for peak in charges):
        loads_kw = [*memory.past_loads_kw.get(good, ()), residual_load_kw(site, good, step).item()]
        past_kw[good] = loads_kw = loads_kw[-_DAYS * whole_steps(DAY, step.step) - 1 :]
        if not (stores := Stores.of(site, good, window.state, step)):
            continue
        # The coming day's ceilings follow from the tariff's calendar.
        day = window.forecast.part(0, whole_steps(DAY, step.step) + 1)
        paid_kw = paid_imports_kw(site, good, window.state, day, memory)
        kept_kwh = _kept_kwh(stores, loads_kw, paid_kw, step)
        worth = _CHARGE_SHARE * min(peak.cost_per_kw for peak in charges if peak.good == good)
        values = np.array([[worth / step.step_hours]])
        guards.append(Hedge(good, "stored", np.array([[0.0, kept_kwh]]), values))
    return guards, replace(memory, past_loads_kw=past_kw)


def _kept_kwh(stores: Stores, loads_kw: Sequence[float], paid_kw: Array, step: Series) -> float:
    """Return the most that any past day needed from this time of day on."""
    day = whole_steps(DAY, step.step)
    firsts = range(len(loads_kw) - 1 - day, -1, -day)
    if not firsts:
        return min(stores.level_kwh, stores.size_kwh)
    days_kw = np.transpose([loads_kw[first : first + paid_kw.size] for first in firsts])
    spare_kwh = step.step_hours * (paid_kw[:, None] - days_kw)[:, :, None]
    needed_kwh = stores.needed_kwh(stores.gains_kwh(spare_kwh))[0]
    return min(float(needed_kwh.max()), stores.size_kwh)
