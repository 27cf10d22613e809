"""Made-up weather, from a textbook's sun that shares no code with the product."""

import numpy as np

from sites import START


def sine_of_height(hours, latitude, longitude):
    """`hours` count from the start of the year, in UTC. The equation of time is left out."""
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (hours / 24 + 10) / 365)
    angle, latitude = np.radians(15 * (hours % 24 - 12) + longitude), np.radians(latitude)
    level = np.cos(latitude) * np.cos(declination) * np.cos(angle)
    return np.sin(latitude) * np.sin(declination) + level


def sunshine(days, latitude=40, longitude=0, *, minutes=60, start=START, cloudy=False):
    """Return each step's mean irradiance in kW/m²."""
    first = (start - start.replace(month=1, day=1, hour=0)).total_seconds() / 3600
    hours = first + (np.arange(days * 1440) + 0.5) / 60
    light = sine_of_height(hours, latitude, longitude).clip(0) ** 1.15
    if cloudy:
        light *= np.random.default_rng(0).uniform(0.2, 1, days).repeat(1440)
    return light.reshape(-1, minutes).mean(axis=1).round(4)
