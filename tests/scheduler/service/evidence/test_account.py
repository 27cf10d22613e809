"""The month's account as its owner gets it."""

import csv
import json
import math
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

import hubsched
from books import OFF, booked, operate, works
from hubsched.cli.commands import app
from hubsched.service.evidence.earnings import followed_days, savings
from hubsched.service.evidence.totals import Item, Totals
from sites import battery, engine, schedule

ON = {"engine.on": 1, "engine.input_kw": 250, "grid.import_kw": 0}


def day(measured, advice, rules, followed=1.0, assumed=0):
    return Totals(
        hours=24,
        active_hours=24,
        followed_hours=24 * followed,
        items={"gas": Item(kind="fuel", cost=measured, assumed_cost=assumed)},
        estimated={"advice": {"gas": advice}, "rules": {"gas": rules}},
    )


def savings_of(days):
    dated = {f"2026-01-{number:02}": own for number, own in enumerate(days, 1)}
    return savings(dated, followed_days(dated))


def test_the_margin_follows_from_guesses_the_estimates_miss_and_the_days_spread():
    followed = [day(100, 98, 100 + saving, assumed=10) for saving in (10, 30, 10, 30, 20)]
    earned, forgone = savings_of([*followed, day(150, 100, 120, followed=0.7)])
    spread = 2 * 10 * math.sqrt(5)
    assert tuple(vars(earned).values()) == pytest.approx(
        (100, 5, math.hypot(10, 10, spread), 10, 10, spread)
    )
    assert tuple(vars(forgone).values()) == pytest.approx((50, 1, 2, 0, 2, None))


def test_a_plant_that_never_followed_has_earned_nothing_and_checks_no_estimate():
    by_chance = [day(150, 100, 200, followed=share) for share in (0.6, 1, 0.7)]
    earned, forgone = savings_of(by_chance)
    assert (earned, forgone.amount, forgone.from_miss) == (None, 150, None)


@pytest.mark.parametrize(
    ("control", "read", "follows"),
    [
        (False, ON, True),
        (False, ON | {"engine.input_kw": 150, "grid.import_kw": 40}, False),
        (False, ON | {"spare.on": 1, "spare.input_kw": 40}, False),
        (True, ON | {"spare.on": 1, "spare.input_kw": 40}, True),
        (True, OFF, False),
    ],
)
def test_only_a_plant_that_follows_lets_the_scheduler_earn(desk, shop, control, read, follows):
    machines = {"engine": engine(), "spare": engine(size_kw=50, start_cost=1)}
    hub = desk(works(machines=machines, service={"control": control}), {"buy": [0.3] * 4})
    booked(operate(hub, [{"spare.on": 0} | read]))
    account = hubsched.write_account(hub.folder, shop.folder / "out")
    assert (bool(account.earned), bool(account.forgone)) == (follows, not follows)


@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize(("import_kw", "follows"), [(100, False), (0, True)])
def test_only_the_grid_meter_can_show_that_an_unmetered_engine_followed(
    desk, shop, control, import_kw, follows
):
    hub = desk(works(service={"control": control}), {"buy": [0.3] * 4})
    booked(operate(hub, [{"grid.import_kw": import_kw}]))
    assert bool(hubsched.write_account(hub.folder, shop.folder / "out").earned) == follows


def test_an_unmetered_battery_behind_a_flat_import_earns_nothing(desk, shop):
    hub = desk(works(machines={}, storages={"battery": battery()}), {"buy": [0.05, 0.3] * 4})
    booked(operate(hub, [{"grid.import_kw": 100}] * 4))
    assert hubsched.write_account(hub.folder, shop.folder / "out").earned is None


def test_idle_days_and_an_earlier_releases_days_are_not_forgone():
    idle = day(10, 9, 12).model_copy(update={"active_hours": 0, "followed_hours": 0})
    earlier = Totals(hours=24, costs={"measured": 5, "advice": 1, "rules": 9})
    assert savings_of([idle, earlier]) == (None, None)
    earned, forgone = savings_of([idle, earlier, day(10, 10, 30)])
    assert (earned.amount, earned.days, forgone) == (22, 2, None)


def test_the_week_around_a_day_reaches_into_the_other_month(desk, shop, monkeypatch):
    monkeypatch.setattr("hubsched.service.evidence.books._MOST_OPEN", 1)
    hub = desk(works(), {"buy": [0.3] * 8}, start=datetime(2026, 1, 31, 23, tzinfo=UTC))
    booked(operate(hub, [OFF | {"engine.input_kw": 0}, ON]))
    february = hubsched.write_account(hub.folder, shop.folder / "out", month="2026-02")
    assert (february.hours, february.earned) == (1, None)


def test_the_account_books_what_waits_without_writing_and_agrees_with_the_page(desk, shop):
    hub = desk(works(), {"buy": [0.3] * 8})
    booked(operate(hub, [OFF]))
    operate(hub, [OFF], first=1).controller.snapshot()
    hub.controller.save()
    stored = list(hub.connection.iterdump())
    account = hubsched.write_account(hub.folder, out := shop.folder / "out", month="2026-01")
    assert list(hub.connection.iterdump()) == stored
    month = booked(hub)["month"]
    assert json.loads((out / "account.json").read_text()) == account.summary
    assert {key: getattr(account, key) for key in month} == month
    assert (account.earned, account.forgone.amount, account.missing_hours) == (None, 40, 4 * 24)
    with (out / "account.csv").open() as file:
        (_, row) = csv.reader(file)
    assert row == ["2026-01-05", "Purchases from grid", "purchase", "200.0", "kWh", "60.0", "0.0"]


def test_the_command_has_defaults_and_names_what_is_wrong(desk, shop, monkeypatch):
    def run(*options):
        result = CliRunner().invoke(app, ["account", "--state", str(hub.folder), *options])
        return result.exit_code, " ".join(result.output.split())

    monkeypatch.chdir(shop.folder)
    hub = desk(works(), {"buy": [0.3] * 8})
    assert "holds no cycle yet" in run()[1]
    hub.cycle()
    assert "holds nothing to book" in run()[1]
    booked(operate(hub, [ON] * 2))
    for month, words in (("March", "like 2026-03"), ("2025-12", "been booked: 2026-01")):
        status, output = run("--month", month)
        assert (status, words in output) == (2, True)
    assert not list(shop.folder.glob("account*"))
    status, output = run()
    assert (status, "Fuel: gas 500 kWh 20.00" in output) == (0, True)
    assert (shop.folder / "account-2026-01" / "account.html").exists()


def test_a_damaged_booking_is_named(desk, shop):
    booked(hub := operate(desk(works(), {"buy": [0.3] * 4}), [OFF]))
    hub.connection.execute("UPDATE bookings SET totals = x'00'")
    with pytest.raises(hubsched.InputError, match="the booking of 2026-01-05 cannot be read"):
        hubsched.write_account(hub.folder, shop.folder / "out")


def test_every_month_is_kept_while_the_daemon_holds_only_the_latest(desk, shop):
    values = works(machines={}, schedule=schedule("24h", "48h"), service={"retention": "24h"})
    hub = desk(values, {"buy": [0.1] * 4})
    for days in (0, 31, 62, 93):
        hub.at(24 * days).cycle().measure({"grid.import_kw": 10 + days})
        booked(hub.at(24 * (days + 3)))
        hub.controller.age(timedelta(days=3))
    ledger = hub.controller.recall("ledger")
    assert (len(ledger["days"]), list(ledger["months"])) == (2, ["2026-04", "2026-03"])
    february = hubsched.write_account(hub.folder, shop.folder / "out", month="2026-02")
    assert (february.hours, february.measured) == (48, pytest.approx(48 * 4.1))


@pytest.mark.slow
def test_the_report_opens_offline_on_a_phone_and_keeps_names_as_text(desk, shop, browser):
    hub = operate(desk(works(name="<b>Mill</b>"), {"buy": [0.3] * 2}), [ON] * 3)
    hub.controller.save()
    hubsched.write_account(hub.folder, out := shop.folder / "out")
    page, trouble = browser.new_page(viewport={"width": 400, "height": 800}), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda sent: sent.url.startswith("http") and trouble.append(sent.url))
    page.goto((out / "account.html").as_uri())
    assert page.inner_text("h1") == "Account of <b>Mill</b>, 2026-01"
    assert "The scheduler earned 0 EUR" in page.inner_text(".headline")
    assert "too early to tell" in page.inner_text("#earnings")
    page.locator("#days .chart").scroll_into_view_if_needed()
    page.wait_for_selector("#days .bars .point")
    assert (page.evaluate("document.documentElement.scrollWidth"), trouble) == (400, [])
