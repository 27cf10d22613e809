"""What a window is planned on."""

from .sources import Forecast, NaiveForecast, PerfectForecast

__all__ = ["Forecast", "NaiveForecast", "PerfectForecast"]
