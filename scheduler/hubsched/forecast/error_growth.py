"""How a good's forecast errors grow with its demand."""

from dataclasses import dataclass

import numpy as np

from hubsched_model import Array

_LEAST_SHARE = 0.2
"""Of the mean. It is added to each level, or errors on days without demand would grow unbounded."""
_LEAST_SPREAD = 0.05
"""Of the levels' logarithms. Levels that hardly differ say nothing of growth."""


@dataclass(frozen=True, eq=False)
class ErrorGrowth:
    errors_kw: Array
    """By past forecast and lead."""
    levels_kw: Array
    least_kw: float
    exponent: float
    """0 if errors are alike at any level of demand, and 1 if they are in proportion to it."""

    @classmethod
    def fitted(cls, errors_kw: Array, forecasts_kw: Array) -> "ErrorGrowth":
        least_kw = _LEAST_SHARE * float(np.abs(forecasts_kw).mean()) or 1.0
        levels_kw = least_kw + np.abs(forecasts_kw).mean(axis=1)
        levels, sizes = np.log(levels_kw), np.log(np.abs(errors_kw).mean(axis=1) + 1e-6 * least_kw)
        slope = np.polyfit(levels, sizes, 1)[0] if levels.std() > _LEAST_SPREAD else 0.0
        return cls(errors_kw, levels_kw, least_kw, float(np.clip(slope, 0.0, 1.0)))

    def raised_to(self, forecast_kw: Array) -> Array:
        """The errors, with those that were made at a lower level scaled up to this forecast's."""
        level_kw = self.least_kw + np.abs(forecast_kw).mean()
        factors = (level_kw / self.levels_kw).clip(min=1.0) ** self.exponent
        raised_kw: Array = self.errors_kw * factors[:, None]
        return raised_kw
