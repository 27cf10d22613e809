from types import SimpleNamespace

import httpx
import pytest

from hubsched.service.web.access import Access, listening_socket
from hubsched.service.web.app import build_app
from hubsched.service.web.metrics import Metrics
from hubsched.service.web.server import WebServer, url_of
from live import HOST, TOKEN


@pytest.fixture
def hosted(request):
    """Serves a desk's page and API, so that the test sets the clock and the cycles."""

    def host(hub):
        listener, access = listening_socket(HOST, 0), Access(TOKEN, is_loopback=True)
        request.addfinalizer(listener.close)
        app = build_app(hub.controller, access, Metrics(hub.controller), hub.folder)
        request.addfinalizer(WebServer(app, listener).stop)
        headers = {"Authorization": f"Bearer {TOKEN}"}
        web = httpx.Client(base_url=url_of(listener), headers=headers, timeout=30, verify=False)
        request.addfinalizer(web.close)
        return SimpleNamespace(hub=hub, url=url_of(listener), web=web)

    return host


@pytest.fixture
def visit(browser):
    phone = {"viewport": {"width": 400, "height": 800}, "has_touch": True}
    context = browser.new_context(timezone_id="America/Lima", **phone)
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
