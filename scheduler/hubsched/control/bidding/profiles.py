"""Of the profiles that the plant could deliver, a few must suit all the prices that may come."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hubsched_model import Array, Flags

from .appraisal import Appraisal
from .bids import DIGITS, Blocks
from .scenarios import Scenarios

MAX_BLOCKS = 24
"""Exchanges limit the profiles in an exclusive group."""
_CASES = 3 * MAX_BLOCKS
_LEAST_GAIN = 1e-6


def candidate_profiles(appraisal: Appraisal, scenarios: Scenarios, prices: Array) -> Blocks:
    """Plan for groups of like prices, and then for the groups that choose the same profile.

    A profile's revenue is linear in the prices, so the best one for a group is that for its mean.
    `prices` has a row for each scenario, and a column for each product.
    """
    groups = _alike(prices)
    first = _planned(appraisal, scenarios, groups)
    choices = best_few(first, prices).surpluses(prices).argmax(axis=1)
    regrouped = (choices == choice for choice in np.unique(choices))
    new = [group for group in regrouped if not any(np.array_equal(group, old) for old in groups)]
    second = _planned(appraisal, scenarios, new)
    return Blocks(
        first.products,
        np.concatenate([first.profiles_kw, second.profiles_kw]),
        np.concatenate([first.limit_costs, second.limit_costs]),
    )


def exclusive_group(candidates: Blocks, prices: Array, untraded_cost: float) -> Blocks:
    """Each block asks for what it costs beyond trading nothing, which needs no block."""
    is_idle = ~candidates.profiles_kw.any(axis=1)
    untraded_cost = candidates.limit_costs[is_idle].min(initial=untraded_cost)
    asking = replace(candidates, limit_costs=(candidates.limit_costs - untraded_cost).round(DIGITS))
    return best_few(asking, prices, least_surplus=0.0)


def best_few(blocks: Blocks, prices: Array, least_surplus: float | None = None) -> Blocks:
    """Add, one by one, the block that raises the expected surplus most. Purchases come first."""
    surpluses, chosen = blocks.surpluses(prices), list[int]()
    reached = np.full(len(prices), surpluses.min() - 1 if least_surplus is None else least_surplus)
    while len(chosen) < MAX_BLOCKS:
        gains = (surpluses - reached[:, None]).clip(min=0).mean(axis=0)
        if gains.max() < _LEAST_GAIN:
            break
        chosen.append(int(gains.argmax()))
        reached = np.maximum(reached, surpluses[:, chosen[-1]])
    chosen.sort(key=lambda row: float(blocks.profiles_kw[row] @ blocks.products.hours))
    return Blocks(blocks.products, blocks.profiles_kw[chosen], blocks.limit_costs[chosen])


def _alike(prices: Array) -> list[Flags]:
    """Group the scenarios by Ward's method, and flag the members of each group."""
    if len(prices) == 1:
        return [np.ones(1, bool)]
    from scipy.cluster.hierarchy import fcluster, ward

    groups = fcluster(ward(prices), _CASES, "maxclust")
    return [groups == group for group in np.unique(groups)]


def _planned(appraisal: Appraisal, scenarios: Scenarios, groups: Iterable[Flags]) -> Blocks:
    products = appraisal.products
    profiles = [
        appraisal.at({name: paths[members].mean(axis=0) for name, paths in scenarios.items()})
        for members in groups
    ]
    profiles_kw = np.reshape([profile.kw for profile in profiles], (-1, products.hours.size))
    return Blocks(products, profiles_kw, np.array([profile.cost for profile in profiles]))
