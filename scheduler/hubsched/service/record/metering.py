"""A period's metering is what was really measured in it, with the data that went with that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import chain, pairwise

import numpy as np

from hubsched_model import DAY, Array, Series, whole_steps

from ...inputs import SiteFile
from ...inputs.load import parse_site_file
from ...results.digits import named_or_counted
from ..cycles import CycleRecord
from ..lifetimes import lifetimes_of
from .derived_inputs import Models
from .history import History
from .meters import Meter, as_meters, read_readings, step_means, with_on_change_inferred


@dataclass(frozen=True)
class Metering:
    site_file: SiteFile
    start: datetime
    end: datetime
    meters: Mapping[str, Meter]
    means: Mapping[str, Array]
    """They are by step, and NaN where nothing was measured."""
    derived: set[str]
    """Readings of these inputs were derived from an output, and are left out."""
    notes: list[str]
    data: Series
    """Each step has its mean measurement, or else its last forecast, or else NaN."""


def read_metering(
    history: History, plant: CycleRecord, start: datetime, end: datetime, *, all_means: bool = False
) -> Metering:
    """The site file and steps are the cycle `plant`'s. By default, only the data get means."""
    parsed = cache(lambda text: parse_site_file(text, "the store"))
    site_file, window = parsed(history.plant_yaml(plant)), plant.window.series
    first = window.time(window.index(start))
    steps = whole_steps(end - first, window.step)
    data = Series(first, window.step, steps, {n: np.full(steps, np.nan) for n in site_file.columns})
    models, starts_s = Models(), data.starts_s.astype(float)
    # The reading that holds at the start may be older, and one may have come after the end.
    records = history.cycles(start - DAY, end + DAY)
    for record, following in pairwise(chain(records, [None])):
        if record:
            site = parsed(history.plant_yaml(record)).site
            models.add(site, record, following.made_at if following else end + DAY)
            _overwrite(data, starts_s, record.window.series)

    readings = read_readings(history, start, end)
    terms = history.terms((history.cycle_at(end) or plant).number)
    lifetimes = terms.lifetimes if terms else lifetimes_of(site_file)
    derived = {name: flags for name, flags in models.derived(readings).items() if flags.any()}
    for name, flags in derived.items():
        values = np.where(flags, np.nan, readings[name].values)
        readings[name] = readings[name]._replace(values=values)
        if not (values > 0).any():
            del readings[name]
    notes = []
    if not terms:
        lifetimes = with_on_change_inferred(lifetimes, readings)
        if names := named_or_counted(sorted(lifetimes.on_change), "meter"):
            notes.append(
                f"The record does not say which meters report on change. By the pattern of their "
                f"readings, that is assumed for {names}."
            )
    meters, columns = as_meters(readings, lifetimes), dict(data.columns)
    means = step_means(readings, lifetimes, data, readings if all_means else columns)
    for name in means.keys() & columns.keys():
        columns[name] = np.where(np.isnan(means[name]), columns[name], means[name])
    data = site_file.completed(replace(data, columns=columns))
    return Metering(site_file, start, end, meters, means, set(derived), notes, data)


def step_edges_s(series: Series) -> Array:
    return np.append(series.starts_s, series.end.timestamp())


def _overwrite(data: Series, starts_s: Array, window: Series) -> None:
    covered = slice(*np.searchsorted(starts_s, [window.start.timestamp(), window.end.timestamp()]))
    places = np.searchsorted(window.starts_s, starts_s[covered], "right") - 1
    for name in data.columns.keys() & window.columns.keys():
        data[name][covered] = window[name][places]
