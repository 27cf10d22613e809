"""The operator's page runs in a real browser, at the size of a tablet."""

import pytest
from playwright.sync_api import expect

from live import TOKEN, Daemon
from sites import grid, live_site

CHARGED = {"demand_charge_per_kw_month": 9, "initial_month_peak_kw": 250, "expected_peak_kw": 300}

expect.set_options(timeout=60_000)


@pytest.fixture
def visit(browser):
    tablet = {"viewport": {"width": 768, "height": 1024}, "has_touch": True}
    context = browser.new_context(timezone_id="America/Lima", **tablet)
    page, problems = context.new_page(), []
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    page.on("console", lambda line: "Security Policy" in line.text and problems.append(line.text))

    def opened(daemon):
        page.on(
            "request", lambda sent: sent.url.startswith(daemon.url) or problems.append(sent.url)
        )
        page.goto(daemon.url)
        return page

    yield opened
    context.close()
    assert problems == []


def traces(page, title):
    chart = page.get_by_role("img", name=title, exact=True)
    expect(chart.locator(".main-svg").first).to_be_visible()
    return chart.evaluate("chart => Object.fromEntries(chart.data.map(t => [t.name, t.y]))")


def enter_token(page, token):
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Use token").tap()


def test_an_operator_sees_the_plant_and_overrides_a_machine(serve, visit):
    daemon = serve(live_site() | {"timezone": "Asia/Tokyo"})
    daemon.measure({"battery.soc_kwh": 104, "engine.on": 1})
    page = visit(daemon)
    engine = page.locator(".unit", has_text="engine")
    expect(engine).to_contain_text("On, 250 kW")
    expect(engine).to_contain_text("setpoint: 250 kW input, for 100 kW power")
    expect(page.locator("#mode")).to_contain_text("nothing is written to the plant")
    expect(page.locator("#ages tr", has_text="battery.soc_kwh")).to_contain_text("measurement")
    assert traces(page, "Storage levels")["battery measured"] == [52]
    assert traces(page, "Dispatch of power")["demand"][-1] == 100
    expect(page.locator("#reasons")).to_contain_text("engine is on because its power costs 0.100")
    expect(page.locator("#cost-notes")).to_contain_text("No costs yet")
    assert page.evaluate("document.documentElement.scrollWidth") <= 768

    page.get_by_label("until").fill("2020-01-01T10:00")
    page.get_by_role("button", name="Add override").tap()
    enter_token(page, TOKEN)
    expect(page.locator("#refusal")).to_contain_text("end: is past")
    page.get_by_label("until").fill("2150-01-01T10:00")
    page.get_by_role("button", name="Add override").tap()
    expect(engine).to_contain_text("setpoint: off")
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
    expect(page.get_by_label("Token")).to_be_visible()
    expect(page.locator("main")).to_be_hidden()
    enter_token(page, TOKEN)
    expect(page.locator("h1")).to_have_text(name)
    expect(page.locator("#alarms")).to_contain_text(f"{name}2 holds 210 kWh")
    expect(page.get_by_role("img", name="Machine loads").locator(".ytick")).to_have_text(name)
    expect(page.get_by_role("img", name="Dispatch of power").locator(".legend")).to_contain_text(
        name
    )
    expect(page.locator("#reasons")).to_contain_text(f"has marked it to run ({name})")
    expect(page.locator("#peaks")).to_contain_text(f"{name}3: peak this month250 of 300 kW paid")
    assert page.locator("img, a").count() == 0


@pytest.mark.slow
def test_one_command_shows_a_page_that_moves(running, visit):
    page = visit(running(Daemon("simulate", "--speed", "20000")).start())
    expect(page.locator("#mode")).to_have_text("Simulated plant")
    expect(page.locator("#clock")).to_contain_text("2025-05-0")
    expect(page.locator("#plan")).not_to_have_text(page.locator("#plan").inner_text())
    expect(page.locator(".legendtext", has_text="hot_tank measured")).to_be_visible()
    assert max(traces(page, "Dispatch of cooling")["demand measured"]) > 100
    # This plant does follow the advice, so the estimate of that must be what was measured.
    expect(page.locator("tr", has_text="Following the advice (estimate)")).to_contain_text("(0")
