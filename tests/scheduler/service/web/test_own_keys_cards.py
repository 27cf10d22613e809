"""Own limits and shiftable loads on the operator's page, in its metrics and in the account."""

import pytest
from playwright.sync_api import expect

import hubsched
from books import booked, operate
from hubsched.service.web.cards import cards
from hubsched.service.web.limit_cards import limit_cards
from hubsched.service.web.metrics import Metrics
from kilns import BUY, CAP, KILN, kiln_site
from sites import engine, schedule, site

POWER = f"{KILN}.demand_kw"


def card(hub, name):
    snapshot = hub.controller.snapshot()
    return next(own for own in (*cards(snapshot), *limit_cards(snapshot)) if own.name == name)


def test_a_shiftable_load_shows_its_power_and_its_progress(desk):
    hub = desk(kiln_site(), {"buy": BUY * 3}).cycle()
    assert card(hub, KILN).value == "Planned: consuming 50 kW"
    assert card(hub, KILN).reason == "The plan has it idle from Mon 01:00."
    hub.measure({POWER: 20})
    own = card(hub, KILN)
    assert (own.value, own.warning) == ("Consuming 20 kW", "It is 30 kW away from the plan.")
    own = card(hub.at(1).cycle(), KILN)
    assert own.share == 0.2
    assert own.notes[-1].endswith("before this step: 20 of 100 kWh, due on Mon 04:00")
    metrics = Metrics(hub.controller).text().decode().splitlines()
    assert f'hubsched_state{{name="{KILN}.done_kwh"}} 20.0' in metrics
    assert f'hubsched_setpoint{{name="{POWER}"}} 0.0' in metrics
    assert f'hubsched_setpoint{{name="{CAP}.excess"}} 0.0' in metrics
    own = card(hub.at(5).cycle(), KILN)
    assert (own.share, own.notes[-1]) == (None, "Nothing is due now. It needs 100 kWh each time.")


def test_a_limit_leads_with_its_readings_and_says_when_it_holds(desk):
    hub = desk(kiln_site(), {"buy": BUY * 3}).cycle()
    own = card(hub, f"{CAP}: limit")
    assert (own.value, own.warning) == ("Planned: 150", "It is 20 above the limit.")
    assert own.reason == "The plan exceeds it by up to 20, first on Mon 00:00."
    hub.measure({"grid.import_kw": 131})
    own = card(hub, f"{CAP}: limit")
    assert (own.value, own.looks, own.notes[0]) == ("131", ["measured"], "At most 130")
    assert own.notes[1] == "It counts grid.import_kw."
    own = card(hub, "pause: limit")
    assert (own.value, own.notes[0]) == ("Not in force", "In force from Mon 01:00")


@pytest.mark.slow
def test_upkeep_and_one_start_are_worded_for_people(desk, hosted, visit):
    outputs = {"power": {"per_input": 0.4, "cost_per_kwh": 0.01}}
    values = site(machines={"engine": engine(outputs=outputs, start_cost=1)})
    hub = desk(values | {"schedule": schedule(horizon="4h")}, {"buy": [0.5] * 8})
    running = {"engine.on": 1, "engine.input_kw": 250, "grid.import_kw": 0}
    booked(operate(hub, [running] * 2))
    page = visit(hosted(hub))
    for item, text in (
        ("Upkeep on output of power by engine", "200 kWh"),
        ("Starts of engine", "1 start"),
    ):
        amount = page.locator("#costs tr", has_text=item).locator("small").first
        expect(amount).to_have_text(text, timeout=60_000)
    hubsched.write_account(hub.folder, hub.folder / "account", month="2026-01")
    assert ">1 start<" in (hub.folder / "account/account.html").read_text(encoding="utf-8")
