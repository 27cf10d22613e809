"""A machine that drifts from its model raises an alarm."""

import pytest

import hubsched
from metered import boiler, boiler_at, load_at, opened, run, works
from sites import load

WORN = boiler_at(lambda hour: 0.95)


def test_a_loss_is_seen_within_a_day_and_across_restarts_until_the_site_file_is_corrected(desk):
    hub = run(opened(desk, works()), WORN, 10, minutes=30)
    assert hub.alarms("drift") == []
    hub.restart()
    run(hub, WORN, 8, first=10, minutes=30).restart()
    (alarm,) = (alarm for alarm in hub.view("alarm_views") if alarm["kind"] == "drift")
    assert (alarm["subject"], alarm["severity"]) == ("boiler", "warning")
    assert "boiler makes 5.0 % less heat" in alarm["text"]
    assert "calibrate" in alarm["text"]

    assert hub.connect(works(machines={"boiler": boiler(start_cost=1)})).alarms("drift")
    keys = hubsched.calibrate(hub.folder).keys["machines"]["boiler"]
    assert hub.connect(works(machines={"boiler": boiler(**keys)})).alarms("drift") == []
    assert run(hub, WORN, 20, first=18, minutes=60).alarms("drift") == []


def test_the_alarm_ends_when_the_machine_is_mended(desk):
    hub = run(opened(desk, works()), WORN, 20, minutes=60)
    assert hub.alarms("drift")
    assert run(hub, boiler_at(), 12, first=20, minutes=60).alarms("drift") == []


def test_meters_that_report_on_change_show_a_loss_at_a_steady_load(desk):
    hub = opened(
        desk, works(schedule={"step": "15min", "horizon": "1h"}, service={"on_change": True})
    )
    steady = boiler_at(lambda hour: 0.95, lambda hour: 0.8)
    assert run(hub, steady, 20, dead_band=0.02).alarms("drift")


def test_a_machine_that_takes_more_than_its_curve_covers_has_drifted_too(desk):
    curved = boiler(outputs={"heat": {"curve": [[0.5, 0.45], [1, 0.9]]}})
    hub = opened(desk, works(machines={"boiler": curved}))
    run(hub, boiler_at(lambda hour: 0.95, lambda hour: 1 / 0.95), 20, minutes=60)
    assert "5.0 % less heat" in hub.alarms("drift")[0]


def test_a_true_model_is_silent_despite_noise_late_starts_and_start_fuel(desk):
    def true(hour):
        """Each run of 45 minutes begins a quarter of an hour late, and burns more at first."""
        quarter = round(4 * hour) % 4
        share, load = (0.6 if quarter == 1 else 1), load_at(hour) * (quarter > 0)
        return boiler_at(lambda _: share, lambda _: load)(hour)

    hub = run(opened(desk, works()), true, 40, noise=0.005)
    assert hub.alarms("drift") == []
    drift = hub.controller.snapshot().tracker.drifts.outputs["boiler.heat_kw"]
    assert drift.shares == pytest.approx([1] * 20, abs=0.02)


def test_a_derived_input_is_no_evidence_against_another_output(desk):
    outputs = {"power": {"per_input": 0.4}, "heat": {"per_input": 0.5}}
    hub = opened(desk, works(machines={"boiler": boiler(outputs=outputs)}))
    run(hub, lambda hour: {"boiler.power_kw": 380, "boiler.heat_kw": 500}, 20, minutes=60)
    assert (hub.reading("boiler.input_kw"), hub.alarms("drift")) == (950, [])


@pytest.mark.parametrize(
    ("true", "service", "planned"),
    [(0.95, {}, 0.95), (0.95, {"plan_with_drift": False}, 1), (0.5, {}, 1), (1.05, {}, 1)],
)
def test_plans_allow_for_a_likely_loss(desk, true, service, planned):
    def efficiency():
        return hub.cycle().setpoint("boiler.heat_kw") / hub.setpoint("boiler.input_kw")

    heated = load() | {"hall": {"good": "heat", "demand_kw": 600}}
    hub = opened(desk, works(service=service, loads=heated))
    stated = efficiency()
    (text,) = run(hub, boiler_at(lambda hour: true), 20, minutes=60).alarms("drift")
    assert efficiency() == pytest.approx(planned * stated)
    assert ("Plans allow for that" in text) == (planned < 1)
