"""The public functions share these kinds of argument."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from os import PathLike
from typing import TYPE_CHECKING, Any, Union

from ..parsing import refusal

if TYPE_CHECKING:
    import pandas as pd

File = str | PathLike[str]
Files = File | Sequence[File]
Site = File | Mapping[str, Any]
"""A site is a site file, or a mapping with the same keys."""
Table = Union[File, "pd.DataFrame", "pd.Series[Any]"]
"""A table is a data file, or a pandas table that is read as one."""
Data = Table | Sequence[Table]


def require_times(**given: object) -> None:
    """Text is checked where it is read, and None stands for a default."""
    for argument, time in given.items():
        # The year of pandas' NaT is NaN.
        is_time = isinstance(time, datetime) and 1900 <= time.year <= 2200
        if not (is_time or isinstance(time, str | None)):
            remedy = "Give a datetime from 1900 to 2200, or ISO 8601."
            raise refusal(argument, f"{time!r} is not a time", remedy)
