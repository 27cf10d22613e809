from playwright.sync_api import expect

from sites import schedule, site

expect.set_options(timeout=60_000)


def test_the_hover_shows_the_step_under_the_pointer(desk, hosted, visit):
    values = site(schedule=schedule(horizon="4h"))
    page = visit(hosted(desk(values, {"buy": [0.1, 0.2, 0.3, 0.4] * 2}).cycle()))
    chart = page.get_by_role("img", name="Prices", exact=True)
    plot = chart.locator(".nsewdrag")
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    for share, price in ((0.24, 0.1), (0.26, 0.2), (0.7, 0.3), (0.99, 0.4)):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
        expect(chart.locator(".hoverlayer")).to_contain_text(f"grid buy : {price} EUR/kWh")
