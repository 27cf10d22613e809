"""An alarm tells a machine's rest from an outage, also when the rest began within the step."""

import pytest

from sites import engine, grid, schedule, site


@pytest.fixture
def stopped(desk):
    machines = {"engine": engine(min_down="2h", initial={"running": True})}
    values = site(machines=machines, networks=grid(max_import_kw=60), schedule=schedule("1h", "4h"))
    hub = desk(values, {"buy": [0.3] * 8}).cycle()
    number = hub.at(minutes=10).override("unavailable")
    assert hub.cycle().alarms("unserved")[0].count("engine is out") == 1
    hub.at(minutes=20).controller.remove_override(number)
    return hub


@pytest.mark.parametrize("minutes", [20, 70])
def test_a_rest_is_not_called_an_outage(stopped, minutes):
    stopped.at(minutes=minutes).override("must_run")
    assert "because it rests for its min_down" in stopped.cycle().alarms("must_run")[0]
    assert "engine must rest for its min_down" in stopped.alarms("unserved")[0]


def test_an_outage_during_a_rest_is_still_one(stopped):
    stopped.override("unavailable", end="2026-01-05T01:00")
    assert "engine is out" in stopped.cycle().alarms("unserved")[0]
