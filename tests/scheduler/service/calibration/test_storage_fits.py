"""`calibrate` finds a storage's efficiencies and loss from its levels and metered flows."""

import numpy as np
import pytest

import hubsched
from metered import opened, run, works

TANK = {"good": "heat", "size_kwh": 1000}
TRUE = {"charge_efficiency": 0.95, "discharge_efficiency": 0.9, "loss_per_hour": 0.004}
CYCLING = [150] * 4 + [0] * 7 + [-120] * 4 + [0] * 3 + [100, 100, -150]


def calibrated(desk, stated, net_kw=CYCLING, gauge=lambda hour, kwh: kwh, hours=72, true=TRUE):
    random, level_kwh = np.random.default_rng(0), [300.0]

    def readings(hour):
        flow_kw, before_kwh = net_kw[int(hour) % len(net_kw)], level_kwh[-1]
        share = true["charge_efficiency"] if flow_kw > 0 else 1 / true["discharge_efficiency"]
        kept = (1 - true["loss_per_hour"]) ** 0.5
        level_kwh.append(before_kwh * kept + (flow_kw * share - stated.get("loss_kw", 0)) / 2)
        read_kwh = gauge(hour, before_kwh) + random.normal()
        return {"tank.net_kw": -flow_kw * (1 + 0.003 * random.normal()), "tank.soc_kwh": read_kwh}

    hub = opened(desk, works(machines={}, storages={"tank": TANK | stated}))
    return hubsched.calibrate(run(hub, readings, hours, minutes=30).folder)


def test_all_three_are_found_though_the_gauge_spikes_and_is_set_anew(desk):
    result = calibrated(
        desk, {}, gauge=lambda hour, kwh: kwh + 90 * (hour == 30) + 60 * (hour > 50)
    )
    keys = result.keys["storages"]["tank"]
    assert keys == pytest.approx(TRUE, rel=0.1)
    assert keys == pytest.approx(TRUE, abs=0.01)


def test_a_true_storage_gets_no_keys(desk):
    result = calibrated(desk, TRUE | {"loss_kw": 1})
    assert (list(result.storages["tank"].estimates), result.keys) == (list(TRUE), {})


def test_a_storage_at_rest_tells_only_its_loss(desk):
    result = calibrated(desk, {}, net_kw=[0], hours=48)
    assert result.keys == {"storages": {"tank": {"loss_per_hour": pytest.approx(0.004, rel=0.05)}}}
    assert "does not determine tank's charge_efficiency and discharge_efficiency" in result.notes[0]


def test_a_drifting_gauge_is_not_taken_for_a_loss(desk):
    result = calibrated(desk, TRUE, gauge=lambda hour, kwh: kwh - hour)
    assert result.keys == {}
    assert "kWh a day whatever it holds" in result.notes[0]


def test_a_gauge_of_the_wrong_scale_gives_no_keys(desk):
    result = calibrated(desk, {}, gauge=lambda hour, kwh: 1.15 * kwh, hours=48)
    assert result.keys == {}
    assert "charge_efficiency of 1.09, which cannot be" in result.notes[0]


def test_a_storage_without_flow_meters_is_not_fitted(desk):
    hub = opened(desk, works(machines={}, storages={"tank": TANK}))
    (note,) = hubsched.calibrate(run(hub, lambda hour: {"tank.soc_kwh": 500}, 1).folder).notes
    assert "lacks a meter of tank.charge_kw and tank.discharge_kw" in note
