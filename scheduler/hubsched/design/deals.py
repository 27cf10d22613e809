"""The deals in the data were made for another plant, so a design reads its site without them."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH
from hubsched_model.design import Design

from ..inputs import Inputs
from ..inputs.load import parse_site_file
from ..inputs.site_file.site_file import site_yaml
from ..results.digits import listed


def without_past_deals(inputs: Inputs) -> Inputs:
    """Open every position, and call no reserve. What is sold of a reserve stays a duty."""
    site = inputs.site_file.site
    if not site.markets and not any(reserve.activation for reserve in site.reserves):
        return inputs
    series = inputs.site_file.completed(inputs.series)
    firm = [n.name for n, market in site.markets if np.isfinite(series[market.position_kw]).any()]
    called = [r.name for r in site.reserves if series[r.activation or 0.0].any()]
    notes = [
        f"A design leaves out the {deals} of {listed(names)}, which were those of another plant."
        for deals, names in (("positions", firm), ("activations", called))
        if names
    ]
    return replace(_without(inputs, "activation", "activation_price"), notes=inputs.notes + notes)


def without_sold_reserves(inputs: Inputs) -> Inputs:
    return _without(inputs, "activation", "activation_price", "sold_kw")


def lacking_reserve_kwh(design: Design) -> float:
    """It is that of the time that the periods stand for."""
    pairs = zip(design.periods, design.plans, strict=True)
    return sum(period.weight * plan.lacking_reserve_kwh(design.site) for period, plan in pairs)


def holds_less(reference: Design, chosen: Design) -> bool:
    return lacking_reserve_kwh(reference) > 1.001 * lacking_reserve_kwh(chosen) + NEGLIGIBLE_KWH


def _without(inputs: Inputs, *reserve_keys: str) -> Inputs:
    """Columns that only deals read go too, since they would sway the choice of typical days."""
    stated = inputs.site_file
    values: dict[str, Any] = deepcopy(stated.tree.values)
    values.pop("service", None)
    for network in (values.get("networks") or {}).values():
        if market := network.get("market"):
            market.pop("position_kw", None)
            market |= {key: deepcopy(market["price"]) for key in ("short_price", "long_price")}
    for reserve in (values.get("reserves") or {}).values():
        for key in reserve_keys:
            reserve.pop(key, None)
    # The tree stays, so that faults name the file's lines and plant.yaml has all its keys.
    site_file = replace(parse_site_file(site_yaml(values), stated.tree.source), tree=stated.tree)
    columns = {n: v for n, v in inputs.series.columns.items() if n in site_file.wanted.roles}
    return replace(inputs, site_file=site_file, series=replace(inputs.series, columns=columns))
