"""A few real days of the data, weighted to stand for all of it."""

import numpy as np
import pandas as pd
import tsam
from scipy.optimize import lsq_linear

from hubsched_model.problem import Boundary, Period
from hubsched_model.series import DAY, Array, Series
from hubsched_model.site import Site

_MEAN_MATCH_WEIGHT = 100.0


def typical_days(site: Site, series: Series, count: int) -> list[Period]:
    """The extreme days, and the medoids of `count` clusters of the others, in order of time.

    A day is 24 hours from the first stamp on. The step must divide a day.
    """
    day_steps = DAY // series.step
    firsts = list(range(0, series.steps - day_steps + 1, day_steps))
    weights = dict.fromkeys(_extreme_days(site, series, firsts), 1.0)
    ordinary = [first for first in firsts if first not in weights]
    clusters = _clusters(series, ordinary, count)
    if clusters:
        weights |= _calibrated(series, clusters, weights)
    else:
        weights = dict.fromkeys(weights, series.steps / day_steps / len(weights))
    return [
        Period(series.part(first, day_steps), Boundary.REPEATING, weight)
        for first, weight in sorted(weights.items())
    ]


def mean_errors(series: Series, periods: list[Period]) -> dict[str, float]:
    """How far each column's weighted mean is off, as a share of its mean magnitude."""
    weights = [period.weight for period in periods]
    return {
        name: float(
            (np.average([p.series[name].mean() for p in periods], weights=weights) - values.mean())
            / np.abs(values).mean()
        )
        for name, values in series.columns.items()
        if values.any()
    }


def _extreme_days(site: Site, series: Series, firsts: list[int]) -> list[int]:
    """For each good, the days with the highest step and the highest total of demand."""
    day_steps = DAY // series.step
    # The last 24 hours take part too, so that a peak in an incomplete last day is not lost.
    starts = np.array([*firsts, series.steps - day_steps])
    extremes = []
    for good in site.goods:
        demand_kw = site.demand_kw(good, series)
        days_kw = demand_kw[starts[:, None] + np.arange(day_steps)]
        for by_day in (days_kw.max(axis=1), days_kw.sum(axis=1)):
            if np.ptp(by_day) > 0:
                extremes.append(int(starts[by_day.argmax()]))
    return extremes


def _clusters(series: Series, firsts: list[int], count: int) -> dict[int, float]:
    """The number of days that each medoid stands for, by its first step."""
    if len(firsts) <= count:
        return dict.fromkeys(firsts, 1.0)
    day_steps = DAY // series.step
    rows = (np.array(firsts)[:, None] + np.arange(day_steps)).ravel()
    varying = [values[rows] for values in series.columns.values() if np.ptp(values[rows]) > 0]
    if not varying:
        return {firsts[0]: float(len(firsts))}
    frame = pd.DataFrame(
        {f"column_{index}": values for index, values in enumerate(varying)},
        index=pd.date_range(series.start, periods=rows.size, freq=series.step),
    )
    clustering = tsam.aggregate(
        frame,
        count,
        temporal_resolution=series.step_hours,
        cluster=tsam.ClusterConfig(method="hierarchical", representation="medoid"),
        preserve_column_means=False,
    ).clustering
    sizes = np.bincount(clustering.cluster_assignments)
    medoids = clustering.cluster_centers or ()
    return {firsts[day]: float(size) for day, size in zip(medoids, sizes, strict=True)}


def _calibrated(
    series: Series, clusters: dict[int, float], extremes: dict[int, float]
) -> dict[int, float]:
    """Weights near the clusters' sizes that also give each column its true mean.

    Rescaling the days would do that too, but then the schedules would belong to no real day.
    """
    day_steps = DAY // series.step
    days = series.steps / day_steps
    columns = [values for values in series.columns.values() if values.any()]

    def shares(first: int) -> Array:
        """What one such day adds to the count of days and to each column's mean."""
        means = [c[first : first + day_steps].mean() / np.abs(c).mean() for c in columns]
        return np.array([share / days for share in (1.0, *means)])

    wanted = np.array([1.0, *(c.mean() / np.abs(c).mean() for c in columns)])
    wanted -= sum(shares(first) for first in extremes)
    sizes = np.array(list(clusters.values()))
    closeness = 1 / np.sqrt(sizes * days)
    matching = np.array([shares(first) for first in clusters]).T
    weights = lsq_linear(
        np.vstack([_MEAN_MATCH_WEIGHT * matching, np.diag(closeness)]),
        np.concatenate([_MEAN_MATCH_WEIGHT * wanted, closeness * sizes]),
        bounds=(sizes / 2, sizes * 2),
    ).x
    weights *= (days - len(extremes)) / weights.sum()
    return dict(zip(clusters, weights.tolist(), strict=True))
