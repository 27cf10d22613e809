from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import pandas as pd


class Forecaster(Protocol):
    """A forecaster of your own is any function or object that can be called in this way.

    It is called for each window, and for the same time on earlier days to learn how it errs, so
    its calls do not come in the order of time. They come one at a time, in a thread of their own.
    If it raises, passes `forecast.time_limit` or returns what cannot be used, hubsched's forecast
    stands in.
    """

    def __call__(
        self, known: "pd.DataFrame", times: "pd.DatetimeIndex", /
    ) -> "pd.DataFrame | pd.Series[Any]":
        """Return any of the site's data columns, with `times` as the index.

        `times` are the starts of the steps to forecast, on the site's clock. `known` has the
        site's data columns on its steps, from up to 400 days ago to the last of `times`, with NaN
        wherever nothing has been received. A named Series is one column. hubsched forecasts the
        columns that are left out, and a value that was received stands.
        """
