"""A forecaster is given pandas tables, and what it returns is checked before it is used."""

import numpy as np
import pandas as pd

from hubsched_model import Array, Series

from ...inputs import SiteFile
from ...inputs.site_file.ranges import range_problems
from ...parsing import LARGEST_NUMBER, suggestion
from .guard import FailedError
from .protocol import Forecaster


def forecast_by(own: Forecaster, site_file: SiteFile, known: Series, steps: int) -> Series:
    """Return its columns for the last steps of `known`, with the received values in place."""
    table, received = as_table(site_file, known), known.part(known.steps - steps, steps)
    times = pd.DatetimeIndex(table.index[-steps:])
    columns = {}
    for name, given in _table_on(own(table, times.copy(deep=True)), times).items():
        if not isinstance(name, str) or name not in site_file.columns:
            hint = suggestion(str(name), site_file.columns, otherwise="").removesuffix(".")
            raise FailedError(f"returned {name!r}, which is no column to forecast ({hint})")
        is_open = np.isnan(received[name])
        columns[name] = received[name].copy()
        columns[name][is_open] = _checked(site_file, name, given[is_open], times[is_open])
    return Series(received.start, known.step, steps, columns)


def as_table(site_file: SiteFile, series: Series) -> pd.DataFrame:
    times = pd.date_range(series.start, periods=series.steps, freq=series.step, name="time")
    return pd.DataFrame(dict(series.columns), times.tz_convert(site_file.zone), copy=True)


def _table_on(returned: object, times: pd.DatetimeIndex) -> pd.DataFrame:
    if isinstance(returned, pd.Series):
        if returned.name is None:
            raise FailedError("returned a Series without a column's name")
        returned = returned.to_frame()
    if not isinstance(returned, pd.DataFrame):
        kind = "None" if returned is None else f"a value of the type {type(returned).__name__}"
        raise FailedError(f"returned {kind}, not a DataFrame or a Series")
    index = returned.index
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None:
        raise FailedError("returned an index that is not `times`, but has no times with a zone")
    if len(index) != len(times):
        raise FailedError(f"returned {len(index)} rows for the {len(times)} of `times`")
    if (wrong := np.flatnonzero(index != times)).size:
        raise FailedError(f"returned {index[wrong[0]]} where `times` has {times[wrong[0]]}")
    if returned.columns.has_duplicates:
        raise FailedError(f"returned {returned.columns[returned.columns.duplicated()][0]!r} twice")
    return returned


def _checked(site_file: SiteFile, name: str, given: "pd.Series[float]", times: pd.Index) -> Array:
    if (gaps := np.flatnonzero(given.isna())).size:
        raise FailedError(f"returned no value of {name} for {times[gaps[0]]}")
    if given.size and given.infer_objects().dtype.kind not in "biuf":
        raise FailedError(f"returned {name} with values that are not numbers")
    values: Array = np.asarray(given, np.float64)
    for row, value in enumerate(values.tolist()):
        allowed = [role.value for role in site_file.columns[name] if not role.allows(value)]
        if allowed or abs(value) > LARGEST_NUMBER:
            why = f"must be {min(allowed)}" if allowed else "is too large"
            raise FailedError(f"returned {value:g} as {name} for {times[row]}, which {why}")
    for path, problem, _ in range_problems(site_file.document, {name: values}):
        raise FailedError(f"returned values of {name} with which {path[-1]} {problem}")
    return values
