"""`calibrate` finds what a machine really makes, and fits nothing that the record does not tell."""

import pytest
import yaml
from typer.testing import CliRunner

import hubsched
from hubsched.cli.commands import app
from metered import DATA, boiler, boiler_at, load_at, opened, run, works
from sites import faults_of

WORN = boiler_at(lambda hour: 0.95)


def rough(hour):
    """Runs of five hours burn start fuel, the meters drift apart, and some readings are wild."""
    since = hour % 6 - 1
    values = boiler_at(lambda _: 0.95, lambda h: load_at(h) * (since >= 0))(hour)
    values["boiler.input_kw"] *= (1.4 if 0 <= since < 0.25 else 1) * (0.997 + hour / 8000)
    values["boiler.heat_kw"] *= 1.6 if round(4 * hour) % 11 == 0 else 1
    return values | {"boiler.on": float(since >= 0)}


@pytest.mark.parametrize("terms", ["recorded", "unknown"])
def test_a_loss_is_found_through_rough_meters(desk, terms):
    quick = {"step": "15min", "horizon": "1h"}
    hub = opened(desk, works(schedule=quick, service={"on_change": True}))
    run(hub, rough, 48, noise=0.005, dead_band=0.02)
    if terms == "unknown":
        hub.connection.execute("DELETE FROM facts WHERE key = 'terms'")
    result = hubsched.calibrate(hub.folder)
    fit = result.machines["boiler"]["heat"]
    assert abs(fit.share - 0.95) < fit.uncertainty < 0.005
    assert (fit.curve, fit.hours > 30) == ((), True)
    factor = pytest.approx(0.95, abs=0.005)
    assert result.keys == {
        "machines": {"boiler": {"outputs": {"heat": {"per_input": 0.9, "factor": factor}}}}
    }
    assert any("on change" in note for note in result.notes) == (terms == "unknown")


@pytest.mark.parametrize("noise", [0, 0.005])
def test_a_true_model_gets_no_keys(desk, noise):
    def true(hour):
        return dict(reversed(boiler_at()(hour).items()))

    result = hubsched.calibrate(run(opened(desk, works()), true, 24, noise=noise).folder)
    assert result.machines["boiler"]["heat"].share == pytest.approx(1, abs=0.003)
    assert (result.as_yaml(), result.notes) == ("", [])
    assert result.headline == "The record agrees with the site file for boiler."


def test_one_load_gives_a_scale_and_no_curve(desk):
    steady = boiler_at(lambda hour: 0.95, lambda hour: 0.8)
    result = hubsched.calibrate(run(opened(desk, works()), steady, 12, noise=0.01).folder)
    fit = result.machines["boiler"]["heat"]
    assert (fit.share, fit.curve) == (pytest.approx(0.95, abs=0.005), ())
    assert "gets no part-load curve" in result.notes[0]


def test_only_the_time_since_a_change_is_fitted_and_a_period_can_be_chosen(desk):
    hub = run(
        opened(desk, works()), boiler_at(lambda hour: 1 if hour < 30 else 0.95), 46, noise=0.005
    )
    result = hubsched.calibrate(hub.folder)
    assert result.machines["boiler"]["heat"].share == pytest.approx(0.95, abs=0.003)
    assert "changed around 2026-01-06T06:00" in result.notes[0]
    hub.cycle()
    before = hubsched.calibrate(hub.folder, start="2026-01-05T10:00", end="2026-01-06T06:00")
    fit = before.machines["boiler"]["heat"]
    assert (fit.share, fit.hours) == pytest.approx((1, 19.75), abs=0.003)
    assert (
        "choose no step" in faults_of(hubsched.calibrate, hub.folder, start="2027-01-01")[0].problem
    )


@pytest.mark.parametrize(
    "output",
    [
        {"per_input": 0.95, "per_size": -0.05},
        {"curve": [[0.55, 0.5], [0.7, 0.7], [1, 0.85]]},
        {"per_input": {"column": "cop", "factor": 0.3}},
    ],
    ids=["line", "curve", "formula"],
)
def test_a_derived_input_is_never_fitted(desk, output):
    def plant(**keys):
        return works(machines={"boiler": boiler(min_load=0.55, outputs={"heat": output | keys})})

    def only_output(hour):
        return {"boiler.heat_kw": 900 * load_at(hour)}

    hub = run(opened(desk, plant()), only_output, 6)
    # The earlier readings were derived by another model, and one that is late by a later step's.
    run(hub.connect(plant(factor=0.9)).cycle(), only_output, 6, first=6)
    hub.measure({"boiler.heat_kw": 700}, time="2026-01-05T03:05")
    result = hubsched.calibrate(hub.folder)
    assert (result.machines, result.headline) == ({}, "Nothing could be fitted.")
    assert "lacks a meter of boiler.input_kw. The input on record was derived" in result.notes[0]


def test_what_was_derived_while_the_meter_was_out_does_not_water_the_loss_down(desk):
    def true(hour):
        return WORN(hour) if hour < 6 else {"boiler.heat_kw": WORN(hour)["boiler.heat_kw"]}

    fit = hubsched.calibrate(run(opened(desk, works()), true, 24).folder).machines["boiler"]["heat"]
    assert fit.share == pytest.approx(0.95)


def test_a_measured_column_counts_before_its_forecast(desk):
    pump = boiler(input="power", outputs={"heat": {"per_input": "cop"}})

    def true(hour):
        cop = 0.8 * DATA["cop"][int(hour)]
        return {"boiler.input_kw": 600, "boiler.heat_kw": 0.95 * 600 * cop, "cop": cop}

    hub = run(opened(desk, works(machines={"boiler": pump})), true, 6)
    assert hubsched.calibrate(hub.folder).machines["boiler"]["heat"].share == pytest.approx(0.95)


def test_the_command_prints_the_keys_names_what_is_lacking_and_changes_nothing(desk, shop):
    both = boiler(outputs={"power": {"per_input": 0.4}, "heat": {"per_input": 0.5}})
    costed = {"outputs": {"power": {"hourly_cost_at_kw": [[10, 5], [20, 9]]}}}
    machines = {"boiler": boiler(), "chp": both, "spare": boiler(), "diesel": costed}
    hub = opened(desk, works(machines=machines))
    run(hub, lambda hour: WORN(hour) | {"chp.input_kw": 0, "chp.power_kw": 0}, 4)
    before = [*hub.connection.iterdump(), hub.site_path.read_text()]
    shown = CliRunner().invoke(app, ["calibrate", "--state", str(hub.folder)])
    assert shown.exit_code == 0
    assert yaml.safe_load(shown.stdout) == {
        "machines": {
            "boiler": {"outputs": {"heat": {"per_input": 0.9, "factor": 0.95}}},
            "spare": {"outputs": {"heat": {"per_input": 0.9}}},
        }
    }
    for text in (
        "95.0 ± 0.3 %",
        "chp is fitted only in part: it lacks a meter of chp.heat_kw.",
        "chp.power_kw is not fitted: it was metered with its input for only 0 h",
        "spare is not fitted: it lacks a meter of spare.input_kw and spare.heat_kw.",
        "diesel is not fitted: it has a cost in place of an input.",
    ):
        assert text in shown.stderr
    assert [*hub.connection.iterdump(), hub.site_path.read_text()] == before
    assert "holds no hubsched.sqlite" in faults_of(hubsched.calibrate, shop.folder)[0].problem


def test_of_a_time_recorded_twice_the_later_counts(desk):
    hub = run(opened(desk, works()), boiler_at(lambda hour: 1 if hour < 2 else 0.8), 6).cycle()
    hub.set_clock(hours=-4)
    run(hub.cycle(), boiler_at(), 4, first=2, noise=0.001).cycle()
    fit = hubsched.calibrate(hub.folder).machines["boiler"]["heat"]
    assert (fit.share, fit.left_out.hours.size) == (pytest.approx(1, abs=0.002), 0)
