"""Forecasts give the data that a window is planned on."""
