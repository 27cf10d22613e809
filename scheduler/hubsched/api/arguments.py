"""The public functions share these kinds of argument."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Union

if TYPE_CHECKING:
    import pandas as pd

File = str | PathLike[str]
Files = File | Sequence[File]
Site = File | Mapping[str, Any]
"""A site is a site file, or a mapping with the same keys."""
Table = Union[File, "pd.DataFrame", "pd.Series[Any]"]
"""A table is a data file, or a pandas table that is read as one."""
Data = Table | Sequence[Table]
