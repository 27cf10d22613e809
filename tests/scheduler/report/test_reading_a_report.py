"""What a reader meets who points at a chart, zooms it, prints a page or holds a phone."""

from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from hubsched.cli.commands import app
from hubsched.report.prose import Prose
from meter_files import one_load, plain
from sites import candidate, engine, grid, load, schedule, site


def place(page, title, share):
    """Give the point on the screen at this share of a chart's width."""
    plot = page.get_by_role("img", name=title).locator(".nsewdrag").first
    plot.scroll_into_view_if_needed()
    page.evaluate("new Promise(requestAnimationFrame)")
    box = plot.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def readout(page):
    return page.get_by_role("tooltip").inner_text().splitlines()


def pointed_at(page, title, share):
    page.mouse.move(*place(page, title, share))
    return readout(page)


def data_page(shop, values, content):
    path, data = shop.folder / "data.html", shop.file("data.csv", content)
    CliRunner().invoke(
        app, ["check", *map(str, [shop.site(values), "--data", data, "--plot", path])]
    )
    return path


def test_the_pointer_and_the_finger_read_the_step_under_them(shop, reader, phone):
    name = "<b>a&b</b>%{y}"
    values = site(loads=load(), machines={name: engine()}, timezone="Europe/Berlin")
    shop.plan(values, {"buy": [0.01, 1], "load": [123.46, 150]}, out=shop.folder)
    page = reader.open(shop.folder / "report.html")
    first = ["Mon 5 Jan 2026, 01:00 to 02:00", "grid import: 123.5 kW", "demand: 123.5 kW"]
    first.insert(1, f"{name}: 0 kW")
    second = "Mon 5 Jan 2026, 02:00 to 03:00"
    assert [pointed_at(page, "Dispatch", share) for share in (0.01, 0.49)] == [first, first]
    assert pointed_at(page, "Prices", 0.99)[:2] == [second, "grid buy: 1 EUR per kWh"]
    assert pointed_at(page, "Machines on", 0.51) == [second, f"{name}: on"]
    page.get_by_role("button", name="demand").click()
    # The engine's 100 kW and the grid's 50 are stacked.
    assert page.locator(".timed").first.evaluate("c => c.layout.yaxis.range") == [-9, 159]
    assert page.get_by_role("tooltip").count() == 0
    assert ("Drag to" in page.inner_text("body"), "Tap a" in page.inner_text("body")) == (1, 0)

    phone.goto(page.url)
    assert ("Drag to" in phone.inner_text("body"), "Tap a" in phone.inner_text("body")) == (0, 1)
    phone.touchscreen.tap(*place(phone, "Dispatch", 0.4))
    assert readout(phone) == first
    phone.get_by_role("button", name="grid import").tap()
    phone.touchscreen.tap(*place(phone, "Dispatch", 0.4))
    assert readout(phone) == [line for line in first if "grid" not in line]


def test_a_typical_day_tells_its_date_and_a_bar_its_unit(shop, reader):
    values = site(machines={"engine": candidate(50, 250, 100)}, schedule=schedule("12h"))
    values["design"] = {"capital_charge_rate": 0.1}
    summary = shop.design(values, {"buy": [0.02, 0.9] * 20}, minutes=720, out=shop.folder).summary
    page, days = reader.open(shop.folder / "report.html"), summary["days"]
    heading, price, _ = pointed_at(page, "Prices", 1 - 0.6 / len(days))
    assert heading.endswith(f" {int(max(days)[8:10])} Jan 2026, 00:00 to 12:00")
    assert price == "grid buy: 0.02 EUR per kWh"
    assert pointed_at(page, "Duration curves of power", 0.495) == [
        "Hours at or above: 228 to 240",
        *(f"{name}: 100 kW" for name in ("demand", "engine", "grid import")),
    ]
    page.mouse.move(*place(page, "Monthly energy", 0.5))
    page.locator(".hoverlayer").get_by_text("engine : 24 MWh").wait_for()


def test_zooming_away_from_a_spike_gives_the_rest_its_own_scale(shop, reader):
    loads_kw = [10, 20] * 24
    loads_kw[4], loads_kw[30:35] = 390, [""] * 5
    page = reader.open(data_page(shop, one_load(), plain(loads_kw)))
    assert pointed_at(page, "Over time", 4.5 / 48) == [
        "Mon 13 Jan 2031, 04:00 to 05:00",
        "read: 390 kW",
        "doubtful: far beyond the other values",
    ]
    assert pointed_at(page, "Over time", 34.9 / 48) == [
        "Tue 14 Jan 2031, 10:00 to 11:00",
        "missing",
    ]
    notes = page.inner_text("#notes")
    assert "390 at 13 Jan 2031 04:00. min and max under" in notes

    page.mouse.move(*place(page, "Over time", 0.5))
    page.mouse.down()
    page.mouse.move(*place(page, "Over time", 0.9), steps=5)
    page.mouse.up()
    scale = "document.querySelector('.timed').layout.yaxis.range"
    page.wait_for_function(f"{scale}[1] < 390")
    assert page.evaluate(scale) == pytest.approx([9.4, 20.6])
    page.wait_for_timeout(400)  # Plotly would count the drag as the first click.
    page.mouse.dblclick(*place(page, "Over time", 0.5))
    page.wait_for_function(f"{scale}[1] > 390")


def test_a_warning_reads_as_prose_and_every_table_has_a_header_to_repeat(shop, reader):
    name = "`<i>x</i>`"
    values = site(
        goods=[name], timezone="Europe/Berlin", networks=grid(good=name, max_import_kw=60)
    )
    values["loads"] = {"site": {"good": name, "demand_kw": 100}}
    summary = shop.plan(values, {"buy": [1]}, out=shop.folder).summary
    page = reader.open(shop.folder / "report.html")
    text = f"40 kWh of demand for {name} is unserved, at worst 40 kW at "
    assert f"{text}2026-01-05T01:00:00+01:00." in summary["warnings"]
    assert f"{text}5 Jan 2026 01:00." in page.inner_text("#plan-risks")
    assert "T01:00" not in page.inner_text("body")
    assert page.locator("table > thead").count() == page.locator("table").count() > 0
    assert page.locator("tbody th").count() == 0


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("At 2026-07-01T08:00:30+02:00, set `min`.", "At 1 Jul 2026 08:00:30, set min."),
        ("2026-10-25T02:30:00+01:00", "25 Oct 2026 02:30 UTC+01:00"),
        ("2026-07-01T08:00:00+00:00", "1 Jul 2026 08:00 UTC"),
        ("The cell '2026-07-01T08:00Z' and the file 2026-07-01T08:00Z.csv", None),
        ("2026-13-01T08:00Z has one ` only", None),
    ],
)
def test_an_offset_stays_where_the_clock_does_not_tell_it_and_quotes_stay_whole(text, read):
    assert Prose(ZoneInfo("Europe/Berlin"), []).plain(text) == (read or text)
