"""Open-Meteo counts the azimuth from the south, and a compass from the north."""

from collections.abc import Mapping

DIRECTIONS = {
    **{"south": "0", "southwest": "45", "west": "90", "northwest": "135"},
    **{"north": "180", "northeast": "-135", "east": "-90", "southeast": "-45"},
}
_NEAR_THE_POLE_DEG = 45


def azimuth_doubt(parameters: Mapping[str, str]) -> str | None:
    """A number that turns the panels from the sun was most likely read off a compass."""
    try:
        latitude, tilt, azimuth = (float(parameters[k]) for k in ("latitude", "tilt", "azimuth"))
    except (KeyError, ValueError):
        return None
    pole, equator = ("north", "south") if latitude >= 0 else ("south", "north")
    scale = "Here 0 is south, -90 is east, 90 is west and 180 is north."
    if abs(azimuth) > 180:
        return f"azimuth {azimuth:g} is not from -180 to 180. {scale}"
    if tilt and abs(abs(azimuth) - float(DIRECTIONS[pole])) < _NEAR_THE_POLE_DEG:
        remedy = f"Set `azimuth: {equator}`, or `azimuth: {pole}` if that is meant."
        return f"azimuth {azimuth:g} faces {pole}, away from the sun. {scale} {remedy}"
    return None
