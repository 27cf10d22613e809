"""A few real days of the data stand for all of it, each for its places in the calendar."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import tsam
from numpy.typing import NDArray

from hubsched_model import DAY, Array, Boundary, Period, Series, Site
from hubsched_model.counters import peaks
from hubsched_model.counters.bills import billing_of

_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_MEAN_WEIGHT = 3.0
_MATCH_WEIGHT = 300.0
"""The year's distributions count this much against the likeness of single days."""


def typical_days(
    site: Site, series: Series, count: int, single_days: Collection[int] = ()
) -> list[Period]:
    """Extreme days and `single_days` stand for themselves, and the rest form `count` clusters."""
    days = split_days(series)
    # Days are taken in the order of their values, so that it does not matter where the year begins.
    order = sorted(range(len(days)), key=lambda number: _values(days[number]))
    ordered = [days[number] for number in order]
    extremes = (*_extreme_days(site, ordered), *_billing_peak_days(site, days, order))
    single = {*single_days, *(order[place] for place in extremes), *_end_days(site, days)}
    ordinary = [number for number in order if number not in single]
    clusters = _clusters([days[number] for number in ordinary], count)
    groups = [[ordinary[member] for member in cluster] for cluster in clusters]
    return _periods(days, groups + [[number] for number in single])


def with_single_days(periods: Sequence[Period], series: Series, single: set[int]) -> list[Period]:
    days, groups = split_days(series), [[number] for number in single]
    for period in periods:
        if rest := [number for number in period.days if number not in single]:
            groups.append(_around_medoid(days, rest) if period.days[0] in single else rest)
    return _periods(days, groups)


def _periods(days: list[Series], groups: list[list[int]]) -> list[Period]:
    return [
        Period(days[group[0]], Boundary.LINKED, float(len(group)), days=tuple(group))
        for group in sorted(groups)
    ]


def split_days(series: Series) -> list[Series]:
    """Cut days of 24 hours from the first stamp on. The last day takes any remainder."""
    steps = DAY // series.step
    last = max(series.steps // steps - 1, 0)
    return [series.part(n * steps, steps if n < last else series.steps) for n in range(last + 1)]


def _values(day: Series) -> list[list[float]]:
    return [_comparable(day[name]).tolist() for name in sorted(day.columns)]


def _comparable(values: Array) -> Array:
    """NaN has no order, so an open step counts as the least."""
    return np.where(np.isnan(values), -np.inf, values)


def _extreme_days(site: Site, days: list[Series]) -> list[int]:
    """Find the days of the highest demands and sold reserves, and of the extreme prices."""
    measures = []
    for good in site.goods:
        days_kw = [site.demand_kw(good, day) for day in days]
        measures += [[kw.max() for kw in days_kw], [kw.mean() for kw in days_kw]]
    for network in site.networks:
        prices = [day[network.buy_price] + day[network.sell_price] for day in days]
        measures += [[price.max() for price in prices], [-price.min() for price in prices]]
    for reserve in site.reserves:
        measures.append([day[reserve.price_per_kw_hour].mean() for day in days])
        measures.append([np.nan_to_num(day[reserve.sold_kw]).max() for day in days])
    return [int(np.argmax(m)) for m in measures if not np.allclose(m, m[0], rtol=1e-12, atol=0)]


def _billing_peak_days(site: Site, days: list[Series], order: list[int]) -> list[int]:
    """Find the place in `order` of each bill's highest demand, which a cluster would understate."""
    peak_days: list[int] = []
    for peak in peaks(site):
        if not peak.cost_per_kw or peak.resets == "day":
            continue
        peaks_kw = np.array([(site.demand_kw(peak.good, d) * peak.counts(d)).max() for d in days])
        bills = billing_of(peak, _periods(days, [[n] for n in range(len(days))])).places
        peaks_kw, bills = peaks_kw[order], bills[order]
        for bill in np.unique(bills) if np.ptp(peaks_kw) else ():
            if (billed_kw := np.where(bills == bill, peaks_kw, 0.0)).any():
                peak_days.append(int(billed_kw.argmax()))
    return peak_days


def _end_days(site: Site, days: list[Series]) -> list[int]:
    """A given `initial_soc` is left and regained on days of their own, which binds no other day."""
    last = len(days) - 1
    if not all(unit.has_free_start for unit in site.storages):
        return [0, last]
    return [last] if days[last].hours > 24 else []


def _scaled(days: list[Series]) -> Array:
    """Standardise the columns that vary. The axes of the result are day, column and step."""
    names = sorted(days[0].columns)
    values = np.array([[day[name] for name in names] for day in days])
    values = values.reshape(len(days), len(names), days[0].steps)
    if (is_open := np.isnan(values)).any():
        # An open step is unlike one in which nothing is sold.
        values = np.concatenate([np.nan_to_num(values), is_open], axis=1)
    values = values[:, np.ptp(values, axis=(0, 2)) > 0]
    deviations = values - values.mean(axis=(0, 2), keepdims=True)
    scaled: Array = deviations / values.std(axis=(0, 2), keepdims=True)
    return scaled


def _around_medoid(days: list[Series], group: list[int]) -> list[int]:
    scaled = _scaled([days[number] for number in group])
    medoid = group[int(((scaled - scaled.mean(axis=0)) ** 2).sum(axis=(1, 2)).argmin())]
    return [medoid, *(number for number in group if number != medoid)]


def _clusters(days: list[Series], count: int) -> list[list[int]]:
    """The first day of each cluster stands for it."""
    if len(days) <= count:
        return [[number] for number in range(len(days))]
    scaled = _scaled(days)
    if not np.ptp(scaled, axis=0).any():
        return [list(range(len(days)))]
    frame = pd.DataFrame(
        {f"column_{index}": scaled[:, index].ravel() for index in range(scaled.shape[1])},
        index=pd.date_range(days[0].start, periods=len(days) * days[0].steps, freq=days[0].step),
    )
    clustering = tsam.aggregate(
        frame,
        count,
        temporal_resolution=days[0].step_hours,
        cluster=tsam.ClusterConfig(method="hierarchical", representation="medoid"),
        preserve_column_means=False,
    ).clustering
    labels = np.array(clustering.cluster_assignments)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [
        [chosen, *(day for day in group.tolist() if day != chosen)]
        for chosen, group in zip(_representatives(scaled, groups), groups, strict=True)
    ]


def _representatives(scaled: Array, groups: list[NDArray[np.intp]]) -> list[int]:
    """Pick a day near the middle of each cluster, so that the picks have the year's distributions.

    Medoids alone miss the means by several percent and are too smooth. Other weights would mend
    that, but let a storage fill on a day that counts little and empty on one that counts much.
    """
    levels = np.quantile(scaled, _QUANTILES, axis=(0, 2))
    excesses = [(scaled - level[:, None]).clip(min=0).mean(axis=2) for level in levels]
    means, spreads = _MEAN_WEIGHT * scaled.mean(axis=2), scaled.std(axis=2)
    # A cost is a price times a quantity, so how the columns move together matters too.
    products = np.einsum("dit,djt->dij", scaled, scaled).reshape(len(scaled), -1) / scaled.shape[2]
    traits = np.hstack([means, spreads, products, *excesses])
    shares = [group.size / len(scaled) for group in groups]
    trait_errors = [
        share * (traits[g] - traits[g].mean(axis=0))
        for g, share in zip(groups, shares, strict=True)
    ]
    distances = [
        share * ((scaled[group] - scaled[group].mean(axis=0)) ** 2).mean(axis=2).sum(axis=1)
        for group, share in zip(groups, shares, strict=True)
    ]
    chosen = [int(by_day.argmin()) for by_day in distances]
    is_stable = False
    while not is_stable:
        is_stable = True
        for number, day_errors in enumerate(trait_errors):
            total = sum(errors[day] for errors, day in zip(trait_errors, chosen, strict=True))
            totals_by_day = total - day_errors[chosen[number]] + day_errors
            misfits = distances[number] + _MATCH_WEIGHT * (totals_by_day**2).sum(axis=1)
            if misfits.min() < misfits[chosen[number]] - 1e-12:
                chosen[number], is_stable = int(misfits.argmin()), False
    return [int(group[day]) for group, day in zip(groups, chosen, strict=True)]
