"""What a window is planned on."""

from .sources import ArchivedForecast, Forecast, NaiveForecast, PerfectForecast

__all__ = ["ArchivedForecast", "Forecast", "NaiveForecast", "PerfectForecast"]
