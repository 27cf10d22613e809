"""A kWp of fixed modules makes this much of the weather. The constants are those of PVWatts 8."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from hubsched_model import Array, Series

from ..schema.location import Location
from ..schema.profiles import Varying
from ..schema.renewables import Renewable
from .sun import Sun, sun_over

_ALBEDO = 0.2
_COATING_INDEX = 1.3
_MODULE_EFFICIENCY, _POWER_PER_KELVIN = 0.19, -0.0037
_NOMINAL_CELL_C = {"roof": 49.0, "open_rack": 45.0}
_INVERTER_EFFICIENCY = 0.96
_MAX_CLEARNESS = 0.85
"""The air lets at most this share of the sun's rays through."""
_LOWEST_SUN = 0.05
"""Below this sine of its height, dividing by it would make a beam of any small error."""


@dataclass(frozen=True)
class PvYield:
    location: Location
    array: Renewable
    values: Callable[[Varying, Series], Array]

    def __call__(self, series: Series) -> Array:
        return self.under(self.values(self.array.irradiance_kw_per_m2 or 0.0, series), series)

    def under(self, irradiance_kw_per_m2: Array, series: Series) -> Array:
        """Return kW for each kWp. The irradiance may have a row for each of several skies."""
        array, sun = self.array, sun_over(self.location, series)
        mean_w = 1000 * np.maximum(irradiance_kw_per_m2, 0.0)[..., None]
        airless_w = 1000 * sun.airless_kw_per_m2
        # The sky stays as clear throughout a step. What the sun cannot explain is twilight.
        mean_airless_w = airless_w.mean(axis=1, keepdims=True)
        clearness = np.minimum(mean_w / np.maximum(mean_airless_w, 1e-9), 1.0)
        global_w = mean_w + clearness * (airless_w - mean_airless_w)
        is_lit = global_w > 0

        def lit(values: Array) -> Array:
            chosen: Array = np.broadcast_to(values, is_lit.shape)[is_lit]
            return chosen

        def weather(value: Varying | None) -> Array:
            return lit(self.values(value or 0.0, series)[:, None])

        has_diffuse = array.diffuse_kw_per_m2 is not None
        diffuse_share = 1000 * weather(array.diffuse_kw_per_m2) / lit(mean_w)
        plane_w, absorbed_w = self._on_modules_w(
            global_w[is_lit], diffuse_share if has_diffuse else None, Sun(*map(lit, sun))
        )
        yield_kw = np.zeros(is_lit.shape)
        yield_kw[is_lit] = self._alternating_kw(
            plane_w, absorbed_w, weather(array.air_c), weather(array.wind_m_per_s)
        )
        mean_kw: Array = yield_kw.mean(axis=-1)
        return mean_kw

    def _on_modules_w(
        self, global_w: Array, diffuse_share: Array | None, sun: Sun
    ) -> tuple[Array, Array]:
        """Return what falls on a square metre of the modules, and what passes their glass."""
        from pvlib import atmosphere, iam, irradiance

        east, north, up, in_space_kw, day = sun
        in_space_w = 1000 * in_space_kw
        tilt, facing = self.array.tilt or 0.0, self.array.azimuth or 0.0
        zenith, azimuth = np.degrees([np.arccos(up.clip(0, 1)), np.arctan2(east, north)])
        is_up, height = up > _LOWEST_SUN, np.maximum(up, _LOWEST_SUN)
        if diffuse_share is None:
            # Unlike Erbs's split, DISC knows that a low sun is dimmed by more air.
            beam_w = irradiance.disc(global_w, zenith, day)["dni"]
        else:
            beam_w = global_w * (1 - diffuse_share) / height
        beam_w = is_up * beam_w.clip(0, np.minimum(_MAX_CLEARNESS * in_space_w, global_w / height))
        diffuse_w = np.maximum(global_w - beam_w * up, 0.0)
        air_mass = atmosphere.get_relative_airmass(zenith)
        # Perez's sky is brighter around the sun. It is an even one at twilight.
        sky_w = np.where(
            is_up & (diffuse_w > 0),
            irradiance.perez(
                tilt, facing, diffuse_w + 1e-9, beam_w, in_space_w, zenith, azimuth, air_mass
            ),
            irradiance.isotropic(tilt, diffuse_w),
        )
        ground_w = irradiance.get_ground_diffuse(tilt, global_w, _ALBEDO)
        angle = irradiance.aoi(tilt, facing, zenith, azimuth)
        direct_w = beam_w * np.maximum(np.cos(np.radians(angle)), 0.0)
        of_sky, of_ground = _diffuse_transmission(tilt)
        of_direct = iam.physical(angle, n_ar=_COATING_INDEX)
        absorbed_w = of_direct * direct_w + of_sky * sky_w + of_ground * ground_w
        return direct_w + sky_w + ground_w, absorbed_w

    def _alternating_kw(
        self, plane_w: Array, absorbed_w: Array, air_c: Array, wind_m_per_s: Array
    ) -> Array:
        from pvlib import pvsystem, temperature

        array, nominal_c = self.array, _NOMINAL_CELL_C[self.array.mounting]
        cell_c = temperature.noct_sam(plane_w, air_c, wind_m_per_s, nominal_c, _MODULE_EFFICIENCY)
        direct_kw = pvsystem.pvwatts_dc(absorbed_w, cell_c, 1.0, _POWER_PER_KELVIN)
        inverted_kw: Array = _INVERTER_EFFICIENCY * (1 - array.losses) * direct_kw
        return inverted_kw.clip(0.0, 1 / array.dc_ac_ratio)


@lru_cache
def _diffuse_transmission(tilt: float) -> tuple[float, float]:
    """The glass passes these shares of the light from the sky and from the ground."""
    from pvlib import iam

    glass = partial(iam.physical, n_ar=_COATING_INDEX)
    return iam.marion_integrate(glass, tilt, "sky"), iam.marion_integrate(glass, tilt, "ground")
