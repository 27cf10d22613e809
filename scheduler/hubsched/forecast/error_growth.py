from dataclasses import dataclass

import numpy as np

from hubsched_model import Array

from .regression import scale_floor

_MIN_LOG_SPREAD = 0.05
"""Levels whose logarithms spread less than this say nothing of growth."""


@dataclass(frozen=True, eq=False)
class ErrorGrowth:
    errors_kw: Array
    """Rows are past forecasts, and columns are leads."""
    levels_kw: Array
    least_kw: float
    exponent: float
    """It is 0 if errors are alike at any demand, and 1 if they are in proportion to it."""

    @classmethod
    def fitted(cls, errors_kw: Array, forecasts_kw: Array) -> "ErrorGrowth":
        least_kw = scale_floor(forecasts_kw)
        levels_kw = least_kw + np.abs(forecasts_kw).mean(axis=1)
        levels, sizes = np.log(levels_kw), np.log(np.abs(errors_kw).mean(axis=1) + 1e-6 * least_kw)
        slope = np.polyfit(levels, sizes, 1)[0] if levels.std() > _MIN_LOG_SPREAD else 0.0
        return cls(errors_kw, levels_kw, least_kw, float(np.clip(slope, 0.0, 1.0)))

    def raised_to(self, forecast_kw: Array) -> Array:
        """Scale the errors that were made at a lower level up to this forecast's."""
        level_kw = self.least_kw + np.abs(forecast_kw).mean()
        factors = (level_kw / self.levels_kw).clip(min=1.0) ** self.exponent
        raised_kw: Array = self.errors_kw * factors[:, None]
        return raised_kw
