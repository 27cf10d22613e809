"""A card leads with the reading, and never passes the plan off as one."""

import pytest

from hubsched.service.web.cards import cards
from sites import battery, engine, grid, schedule, site

CHEAP, DEAR = 0.05, 0.3


@pytest.fixture
def plant(desk):
    def made(buy, **sections):
        usual = {"machines": {"engine": engine()}, "schedule": schedule(horizon="4h")}
        return desk(site(**usual | sections), {"buy": buy})

    return made


def card(hub, name):
    return next(own for own in cards(hub.controller.snapshot()) if own.name == name)


def lead(hub, name):
    own = card(hub, name)
    return own.value, own.looks, own.warning


def test_a_machine_that_ignores_the_advice_shows_its_reading_until_that_stops(plant):
    hub = plant([CHEAP] * 9).cycle()
    assert lead(hub, "engine") == ("Planned: off", ["planned"], "")
    assert card(hub, "engine").reason.startswith("engine should be off because")
    hub.at(minutes=10).measure({"engine.on": 1})
    departing = ("On", ["measured", "on", "departs"], "The plan has it off.")
    assert lead(hub.cycle(), "engine") == departing
    assert card(hub, "engine").reason.startswith("engine should be off because")
    assert lead(hub.at(hours=3).cycle(), "engine") == ("Unknown", ["unknown"], "")
    assert card(hub, "engine").notes == ["Last read on Mon 00:10: on", "Setpoint: off"]


def test_a_reading_from_before_a_start_is_neither_a_run_nor_a_departure(plant):
    hub = plant([CHEAP] + [DEAR] * 8).cycle()
    hub.at(minutes=50).measure({"engine.on": 0})
    assert lead(hub.at(hours=1).cycle(), "engine") == ("Off", ["measured"], "")
    assert lead(hub.at(hours=4).cycle(), "engine") == ("Unknown", ["unknown"], "")


@pytest.mark.parametrize(
    ("read_kw", "value", "warning"),
    [
        (0, "Off", "The plan has it on."),
        (150, "On, 150 kW", "It is 100 kW away from the plan."),
        (245, "On, 245 kW", ""),
    ],
)
def test_a_power_meter_alone_tells_the_status(plant, read_kw, value, warning):
    hub = plant([DEAR] * 4, machines={"engine": engine(min_load=0)}).cycle()
    hub.at(minutes=10).measure({"engine.input_kw": read_kw})
    assert lead(hub, "engine")[::2] == (value, warning)


def test_a_network_leads_with_its_meter(plant):
    hub = plant([CHEAP, CHEAP, DEAR, DEAR] * 2).cycle()
    assert lead(hub, "grid") == ("Planned: buying 100 kW", ["planned"], "")
    hub.at(minutes=10).measure({"grid.import_kw": 300})
    assert lead(hub, "grid")[::2] == ("Buying 300 kW", "It is 200 kW away from the plan.")
    assert card(hub, "grid").notes == ["Plan: buying 100 kW"]
    assert card(hub, "grid").reason == "The plan has it idle from Mon 02:00."
    assert lead(hub.at(hours=3).cycle(), "grid") == ("Unknown", ["unknown"], "")


def test_one_meter_at_zero_does_not_make_a_network_idle(plant):
    hub = plant([DEAR] * 4, networks=grid(sell_price=0.01, max_export_kw=50)).cycle()
    hub.measure({"grid.import_kw": 0})
    assert card(hub, "grid").value == "Buying 0 kW"
    hub.measure({"grid.export_kw": 0})
    assert card(hub, "grid").value == "Idle"


def test_without_a_plan_only_readings_are_shown(plant):
    hub = plant([DEAR] * 4, storages={"battery": battery()})
    assert {own.value for own in cards(hub.controller.snapshot())} == {"Unknown"}
    hub.measure({"grid.import_kw": 60, "battery.soc_kwh": 50, "engine.on": 1})
    shown = [(own.value, own.notes[-1]) for own in cards(hub.controller.snapshot())]
    assert shown == [
        ("On", "No setpoint"),
        ("25 % full", "No setpoint"),
        ("Buying 60 kW", "No plan"),
    ]
