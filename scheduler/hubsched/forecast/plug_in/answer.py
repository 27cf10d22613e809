from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hubsched_model import Array, Series


@dataclass(frozen=True, eq=False)
class Answer:
    """It has all that a user's forecaster gave for a window, and can go to another process."""

    forecast: Series | None = None
    failure: str | None = None
    """It says why there is no forecast, and continues "The forecaster"."""
    pasts: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """A hedged column has its forecasts and actuals, by earlier day, newest first, and by lead."""
    price_errors: Mapping[str, Array] = field(default_factory=dict)
    """They are by earlier day, oldest first, and by step. Only bids need them."""

    def has(self, column: str) -> bool:
        return self.forecast is not None and column in self.forecast.columns

    def on(self, window: Series) -> dict[str, Array]:
        """Return its columns on a window that may be later or longer, with NaN beyond its end."""
        if (forecast := self.forecast) is None:
            return {}
        rows = forecast.index(window.start) + np.arange(window.steps)
        is_within = (rows >= 0) & (rows < forecast.steps)
        return {
            name: np.where(is_within, values.take(rows, mode="clip"), np.nan)
            for name, values in forecast.columns.items()
        }


NO_ANSWER = Answer()
