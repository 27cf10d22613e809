"""The feeds run against real files and a real web server."""

import io
import logging
import zipfile
from datetime import datetime, timedelta
from email.utils import format_datetime

import pytest

from live import FeedServer, eventually, now
from sites import live_data, live_site, site


def runs(daemon):
    """The present step's status holds, so new prices show in later ones."""
    answer = daemon.web.get("/api/v1/plan")
    return answer.json()["steps"][-1]["engine.on"] if answer.is_success else None


def test_a_file_is_read_again_and_a_half_written_one_does_no_harm(serve, shop):
    daemon, cheap = serve(live_site()), live_data("0.01")
    for broken in ("", cheap[:20]):
        shop.file("data.csv", broken)
        eventually(lambda: "the last good data stay in use" in "".join(daemon.alarms("feed")))
    (shop.folder / "data.csv").unlink()
    eventually(lambda: "cannot be read" in "".join(daemon.alarms("feed")))
    # Cut within its last number, 0.3 would read as 0.
    shop.file("data.csv", live_data(0.3)[:-2])
    eventually(lambda: not daemon.alarms("feed"))
    eventually(lambda: "may be half-written" in str(daemon.events("series")[-1:]))
    assert "may be half-written" in daemon.events("series")[-1]["notes"][0]
    assert daemon.get("plan")["cycle"] == 1

    shop.file("data.csv", "time,bu")
    daemon.stop()
    assert runs(daemon.start()) == 1
    assert daemon.plan_after(lambda: shop.file("data.csv", cheap))["steps"][-1]["engine.on"] == 0


def test_a_web_feed_is_polled_with_time_outs_and_back_off(serve, shop, running):
    server = running(FeedServer(live_data(0.3)))
    shop.file("key", "hunter2\n")
    feed = {"url": f"{server.url}?key=hunter3", "every": "1s", "timeout": "1s", "token_file": "key"}
    daemon = serve(live_site(feeds={"prices": feed}), buy=None)
    eventually(lambda: runs(daemon) == 1)
    assert server.requests[0].headers["Authorization"] == "Bearer hunter2"

    server.status = None
    end = datetime.fromisoformat(server.body.split()[-1].split(",")[0]) + timedelta(days=2000)
    ending = f"The data for buy run out on {end:%a %Y-%m-%d at %H:%M}."
    assert eventually(lambda: daemon.alarms("feed")) == [
        f"prices: the server did not answer in time. {ending}"
    ]
    server.body, server.status = "No room for hunter2 and hunter3", 500
    told = 'the server answered 500. It says "No room for (the token) and (the token)".'
    eventually(lambda: daemon.alarms("feed") == [f"prices: {told} {ending}"])
    server.status, server.body, asked = 200, live_data(0.01), len(server.requests)
    assert runs(daemon) == 1
    eventually(lambda: runs(daemon) == 0)
    assert server.requests[asked].time_s - server.requests[asked - 1].time_s >= 2
    assert (daemon.alarms("feed"), "hunter" in "".join(daemon.lines)) == ([], False)


def fed(desk, **feed):
    return desk(site(service={"feeds": {"prices": feed}}), None).connect()


def prices(hub):
    line = eventually(lambda: hub.controller.snapshot().timelines.get("buy"))
    return line.values.tolist()


def rows(day, *values):
    return "time,buy\n" + "".join(f"{day}T{n:02}:00Z,{v}\n" for n, v in enumerate(values))


@pytest.mark.parametrize("as_date", [False, True])
@pytest.mark.slow
def test_a_server_that_asks_for_time_is_left_alone(desk, running, as_date):
    server = running(FeedServer(""))
    later = format_datetime(now() + timedelta(seconds=5), usegmt=True)
    server.status, server.headers = 429, {"Retry-After": later if as_date else "3"}
    hub = fed(desk, url=server.url, every="1s")
    (alarm,) = eventually(lambda: hub.alarms("feed"))
    server.status, server.body = 200, rows("2026-01-05", 1, 2)
    assert prices(hub) == [1, 2]
    asked_s = int(alarm.split("It asks to wait for ")[1].split()[0])
    assert server.requests[1].time_s - server.requests[0].time_s >= asked_s
    assert "It has brought no data yet." in alarm


def test_each_day_is_asked_for_and_tomorrow_may_be_missing(desk, running):
    days = {"/04.01.2026": rows("2026-01-04", *[1] * 24), "/05.01.2026": rows("2026-01-05", 2, 3)}
    server = running(FeedServer(lambda path, _: (200, days[path]) if path in days else (404, "")))
    hub = fed(desk, url=server.root + "/{day:%d.%m.%Y}?from={start}&to={end:unix}")
    assert (prices(hub), hub.alarms("feed")) == ([*[1] * 24, 2, 3], [])
    assert server.requests[-1].path == "/06.01.2026?from=2026-01-04T00:00:00Z&to=1767744000"


def test_the_files_of_a_zip_are_read_together(desk, running):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("b.csv", rows("2026-01-05", 2, 3))
        archive.writestr("a.csv", rows("2026-01-04", *[1] * 24))
    assert prices(fed(desk, url=running(FeedServer(content.getvalue())).url))[-3:] == [1, 2, 3]


@pytest.mark.parametrize("place", [{"token_query": "key"}, {"token_header": "X-Api-Key"}])
def test_a_key_reaches_its_server_and_no_other_nor_any_log(desk, shop, running, caplog, place):
    caplog.set_level(logging.INFO)
    shop.file("key", "hunter2/+\n")
    server, other = running(FeedServer("hunter2/+,b\n1,2\n")), running(FeedServer(""))
    hub = fed(desk, url=server.url, token_file="key", every="1s", **place)
    alarms = eventually(lambda: hub.alarms("feed"))
    _, path, headers = server.requests[0]
    assert path == "/prices?key=hunter2%2F%2B" or headers["X-Api-Key"] == "hunter2/+"
    server.headers = {"Link": f'<{other.url}>; rel="next"'}
    eventually(lambda: "is on another server" in "".join(hub.alarms("feed")))
    assert (other.requests, "hunter" in f"{alarms} {caplog.text}") == ([], False)
