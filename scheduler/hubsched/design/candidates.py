"""The search needs price curves of straight pieces, and ranges that a solver can resolve."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hubsched_model import Candidate, Series, Site, Sized
from hubsched_model.design import Design

_MAX_CHORD_ERROR, _MAX_PIECES = 0.002, 16
_LEAST_SIZE_SHARE = 1e-3
"""A law that begins at size 0 has one piece up to this share of its first breakpoint."""
SEARCHED_TIMES_THE_SITE = 1e4, 1e6, math.inf
"""Past a million times its size, a unit that is absent within the solver's tolerance is enough."""


def with_fine_prices(site: Site, negligible_annual_cost: float = 0.0) -> Site:
    """Divide each scaling law until no chord is far from it.

    The search multiplies the pieces of all units, so a cheap unit gets no more than matter.
    """
    laws = {name: unit for name, unit in site.candidates.items() if _is_curved(unit)}
    sizes = {name: _fine_sizes(unit, negligible_annual_cost) for name, unit in laws.items()}
    return _with(site, {name: _priced_at(unit, sizes[name]) for name, unit in laws.items()})


def with_exact_prices(site: Site, design: Design) -> Site:
    """Put a breakpoint at each size that the design has chosen, for all copies of its unit."""
    kinds = {machine.name: machine.kind for machine in site.machines}
    chosen, changed = design.sizing.sizes.items(), {}
    for name, unit in site.candidates.items():
        sizes = [size for other, size in chosen if kinds.get(other, other) == kinds.get(name, name)]
        if _is_curved(unit):
            changed[name] = _priced_at(unit, [*(x for x, _ in unit.investment_points), *sizes])
    return _with(site, changed)


def within_reach(site: Site, series: Series, times: float) -> Site:
    """Lower each greatest size to so many times the largest power that the site has."""
    powers_kw = [site.demand_kw(good, series).max() for good in site.goods]
    powers_kw += [load.max_kw for load in site.shiftables]
    powers_kw += [m.size for m in site.machines if not isinstance(m.size, Candidate)]
    for network in site.networks:
        powers_kw += [series[network.max_import_kw].max(), series[network.max_export_kw].max()]
    reach = times * float(max((kw for kw in powers_kw if 0 < kw < math.inf), default=math.inf))
    candidates, changed = site.candidates, {}
    leaders = {machine.name: machine.mode_of for machine in site.machines if machine.mode_of}
    for name, unit in candidates.items():
        # A mode keeps its proportion to its machine.
        leader = candidates.get(leaders.get(name, name), unit)
        if not leader.is_discrete and (most := max(reach, 10 * leader.least)) < leader.greatest:
            greatest = unit.greatest * most / leader.greatest
            sizes = [size for size, _ in unit.investment_points if size < greatest]
            changed[name] = replace(_priced_at(unit, [*sizes, greatest]), greatest=greatest)
    return _with(site, changed)


def is_at_reach(site: Site, design: Design) -> bool:
    """Say whether a unit is as large as was searched, and may be larger."""
    searched = design.site.candidates
    return any(
        0.99 * searched[name].greatest <= size
        and searched[name].greatest < site.candidates[name].greatest
        for name, size in design.sizing.sizes.items()
    )


def _is_curved(unit: Candidate) -> bool:
    return unit.exponent not in (None, 1) and not unit.is_discrete and unit.least < unit.greatest


def _fine_sizes(unit: Candidate, negligible_annual_cost: float) -> list[float]:
    """A chord between sizes in the ratio r is off by about e·(1 - e)·ln²(r)/8."""
    exponent = unit.exponent or 1.0
    sizes = [size for size, _ in unit.investment_points]
    spans = [(left or _LEAST_SIZE_SHARE * right, right) for left, right in pairwise(sizes)]
    shortest = math.log(sizes[-1] / spans[0][0]) / _MAX_PIECES
    for left, size in spans:
        while (annual := unit.capital_charge_rate * unit.investment(size)) > negligible_annual_cost:
            error = max(_MAX_CHORD_ERROR, negligible_annual_cost / annual)
            longest = max(math.sqrt(8 * error / abs(exponent * (1 - exponent))), shortest)
            if (pieces := math.ceil(math.log(size / left) / longest)) <= 1:
                sizes.append(left)
                break
            sizes.append(size := size * (left / size) ** (1 / pieces))
    return sizes


def _priced_at(unit: Candidate, sizes: Iterable[float]) -> Candidate:
    ordered = np.unique(list(sizes))
    # A piece that is only a rounding error long would have a wild slope.
    distinct = ordered[np.diff(ordered, prepend=-math.inf) > 1e-7 * ordered].tolist()
    distinct[-1] = float(ordered[-1])
    return replace(unit, investment_points=tuple((x, unit.investment(x)) for x in distinct))


def _with(site: Site, changed: Mapping[str, Candidate]) -> Site:
    units = (
        replace(unit, size=changed[unit.name])
        if isinstance(unit, Sized) and unit.name in changed
        else unit
        for unit in site.units
    )
    return replace(site, units=tuple(units))
