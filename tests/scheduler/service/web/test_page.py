"""The operator's page runs in a real browser, at the size of a phone."""

import re

import pytest
from playwright.sync_api import expect

from books import OFF, booked, operate, works
from live import TOKEN, Daemon
from sites import engine, grid, live_site, schedule, site

CHARGED = {"demand_charge_per_kw_month": 9, "initial_month_peak_kw": 250, "expected_peak_kw": 300}

expect.set_options(timeout=60_000)


def traces(page, title):
    chart = page.get_by_role("img", name=title, exact=True)
    expect(chart.locator(".main-svg").first).to_be_visible()
    return chart.evaluate("chart => Object.fromEntries(chart.data.map(t => [t.name, t.y]))")


def enter_token(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    page.get_by_role("button", name="Use token").tap()


def fits_the_screen(page):
    return page.evaluate("""() => [...document.querySelectorAll("html, .chart, button")].every(
        (node) => node.getBoundingClientRect().left + node.scrollWidth <= 400)""")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).tap()


@pytest.fixture
def two_machines(desk, hosted):
    machines = {"engine": engine(), "heater": engine(min_load=0)}
    values = site(machines=machines, schedule=schedule(horizon="4h"))
    return hosted(desk(values, {"buy": [0.3] * 8}).cycle())


def test_an_operator_sees_the_plant_and_overrides_a_machine(serve, visit):
    daemon = serve(live_site() | {"timezone": "Asia/Tokyo"})
    daemon.measure({"battery.soc_kwh": 104, "engine.on": 1})
    page = visit(daemon)
    card = page.locator(".unit", has_text="engine")
    expect(card.locator(".value")).to_have_text("On")
    expect(card).to_contain_text("Setpoint: on, 250 kW input, for 100 kW power")
    expect(page.locator("#mode")).to_contain_text("nothing is written to the plant")
    expect(page.locator("#ages tr", has_text="battery.soc_kwh")).to_contain_text("measurement")
    assert traces(page, "Storage levels")["battery measured"] == [52]
    assert traces(page, "Dispatch of power")["demand"][-1] == 100
    expect(card).to_contain_text("engine is on because its power costs 0.100")
    expect(page.locator("#cost-notes")).to_contain_text("No costs yet")
    plots = page.locator(".nsewdrag").all()
    assert plots
    assert all(plot.bounding_box()["width"] > 280 for plot in plots)
    assert fits_the_screen(page)

    page.get_by_label("until").fill("2020-01-01T10:00")
    page.get_by_role("button", name="Add override").tap()
    enter_token(page, TOKEN)
    expect(page.locator("#override-outcome")).to_contain_text("Not done. “Until” is past")
    page.get_by_label("until").fill("2150-01-01T10:00")
    page.get_by_role("button", name="Add override").tap()
    expect(card).to_contain_text("Setpoint: off")
    assert daemon.get("overrides")[0]["end"] == "2150-01-01T10:00:00+09:00"
    page.get_by_role("button", name="Remove").tap()
    expect(page.locator("#overrides")).to_have_text("None.")

    daemon.stop()
    expect(page.get_by_text("The daemon does not answer")).to_be_visible()


@pytest.mark.slow
def test_it_asks_for_the_token_elsewhere_and_names_stay_text(serve, visit):
    name = '<img src=x onerror=alert(1)><a href="x">%{y}</a>'
    values = live_site() | {"name": name, "currency": name}
    values["machines"] = {name: values["machines"]["engine"]}
    values["networks"] = {f"{name}3": grid(**CHARGED)["grid"]}
    values["storages"] = {f"{name}2": values["storages"]["battery"]}
    daemon = serve(values, listen="0.0.0.0:0")
    daemon.measure({f"{name}2.soc_kwh": 210})
    daemon.post("overrides", {"machine": name, "kind": "must_run", "note": name})
    page = visit(daemon)
    enter_token(page, "wrong")
    expect(page.get_by_text("That token is wrong.")).to_be_visible()
    expect(page.locator("main")).to_be_hidden()
    enter_token(page, TOKEN)
    expect(page.locator("h1")).to_have_text(name)
    expect(page.locator("#alarms")).to_contain_text(f"{name}2 holds 210 kWh")
    expect(page.get_by_role("img", name="Machine loads").locator(".annotation")).to_have_text(name)
    expect(page.get_by_role("img", name="Dispatch of power").locator(".legend")).to_contain_text(
        name
    )
    expect(page.locator(".reason").first).to_contain_text(f"has marked it to run ({name})")
    expect(page.locator("#peaks")).to_contain_text(f"{name}3: peak this month")
    expect(page.locator("#peaks")).to_contain_text("not measured250 of 300 kW paid")
    expect(page.locator("#overrides")).to_contain_text(f"{name} is marked to run")
    assert page.locator("img, :not(nav) > a").count() == 0
    assert fits_the_screen(page)


@pytest.mark.slow
def test_one_command_shows_a_page_that_moves(running, visit):
    page = visit(running(Daemon("simulate", "--speed", "20000")).start())
    expect(page.locator("#mode")).to_have_text("Simulated plant")
    expect(page.locator("#clock")).to_contain_text("2025-05-0")
    expect(page.locator("#plan")).not_to_have_text(page.locator("#plan").inner_text())
    expect(page.locator(".legendtext", has_text="hot_tank measured")).to_be_visible()
    assert max(traces(page, "Dispatch of cooling")["demand measured"]) > 100
    # This plant does follow the advice, so the estimate of that must come close to what it cost.
    month = page.locator("tr", has_text="Following the advice (estimate)").locator("td").last
    expect(month).to_have_text(re.compile(r"^\d+,\d{3} "))
    estimate, difference = map(float, re.findall(r"-?\d+", month.inner_text().replace(",", "")))
    # The first booking may hold only a few hours, over which the difference does not even out.
    assert abs(difference) <= max(0.005 * estimate, 40)


@pytest.mark.slow
def test_only_what_the_form_shows_is_stored_and_only_once(two_machines, visit):
    page, hub = visit(two_machines), two_machines.hub
    outcome = page.locator("#override-outcome")
    expect(page.locator("#whose-clock")).to_contain_text("the site's clock (UTC)")
    page.get_by_label("Machine").first.select_option("engine")
    press(page, "Add override")
    expect(page.locator("#login")).to_contain_text("Enter the token to mark engine unavailable.")
    enter_token(page, "wrong")
    expect(page.locator("#login")).to_contain_text("That token is wrong.")
    press(page, "Cancel")
    expect(outcome).to_have_text("Not done. It needs the token.")

    page.get_by_label("Machine").first.select_option("heater")
    page.get_by_label("Note").fill("a long note " * 15)
    press(page, "Add override")
    enter_token(page, TOKEN)
    expect(outcome).to_contain_text("heater is marked unavailable from Mon 00:00, with no end")
    expect(page.get_by_label("Note")).to_have_value("")
    expect(page.get_by_role("button", name="Remove")).to_be_visible()
    assert fits_the_screen(page)

    page.get_by_label("Machine").first.select_option("engine")
    page.get_by_role("button", name="Add override").dblclick()
    expect(page.locator("#overrides li")).to_have_count(2)
    assert [view["machine"] for view in hub.view("override_views")] == ["heater", "engine"]
    # The second click comes when the next row's button has moved under the pointer.
    page.get_by_role("button", name="Remove").first.click()
    expect(page.locator("#overrides li")).to_have_count(1)
    page.get_by_role("button", name="Remove").dispatch_event("click", {"detail": 2})
    page.wait_for_event("response", lambda answer: answer.url.endswith("page/status"))
    assert [view["machine"] for view in hub.view("override_views")] == ["engine"]


@pytest.mark.slow
def test_the_form_asks_for_a_load_and_about_a_past_start_and_outlives_a_silence(
    two_machines, visit
):
    page, hub = visit(two_machines), two_machines.hub
    outcome = page.locator("#override-outcome")
    page.get_by_label("Machine").first.select_option("heater")
    page.get_by_label("Mark it").select_option("to run")
    page.get_by_label("From").fill("2025-01-05T08:00")
    press(page, "Add override")
    enter_token(page, TOKEN)
    expect(outcome).to_contain_text("Give the load")
    expect(page.get_by_label("Load, in kW")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Load, in kW of gas (up to 250)").fill("80")
    press(page, "Add override")
    expect(page.locator("#question")).to_contain_text("2025-01-05 08:00, which is past")
    press(page, "Cancel")
    assert hub.view("override_views") == []

    page.context.set_offline(True)
    press(page, "Add override")
    expect(outcome).to_contain_text("The daemon did not answer")
    page.context.set_offline(False)
    expect(outcome).to_contain_text("The daemon answers again")
    press(page, "Add override")
    press(page, "Begin now")
    expect(outcome).to_contain_text("heater is marked to run at 80 kW")
    assert hub.cycle().setpoint("heater.input_kw") == 80


@pytest.mark.slow
def test_costs_are_shown_by_item_and_what_is_assumed_is_marked(desk, hosted, visit):
    brief = {"max_age": {"grid.import_kw": "1h"}}
    values = works(machines={"engine": engine(available=0)}, service=brief)
    hub = desk(values | {"networks": grid(demand_charge_per_kw_month=9)}, {"buy": [0.05] * 4})
    booked(operate(hub, [OFF, {"engine.on": 0}]))
    page = visit(hosted(hub))

    def today(item):
        return page.locator("#costs tr", has_text=item).locator("td").nth(1)

    expect(today("Cost so far")).to_have_text("910.00" + "5.00 assumed")
    expect(today("Purchases from grid")).to_have_text("10.00" + "200 kWh" + "5.00 assumed")
    expect(today("Demand charge of grid")).to_have_text("900.00" + "100 kW")
    expect(page.locator("#cost-notes")).to_contain_text("A demand charge is for its whole period")
    assert fits_the_screen(page)


def test_a_silent_plant_leaves_its_cards_on_the_first_screen(two_machines, visit):
    flows = ("on", "input_kw", "power_kw")
    two_machines.hub.measure(
        {f"{name}.{flow}": 0 for name in ("engine", "heater") for flow in flows}
    )
    two_machines.hub.at(hours=3).cycle()
    page = visit(two_machines)
    expect(page.locator(".unit.unknown .value").first).to_be_in_viewport()
    page.get_by_text("6 readings are missing.").tap()
    expect(page.get_by_text("heater.on was last measured on Mon 00:00.")).to_be_visible()


@pytest.mark.parametrize("name", ["hall 2/engine #1?", pytest.param("..", marks=pytest.mark.slow)])
def test_a_failure_is_acknowledged_and_reset_on_the_first_screen(desk, hosted, visit, name):
    values = site(machines={name: engine()}, service={"control": True, "needs_reset": True})
    hub = desk(values, {"buy": [0.3] * 24}).cycle()
    hub.at(minutes=1).measure({f"{name}.on": 1})
    hub.at(minutes=10).measure({f"{name}.on": 0})
    page = visit(hosted(hub.cycle()))
    expect(page.locator(".unit.failed")).to_contain_text("It stays off until it is reset.")
    expect(page.get_by_role("button", name="Reset", exact=True)).to_be_in_viewport()
    press(page, "Acknowledge")
    enter_token(page, TOKEN)
    expect(page.locator("#failures")).to_contain_text("Failed, acknowledged")
    press(page, "Reset")
    press(page, "Reset it")
    expect(page.locator("#failure-outcome")).to_have_text(f"{name} is reset.")
    expect(page.locator("#failures")).to_be_empty()
    assert hub.view("failure_views") == []
