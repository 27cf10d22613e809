"""PV by its kWp, from a column or from the weather."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from importlib.resources import files

import numpy as np
import pytest
from pvlib import iotools

import hubsched
from books import booked, lines, operate
from hubsched.forecast.choice import chosen_forecast
from hubsched.inputs import load_inputs
from sites import START, battery, faults_of, grid, schedule, site
from sunshine import sunshine

ARRAY = {"good": "power", "kwp": 100, "irradiance_kw_per_m2": "sun", "air_c": 10}
ARRAY |= {"tilt": 30, "azimuth": 180}
BY_COLUMN = {"good": "power", "kwp": 100, "yield_kw_per_kwp": "sun"}
BY_AREA = {"good": "power", "area_m2": 100, "yield_kw_per_m2": "sun"}
EQUINOX = datetime(2026, 3, 20, tzinfo=UTC)


def sunny(pv=ARRAY, latitude=40, longitude=0, **sections):
    place = {"latitude": latitude, "longitude": longitude}
    keys = {"location": place, "networks": grid(buy_price=0.2), "renewables": {"pv": pv}}
    return site(**keys | sections)


def yield_of(shop, values, sun, **when):
    inputs = load_inputs(shop.site(values), [shop.data({"sun": sun}, **when)])
    pv = inputs.site_file.site.units[-1]
    return inputs.site_file.completed(inputs.series)[pv.yield_kw_per_size]


def noon_on_the_equator(shop, **keys):
    """The sun stands straight above level modules, and all its light is direct."""
    pv = ARRAY | {"tilt": 0, "diffuse_kw_per_m2": 0, "wind_m_per_s": 1 / 0.51} | keys
    values = sunny(pv, 0, 0, schedule=schedule("10min"))
    return yield_of(shop, values, [0.8], minutes=10, start=EQUINOX.replace(hour=12))[0]


def test_the_yield_under_nominal_conditions_is_that_on_paper(shop):
    """At 800 W/m² and 1 m/s, cells are 25 K above the air, less the share that becomes power."""
    rise_k = 25 * (1 - 0.19 / 0.9)
    at_25_c = {"mounting": "open_rack", "air_c": 25 - rise_k}
    assert noon_on_the_equator(shop, **at_25_c) == pytest.approx(0.8 * 0.86 * 0.96, rel=1e-3)
    hot = noon_on_the_equator(shop, **at_25_c | {"air_c": 45 - rise_k, "losses": 0})
    assert hot == pytest.approx(0.8 * (1 - 20 * 0.0037) * 0.96, rel=1e-3)
    assert noon_on_the_equator(shop, dc_ac_ratio=2) == 0.5


@pytest.mark.parametrize(("latitude", "equator"), [(40, 180), (-40, 0)])
def test_modules_yield_most_when_they_face_the_sun(shop, latitude, equator):
    def day(**keys):
        sun = sunshine(1, latitude, start=EQUINOX)
        return yield_of(shop, sunny(ARRAY | keys, latitude), sun, start=EQUINOX)

    level, facing, away = day(tilt=0), day(azimuth=equator), day(azimuth=180 - equator)
    assert facing.sum() > 1.15 * level.sum() > 1.5 * away.sum()
    assert day(azimuth=90).argmax() < 11 < 12 < day(azimuth=270).argmax()
    assert not level[:5].any()


@pytest.mark.parametrize("minutes", [5, 15, 180, 1440])
def test_the_yield_hardly_depends_on_the_step(shop, minutes):
    def mean_kw(minutes):
        values = sunny(schedule=schedule(f"{minutes}min"))
        return yield_of(shop, values, sunshine(2, minutes=minutes), minutes=minutes).mean()

    assert mean_kw(minutes) == pytest.approx(mean_kw(60), rel=0.03)


def test_hourly_weather_that_is_held_over_quarter_hours_gives_no_spike_at_dawn(shop):
    wall = ARRAY | {"tilt": 90, "azimuth": 120}
    hourly = yield_of(shop, sunny(wall), sunshine(2))
    held = yield_of(shop, sunny(wall, schedule=schedule("15min")), sunshine(2))
    assert 0.9 * hourly.mean() < held.mean() < hourly.mean()
    assert held.max() < 1.2 * hourly.max()


def test_watts_and_a_sensors_offset_at_night_are_read(shop):
    in_watts = sunny(data={"columns": {"sun": {"unit": "W/m2"}}})
    read = yield_of(shop, in_watts, np.where(sunshine(1), 1000 * sunshine(1), -2))
    assert read == pytest.approx(yield_of(shop, sunny(), sunshine(1)))
    per_kwp = sunny(BY_COLUMN, data={"columns": {"sun": {"unit": "Wh/kWp"}}})
    assert yield_of(shop, per_kwp, [100] * 4, minutes=15) == pytest.approx([0.4])


@pytest.mark.parametrize(
    ("pv", "said"),
    [
        (BY_AREA, "comes to 700 kW/m², more than the sun gives. If sun is in W/m2"),
        (BY_AREA | {"yield_kw_per_m2": 700}, "comes to 700 kW/m²"),
        (BY_AREA | {"yield_kw_per_m2": {"column": "sun", "factor": 0.2}}, "comes to 140 kW/m²"),
        (
            BY_AREA
            | {"yield_kw_per_m2": {"rates": [{"hours": "9-15", "value": 90}], "otherwise": 0}},
            "90",
        ),
        (BY_COLUMN, "comes to 700 kW/kWp"),
        (BY_COLUMN | {"yield_kw_per_kwp": 700}, "If it is in W/kWp"),
        (ARRAY, "irradiance_kw_per_m2: comes to 700 kW/m²"),
        (ARRAY | {"irradiance_kw_per_m2": 0, "air_c": 283}, "If it is in degF or K"),
        (ARRAY | {"azimuth": -90}, "as on a compass"),
        (ARRAY | {"tilt": None}, "tilt: is missing"),
        (ARRAY | {"losses": 14}, "It is a fraction"),
        (ARRAY | {"yield_kw_per_kwp": 1}, "contradicts yield_kw_per_kwp"),
        (ARRAY | {"investment_per_m2": 1}, "Give investment_per_kwp"),
        (BY_COLUMN | {"tilt": 30}, "applies only with irradiance_kw_per_m2"),
        (BY_AREA | {"investment_per_kwp": 1}, "needs kwp"),
        ({"good": "power", "kwp": 5}, "either the global irradiance, or yield_kw_per_kwp"),
        (BY_COLUMN | {"kwp": {"max": 5}}, "design.capital_charge_rate: is missing"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(shop, pv, said):
    faults = faults_of(hubsched.check_inputs, shop.site(sunny(pv)), shop.data({"sun": [0, 700]}))
    assert said in "".join(map(str, faults))


@pytest.mark.parametrize(
    "pv",
    [
        BY_AREA | {"yield_kw_per_m2": 0.9},
        BY_AREA | {"yield_kw_per_m2": {"column": "sun", "factor": 0.001}},
        BY_AREA | {"yield_kw_per_m2": {"column": "sun", "points": [[0, 0], [1e5, 100]]}},
        BY_AREA | {"area_m2": 1},
    ],
)
def test_solar_heat_a_conversion_and_a_whole_plant_are_not_refused(shop, pv):
    assert hubsched.check_inputs(shop.site(sunny(pv)), shop.data({"sun": [0, 700]})) == []


def test_the_weather_needs_a_location(shop):
    assert "location: is missing" in str(
        faults_of(hubsched.check_inputs, shop.site(sunny(location=None)))[0]
    )


@pytest.mark.parametrize(
    "sun", [sunshine(2, longitude=-80), sunshine(2, latitude=-40), np.full(48, 0.2)]
)
def test_the_sunshine_of_another_place_is_refused(shop, sun):
    (fault,) = faults_of(hubsched.check_inputs, shop.site(sunny()), shop.data({"sun": sun}))
    assert "does not fit the sun" in fault.problem


@pytest.mark.parametrize(
    ("values", "sun", "said"),
    [
        (sunny(), sunshine(15, cloudy=True), None),
        (sunny(latitude=80), np.zeros(360), None),
        (sunny(), np.roll(sunshine(15, cloudy=True), 1), "peaks 0.9 hours after the sun"),
        (sunny(), sunshine(1) / 1000, "as if it were dark"),
        (sunny(ARRAY | {"azimuth": 0}), sunshine(1), "the equator is at 180"),
        (sunny(timezone="America/Denver", longitude=105), sunshine(1, 40, 105), "is negative"),
    ],
)
def test_what_is_doubtful_gets_a_note(shop, values, sun, said):
    notes = hubsched.check_inputs(shop.site(values), shop.data({"sun": sun}))
    assert [said in note for note in notes] == ([True] if said else [])


def test_a_design_shares_the_roof_and_writes_a_plant_that_reads_back(shop):
    """The old array leaves 600 m², which hold 75 kWp at 8 m² each."""
    costs = {"investment_per_kwp": 500, "yearly_cost_per_kwp": 10, "m2_per_kwp": 8}
    arrays = {"old": ARRAY | {"kwp": 20}, "pv": ARRAY | costs | {"kwp": {"max": 200}}}
    roof = {"roof": {"max_m2": 700, "renewables": list(arrays)}}
    values = sunny(renewables=arrays, design={"capital_charge_rate": 0.1, "shared_areas": roof})
    summary = shop.design(values, {"sun": sunshine(1)}, out=shop.folder / "out").summary
    assert summary["sizes"] == pytest.approx({"old": 20, "pv": 75})
    assert (summary["size_units"]["pv"], summary["investment"]) == ("kWp", pytest.approx(37_500))
    assert summary["ratings"]["pv"].startswith("75 kWp, up to ")
    plant = load_inputs(shop.folder / "out" / "plant.yaml", [shop.folder / "data.csv"])
    pv = plant.site_file.site.units[-1]
    assert (pv.size, pv.upkeep_per_year) == pytest.approx((75, 750))
    roof["roof"]["max_m2"] = 99
    values = sunny(renewables=arrays, design={"capital_charge_rate": 0.1, "shared_areas": roof})
    assert "the 100 m² that exist" in str(faults_of(hubsched.check_inputs, shop.site(values))[0])


def test_a_candidate_may_have_listed_sizes(shop):
    pv = BY_COLUMN | {"kwp": {"one_of": [50, 180, 900]}, "investment_per_kwp": 1000}
    summary = shop.design(sunny(pv, design={"capital_charge_rate": 0.1}), {"sun": [0.5]}).summary
    assert (summary["sizes"], summary["investment"]) == ({"pv": 180}, 180_000)


def test_the_errors_of_learned_forecasts_are_those_of_the_tilted_modules(shop):
    """In winter these yield more for each kW/m² than level ones, and nothing by night."""
    sun = sunshine(45, cloudy=True)

    def errors_kw(pv):
        inputs = load_inputs(shop.site(sunny(pv)), [shop.data({"sun": sun})])
        issue = chosen_forecast("learned", inputs, []).issued(inputs.series.time(43 * 24), 24)
        site_file = inputs.site_file
        expected_kw = site_file.site.units[-1].potential_kw(site_file.completed(issue.window))
        return issue.errors_kw["power"], expected_kw

    (tilted, expected_kw), (level, _) = errors_kw(ARRAY), errors_kw(ARRAY | {"tilt": 0})
    assert tilted[:, 12].std() > 1.3 * level[:, 12].std() > 5
    assert np.abs(tilted[:, :4]).max() < 2
    assert -1e-9 < (expected_kw - tilted).min() < (expected_kw - tilted).max() < 100 / 1.2 + 1e-9


def test_a_replay_with_learned_forecasts_gets_the_actual_yield(shop):
    sun = sunshine(41, cloudy=True)
    values = sunny(storages={"battery": battery()}, networks=grid(buy_price=0.2, sell_price=0.1))
    run = shop.replay(values, {"sun": sun}, forecast="learned", start="2026-02-14")
    made_kw = list(run.schedule["pv.output_kw"])
    assert made_kw == pytest.approx(100 * yield_of(shop, values, sun)[-24:], abs=1e-3)


def test_the_daemon_plans_and_books_the_yield_and_refuses_watts(shop, desk):
    values, sun = sunny(schedule=schedule(horizon="4h")), sunshine(1)
    yield_kw = 100 * yield_of(shop, values, sun)
    hub = desk(values, {"sun": sun})
    assert hub.at(10).cycle().planned("pv.output_kw") == pytest.approx(yield_kw[10:14], abs=1e-3)
    operate(hub, [{"sun": sun[10], "grid.import_kw": 100 - yield_kw[10]}], first=10)
    (bought,) = lines(booked(hub)["today"]).values()
    assert bought == pytest.approx((100 - yield_kw[10], 0.2 * (100 - yield_kw[10])), abs=0.01)
    assert "If sun is in W/m2" in str(faults_of(hub.send, {"sun": 1000 * sun})[0])
    hub.measure({"sun": 400})
    assert hub.reading("sun") == sun[10]


def test_only_a_site_that_needs_pvlib_loads_it(shop):
    code = "import sys, hubsched.service.daemon; hubsched.check_inputs(*sys.argv[1:])"
    paths = shop.site(sunny(BY_COLUMN)), shop.data({"sun": [0.5]}, start=START)
    command = [sys.executable, "-c", f"{code}; print('pvlib' in sys.modules)", *paths]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv", "12839.tm2"])
def test_half_an_hours_offset_is_noted_in_a_real_year_and_its_clouds_are_not(shop, name):
    read = iotools.read_tmy2 if name.endswith("tm2") else iotools.read_tmy3
    weather, place = read(str(files("pvlib") / "data" / name))
    sun = weather.rename(columns=str.lower)["ghi"].to_numpy() / 1000
    start = datetime(2025, 1, 1, tzinfo=UTC) - timedelta(hours=place["TZ"])

    def notes(first_day, days, east=0.0):
        values = sunny(ARRAY, place["latitude"], place["longitude"] + east)
        part = {"sun": sun[24 * first_day :][: 24 * days]}
        data = shop.data(part, start=start + timedelta(days=first_day))
        return "".join(hubsched.check_inputs(shop.site(values), data))

    assert "hours after the sun" in notes(0, 365, 7.5)
    assert "hours before the sun" in notes(0, 365, -7.5)
    assert not notes(0, 365) + "".join(notes(day, 91) for day in range(0, 274, 91))


def test_long_rows_are_named_as_the_cause(shop):
    path = shop.site(sunny())
    daily = shop.data({"sun": sunshine(4, minutes=1440)}, minutes=1440)
    (fault,) = faults_of(hubsched.check_inputs, path, daily)
    assert "keeps each value for" in fault.problem
    assert fault.remedy.startswith("Give the irradiance in hourly rows")
    four_hourly = shop.data({"sun": sunshine(4, minutes=240)}, minutes=240)
    said = "".join(hubsched.check_inputs(path, four_hourly))
    assert ("in hourly rows" in said, "location" in said) == (True, False)


def test_a_header_per_square_centimetre_that_contradicts_the_site_is_noted(shop):
    notes = hubsched.check_inputs(shop.site(sunny(BY_AREA)), shop.data({"sun [J/cm2]": [0, 1]}))
    assert "has the unit 'J/cm2'" in "".join(notes)
