"""A window ends high enough that the levels which are required after it can still be reached."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from hubsched_model import Series, Site, Storage, whole_steps
from hubsched_model.ports import sources
from hubsched_model.series import concatenate

from ...rules.duties import needed_socs


def with_later_levels(site: Site, window: Series, after: Series, until: datetime | None) -> Series:
    """Raise `required_soc` in the last step. Nothing is required once the operation has ended."""
    if until:
        after = after.part(0, whole_steps(until - after.start, after.step))
    for storage in site.storages if after.steps else ():
        if isinstance(name := storage.required_soc, str) and after[name].any():
            required = window[name].copy()
            required[-1] = _needed_soc(site, storage, window, after)
            window = replace(window, columns={**window.columns, name: required})
    return window


def _needed_soc(site: Site, storage: Storage, window: Series, after: Series) -> float:
    """No forecast reaches beyond the window, so its mean loss and spare supply hold on."""
    others = sources(site, "trade", "weather", "machine", good=storage.good)
    spare_kw = sum(port.most_kw(window) for port in others) - site.demand_kw(storage.good, window)
    later = concatenate([window.part(window.steps - 1, 1), after])
    limits_kw = np.minimum(later[storage.max_charge_kw], spare_kw.clip(min=0).mean())
    columns = {"limit": limits_kw, "required": later[storage.required_soc]}
    loss_kw = float(window[storage.loss_kw].mean())
    storage = replace(storage, max_charge_kw="limit", required_soc="required", loss_kw=loss_kw)
    return float(needed_socs(storage, replace(later, columns=columns))[0])
