"""Compare a year's PV yield with that of NREL's PVWatts 8, on the same weather.

    python benchmarks/pv_yield.py

The weather is the three typical years that pvlib ships, and one of them mirrored to the southern
hemisphere. PVWatts gets their direct and diffuse light and their wind. hubsched reads a site file
and a CSV file, as every command does. It needs the `benchmark` extra.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pvlib
import yaml
from PySAM import Pvwattsv8

from hubsched.inputs import load_inputs

TARGET = 0.03
DATA = Path(pvlib.__file__).parent / "data"
ARRAYS = [(0, 0), (10, 0), (35, 0), (20, -90), (45, 90), (90, 0)]
"""Each has a tilt, and how far it is turned from the equator."""
ARRAY_TYPES = {"open_rack": 0, "roof": 1}
GIVEN = {
    "all weather": ("ghi", "dhi", "air", "wind"),
    "global and air": ("ghi", "air"),
}
KEYS = {
    "ghi": "irradiance_kw_per_m2",
    "dhi": "diffuse_kw_per_m2",
    "air": "air_c",
    "wind": "wind_m_per_s",
}


class Climate(NamedTuple):
    name: str
    latitude: float
    longitude: float
    offset_h: float
    hours: pd.DataFrame


def climates():
    def climate(name, place, **columns):
        starts = pd.date_range("2023", periods=8760, freq="h", tz=f"Etc/GMT{-place['TZ']:+.0f}")
        hours = pd.DataFrame({key: list(values) for key, values in columns.items()}, starts)
        return Climate(name, place["latitude"], place["longitude"], place["TZ"], hours)

    year, place = pvlib.iotools.read_tmy2(DATA / "12839.tm2")
    light = {"ghi": year.GHI, "dni": year.DNI, "dhi": year.DHI}
    yield climate("Miami", place, **light, air=year.DryBulb / 10, wind=year.Wspd / 10)
    for name, file in (("Sand Point", "703165TY.csv"), ("Greensboro", "723170TYA.CSV")):
        year, place = pvlib.iotools.read_tmy3(DATA / file)
        light = {key: year[key] for key in ("ghi", "dni", "dhi")}
        yield (last := climate(name, place, **light, air=year.temp_air, wind=year.wind_speed))
    later = last.hours.iloc[[(row + 182 * 24) % 8760 for row in range(8760)]]
    hours = later.set_axis(last.hours.index)
    yield last._replace(name="Greensboro, mirrored", latitude=-last.latitude, hours=hours)


def pvwatts_kwh(climate, tilt, azimuth, mounting):
    model, hours = Pvwattsv8.default("PVWattsNone"), climate.hours
    clock = {key: list(getattr(hours.index, key)) for key in ("year", "month", "day", "hour")}
    names = {"dn": "dni", "df": "dhi", "tdry": "air", "wspd": "wind"}
    model.SolarResource.solar_resource_data = {
        **{"lat": climate.latitude, "lon": climate.longitude, "tz": climate.offset_h, "elev": 0},
        **clock,
        "minute": [30] * len(hours),
        **{key: hours[name].tolist() for key, name in names.items()},
    }
    model.SolarResource.use_wf_albedo = 0
    system = {"system_capacity": 100, "dc_ac_ratio": 1.2, "losses": 14}
    system |= {"tilt": tilt, "azimuth": azimuth, "array_type": ARRAY_TYPES[mounting]}
    # On open racks PVWatts shades each row by the next. These rows stand too far apart for that.
    model.SystemDesign.assign(system | {"gcr": 0.01})
    model.execute()
    return model.Outputs.ac_annual / 100


def hubsched_kwh(climate, arrays, given, step):
    """Return the yield of each array, which is a tilt, an azimuth and a mounting."""
    weather = {KEYS[column]: column for column in given}
    site = {
        **{"format": 1, "name": climate.name, "timezone": "UTC", "currency": "USD"},
        "location": {"latitude": climate.latitude, "longitude": climate.longitude},
        "goods": ["electricity"],
        "renewables": {
            f"pv_{number}": {"good": "electricity", "kwp": 1, **weather}
            | {"tilt": tilt, "azimuth": azimuth, "mounting": mounting}
            for number, (tilt, azimuth, mounting) in enumerate(arrays)
        },
        "schedule": {"step": step, "horizon": "24h"},
        "data": {"columns": {name: {"unit": "W/m2"} for name in given if name.endswith("hi")}},
    }
    with tempfile.TemporaryDirectory() as name:
        site_path, data_path = Path(name, "site.yaml"), Path(name, "weather.csv")
        site_path.write_text(yaml.safe_dump(site, sort_keys=False))
        climate.hours[list(given)].to_csv(data_path, index_label="time")
        inputs = load_inputs(site_path, [data_path])
    series = inputs.site_file.completed(inputs.series)
    return [pv.potential_kw(series).sum() * series.step_hours for pv in inputs.site_file.site.units]


def main():
    legs = [(given, "1h") for given in GIVEN] + [("global and air", s) for s in ("15min", "3h")]
    titles = [f"{given}, {step}" for given, step in legs]
    print("| Climate | Tilt | Azimuth | Mounting | PVWatts, kWh/kWp |", " | ".join(titles), "|")
    print("|---" * (5 + len(legs)) + "|")
    worst = dict.fromkeys(titles, 0.0)
    for climate in climates():
        equator = 180 if climate.latitude > 0 else 0
        arrays = [(tilt, (equator + turn) % 360, "roof") for tilt, turn in ARRAYS]
        arrays.append((35, equator, "open_rack"))
        ours = [hubsched_kwh(climate, arrays, GIVEN[given], step) for given, step in legs]
        for array, *yields_kwh in zip(arrays, *ours, strict=True):
            theirs_kwh = pvwatts_kwh(climate, *array)
            errors = [kwh / theirs_kwh - 1 for kwh in yields_kwh]
            worst = {t: max(worst[t], abs(e)) for t, e in zip(titles, errors, strict=True)}
            cells = [*map(str, array), f"{theirs_kwh:.0f}", *(f"{100 * e:+.1f} %" for e in errors)]
            print(f"| {climate.name} |", " | ".join(cells), "|")
    for title, error in worst.items():
        print(f"With {title}, the greatest difference is {100 * error:.1f} %.")
    return int(worst[titles[0]] > TARGET)


if __name__ == "__main__":
    sys.exit(main())
