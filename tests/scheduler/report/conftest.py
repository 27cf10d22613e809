from pathlib import Path

import pytest

LAYOUT_FAULTS = (Path(__file__).parent / "layout_faults.js").read_text(encoding="utf-8")
SCREEN_HEIGHT_PX = 800


class Reader:
    """One offline tab, which tolerates no error and no request."""

    def __init__(self, browser):
        self.page, self.problems = browser.new_page(offline=True), []
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", self.problems.append)
        self.page.on(
            "request", lambda sent: sent.url.startswith("file:") or self.problems.append(sent)
        )

    def open(self, path):
        self.page.goto("about:blank")
        self.page.emulate_media(media="screen")
        self.resize(1400)
        self.page.goto(path.as_uri())
        return self.page

    def layout_faults(self):
        return self.page.evaluate(LAYOUT_FAULTS)

    def resize(self, width_px):
        self.page.set_viewport_size({"width": width_px, "height": SCREEN_HEIGHT_PX})
        # The page is told of its size before the next frame.
        self.page.evaluate("new Promise(requestAnimationFrame)")

    def assert_answers_first(self, *texts, on_a_desk=()):
        """On a desk and on a phone, in that order, with every label legible."""
        for width_px, expected in ((1400, (*texts, *on_a_desk)), (400, texts)):
            self.resize(width_px)
            for text in expected:
                box = self.page.locator(".answer").get_by_text(text).first.bounding_box()
                assert 0 <= box["y"] <= SCREEN_HEIGHT_PX - box["height"], (width_px, text)
            assert self.layout_faults() == [], width_px


@pytest.fixture(scope="module")
def tab(browser):
    """Shared, since a new tab costs more than most pages."""
    return Reader(browser)


@pytest.fixture
def reader(tab):
    tab.problems.clear()
    yield tab
    assert tab.problems == []


@pytest.fixture
def phone(browser):
    page = browser.new_page(has_touch=True, viewport={"width": 400, "height": SCREEN_HEIGHT_PX})
    yield page
    page.close()
