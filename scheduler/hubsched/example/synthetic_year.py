"""Make up years for the examples, in a temperate climate. Nothing in them was measured."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from hubsched_model import Array

SEED = 2025
_HOURS = 8760


class Year:
    """All examples share this calendar, weather and market."""

    def __init__(self) -> None:
        self.times = pd.date_range("2025-01-01", periods=_HOURS, freq="h", tz="Europe/Berlin")
        self._random = np.random.default_rng(SEED)
        self.hour, self.workday = self.times.hour.to_numpy(), self.times.dayofweek.to_numpy() < 5
        summer = -np.cos(2 * np.pi * (self.times.dayofyear.to_numpy() - 10) / 365)
        daily_c = (5 + 2 * summer) * (self.hump(15, 5) - 0.4)
        self.air_c = 10.5 + 9.5 * summer + daily_c + 3.5 * self.noise(60)
        height = (np.cos(2 * np.pi * (self.hour - 12.5) / 24) * 0.62 + 0.31 * summer).clip(0)
        self.sun_kw_per_m2 = height * (0.68 + 0.22 * self.noise(18)).clip(0.15, 1)
        self.pv_kw_per_m2 = (0.19 * self.sun_kw_per_m2).round(4)
        self.market_price = (
            0.085
            - 0.012 * summer
            + 0.045 * self.hump(8, 2) * self.workday
            + 0.065 * self.hump(19, 2.5)
            - 0.13 * self.sun_kw_per_m2
            + 0.022 * self.noise(30)
        )

    def noise(self, spacing_hours: int) -> Array:
        knots = np.arange(0, _HOURS + spacing_hours, spacing_hours)
        return np.interp(np.arange(_HOURS), knots, self._random.normal(size=knots.size))

    def hump(self, at_hour: float, width_hours: float) -> Array:
        return np.asarray(np.exp(-(((self.hour - at_hour) / width_hours) ** 2)))


Columns = Callable[[Year], Mapping[str, Array]]


def hospital(year: Year) -> dict[str, Array]:
    air_c, noise = year.air_c, year.noise
    busy = year.hump(12, 4.5) * np.where(year.workday, 1.0, 0.35)
    heat_kw = 450 + 115 * (15 - air_c).clip(0) + 350 * year.hump(7, 2.5) + 40 * noise(3)
    return {
        "electricity_kw": (850 + 550 * busy + 30 * noise(3)).round(),
        "heat_kw": heat_kw.round(),
        "cooling_kw": (160 + 140 * busy + 85 * (air_c - 16).clip(0) + 10 * noise(3)).round(),
        "buy_price": (year.market_price + 0.07).round(4),
        "sell_price": year.market_price.round(4),
        "pv_kw_per_m2": year.pv_kw_per_m2,
        "solar_heat_kw_per_m2": (0.7 * year.sun_kw_per_m2 - 0.003 * (60 - air_c)).clip(0).round(4),
        "heat_pump_cop": (0.45 * 333 / (65 - air_c)).clip(max=5).round(2),
    }


def district_heating(year: Year) -> dict[str, Array]:
    hot_water_kw = 1100 + 900 * year.hump(7, 2) + 600 * year.hump(19, 2.5)
    heating_kw = 360 * (16 - year.air_c).clip(0) * (0.85 + 0.2 * year.hump(12, 7))
    return {
        "heat_kw": (hot_water_kw + heating_kw + 90 * year.noise(3)).round(),
        "day_ahead_price": year.market_price.round(4),
        "sold_kw": np.full(heating_kw.size, np.nan),
    }


def factory(year: Year) -> dict[str, Array]:
    in_shift = year.workday & (year.hour >= 6) & (year.hour < 22)
    # Furnaces heat up as each shift begins, which sets the peak.
    shift_kw = 620 + 420 * year.hump(7, 1.2) + 260 * year.hump(15, 1.2) + 35 * year.noise(48)
    return {
        "electricity_kw": (260 + in_shift * shift_kw + 15 * year.noise(2)).round(),
        "pv_kw_per_m2": year.pv_kw_per_m2,
    }


def synthetic_year_csv(columns: Columns) -> str:
    year = Year()
    stamps = [time.isoformat(timespec="minutes") for time in year.times]
    return pd.DataFrame(columns(year), stamps).to_csv(index_label="time", lineterminator="\n")
