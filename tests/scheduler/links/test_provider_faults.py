"""Providers leave gaps, list rates of several kinds, set limits and give reasons."""

import logging
import re
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import numpy as np
import pytest
import yaml

import hubsched
from hubsched.links.feeds.addresses import addresses
from hubsched.links.feeds.settings import Feed
from live import FeedServer, eventually
from sites import START, schedule, site

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
ENTSOE = {"provider": "entsoe", "parameters": {"area": "A"}, "columns": {"buy": "price"}}
PLACE = {"latitude": 50, "longitude": 8}
OPEN_METEO = {"provider": "open_meteo", "parameters": PLACE, "columns": {"buy": "wind_speed"}}
KEY = "hunter2/+ hunter2"


@pytest.fixture
def ask(desk, shop, running):
    """Start a feed on a local server, and wait for its first answer."""
    shop.file("key", KEY)
    hubs = []

    def first_answer(body, feed, **keys):
        server = body if isinstance(body, FeedServer) else running(FeedServer(body))
        feed = feed | {"server" if "provider" in feed else "url": server.root}
        values = site(service={"feeds": {"web": feed}}, **keys)
        if not hubs:
            hubs.append(desk(values, None))
        (hub,) = hubs
        hub.connect(values)
        eventually(lambda: all(link.has_tried.is_set() for link in hub.links._all))
        return hub

    return first_answer


def by_day(hub, *days):
    starts_s = np.array([int((START + day * DAY).timestamp()) for day in days])
    line = hub.controller.snapshot().timelines["buy"]
    return [
        None if np.isnan(v) else round(v, 6) for v in line.on_steps(starts_s, 3600, least=False)
    ]


def market_document(prices_by_day, sequence=1):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    series = (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><curveType>A03</curveType>"
        f"<{tag}>{number}</{tag}><Period><timeInterval><start>{START + day * DAY:%FT%H:%MZ}</start>"
        f"<end>{START + (day + 1) * DAY:%FT%H:%MZ}</end></timeInterval>"
        "<resolution>PT60M</resolution><Point><position>1</position>"
        f"<price.amount>{price * number}</price.amount></Point></Period></TimeSeries>"
        for day, price in prices_by_day.items()
        for number in range(1, sequence + 1)
    )
    return f"<Publication_MarketDocument>{''.join(series)}</Publication_MarketDocument>"


def test_a_missing_day_costs_no_other(ask, caplog):
    caplog.set_level(logging.INFO)
    hub = ask(market_document({-1: 10, 1: 30}), ENTSOE)
    assert (by_day(hub, -1, 0, 1), hub.alarms("feed")) == ([0.01, None, 0.03], [])
    assert "has no value for 24h from 2026-01-05" in str([vars(r) for r in caplog.records])
    assert hub.cycle().view("plan_view")["cycle"] == 1


def test_a_day_that_goes_missing_keeps_the_prices_that_it_had(ask):
    ask(market_document({-1: 10, 0: 20}), ENTSOE)
    assert by_day(ask(market_document({-1: 11, 1: 30}), ENTSOE), -1, 0, 1) == [0.011, 0.02, 0.03]


def test_the_probe_names_a_feed_under_files_as_the_daemon_does(ask):
    hub = ask(hourly("meter,buy", "a,0.2", "b,0.3"), {})
    assert "`data: {files: {web: " in str(hubsched.probe_site(hub.site_path))


def test_own_keys_add_to_those_of_the_provider(ask):
    own = {"columns": {"buy": {"header": "price", "fill": 20}}, "data": {"missing": "none"}}
    hub = ask(market_document({-1: 10, 1: 30}, sequence=2), ENTSOE | own)
    assert (hub.alarms("feed"), by_day(hub, -1, 1)) == ([], [0.01, 0.03])
    assert by_day(hub, 0) != [None]


def rate(pence, start, end, method):
    times = {"valid_from": start, "valid_to": end}
    times = {key: time and f"{time:%FT%TZ}" for key, time in times.items()}
    return {"value_exc_vat": pence, "value_inc_vat": pence, **times, "payment_method": method}


def octopus(**parameters):
    parameters |= {"product": "P", "tariff": "T"}
    return {"provider": "octopus", "parameters": parameters, "columns": {"buy": "price"}}


CHANGE = START + DAY
FLEXIBLE = [
    rate(31, CHANGE, None, "NON_DIRECT_DEBIT"),
    rate(30, CHANGE, None, "DIRECT_DEBIT"),
    rate(20, START, CHANGE, "DIRECT_DEBIT"),
    rate(21, START, CHANGE, "NON_DIRECT_DEBIT"),
    rate(10, START - 900 * DAY, START, None),
]


@pytest.mark.parametrize(
    ("rates", "parameters", "prices"),
    [
        (FLEXIBLE, {}, [0.1, 0.2, 0.3, 0.3]),
        (FLEXIBLE, {"payment_method": "NON_DIRECT_DEBIT"}, [0.1, 0.21, 0.31, 0.31]),
        ([rate(25, START - 900 * DAY, None, None)], {}, [0.25] * 4),
        ([rate(25, START, START + 3650 * DAY, None)], {}, [None, 0.25, 0.25, 0.25]),
        ([rate(9, CHANGE, None, None), rate(8, START, None, None)], {}, [None, 0.08, 0.09, 0.09]),
    ],
)
def test_a_rate_holds_for_its_payment_method_and_through_the_horizon(
    ask, rates, parameters, prices
):
    keys = {"currency": "GBP", "schedule": schedule(horizon="48h")}
    hub = ask({"next": None, "results": rates}, octopus(**parameters), **keys)
    assert (hub.alarms("feed"), by_day(hub, -1, 0, 1, 2)) == ([], prices)


def test_a_where_in_the_feed_or_under_files_chooses_the_payment_method_too(ask):
    where = {"where": {"payment_method": "NON_DIRECT_DEBIT"}}
    for own, keys in (({"data": where}, {}), ({}, {"data": {"files": {"web": where}}})):
        hub = ask({"results": FLEXIBLE}, octopus() | own, **keys)
        assert (hub.alarms("feed"), by_day(hub, -1, 0, 1)) == ([], [0.1, 0.21, 0.31])


def test_an_unknown_payment_method_is_told_a_known_one(ask):
    (alarm,) = ask({"results": FLEXIBLE}, octopus(payment_method="DIRECT DEBIT")).alarms("feed")
    assert ("is never 'DIRECT DEBIT'" in alarm, "DIRECT_DEBIT" in alarm) == (True, True)


def hourly(header, *cells):
    return f"time,{header}\n" + "".join(
        f"{START + hour * HOUR:%FT%TZ},{cell}\n" for hour in range(3) for cell in cells
    )


@pytest.mark.parametrize("by_probe", [False, True])
@pytest.mark.parametrize(
    ("body", "feed"),
    [
        (hourly("meter,cost", "a,0.2", "b,0.3"), {"columns": {"buy": "cost"}}),
        (hourly("cost (EUR/MWh)", 200), {"columns": {"buy": "cost"}}),
        (hourly("cost a,cost b", "0.2,0.3"), {"columns": {"buy": "cost"}}),
        (
            {
                "results": [
                    rate(p, START, None, None) | {"band": b} for b, p in (("a", 20), ("b", 3))
                ]
            },
            octopus(),
        ),
    ],
)
def test_a_printed_remedy_works_when_it_is_pasted_into_the_feed(ask, body, feed, by_probe):
    hub = ask(body, feed)
    (text,) = hub.alarms("feed")
    if by_probe:
        text = str(hubsched.probe_site(hub.site_path))
    assert "site file (" not in text
    assert " data.columns" not in text
    remedy = yaml.safe_load(re.search("`([^`]*)` in the feed", text)[1])
    hub = ask(body, feed | remedy)
    assert (hub.alarms("feed"), by_day(hub, 0)) == ([], [0.2])


def address(feed, horizon=DAY, now=START):
    ((url, _),) = addresses(Feed.model_validate(feed), now, horizon)
    return url


def test_a_key_for_open_meteo_goes_to_its_customer_server_unless_the_feed_names_another():
    with_key = OPEN_METEO | {"token_file": "key"}
    assert address(OPEN_METEO).startswith("https://api.open-meteo.com/v1/forecast?")
    assert address(with_key).startswith("https://customer-api.open-meteo.com/v1/forecast?")
    for own in ({"server": "https://a.invalid"}, {"url": "https://a.invalid/"}):
        assert address(with_key | own).startswith("https://a.invalid/")


@pytest.mark.parametrize("days", [14, 15, 40])
@pytest.mark.parametrize("hour", [0, 23])
def test_open_meteo_is_asked_for_its_sixteen_days_and_no_more(days, hour):
    now = datetime(2026, 1, 1, hour, tzinfo=UTC)
    assert address(OPEN_METEO, days * DAY, now).endswith("end_date=2026-01-16")


@pytest.mark.parametrize(
    ("parameters", "sent", "doubt"),
    [
        ({"azimuth": 180}, "180", "azimuth 180 faces north"),
        ({"azimuth": 270}, "270", "-90 is east"),
        ({"latitude": -30}, "0", "Set `azimuth: north`"),
        ({"azimuth": "north"}, "180", None),
        ({"azimuth": "east"}, "-90", None),
        ({"azimuth": 20}, "20", None),
        ({"azimuth": 180, "tilt": 0}, "180", None),
    ],
)
def test_an_azimuth_from_a_compass_raises_the_alarm(ask, running, parameters, sent, doubt):
    server = running(FeedServer(hourly("wind_speed_10m", 1)))
    hub = ask(server, OPEN_METEO | {"parameters": PLACE | {"tilt": 30} | parameters})
    assert (f"&azimuth={sent}&" in server.requests[0].path, by_day(hub, 0)) == (True, [1])
    assert doubt in hub.alarms("feed")[0] if doubt else hub.alarms("feed") == []


def test_a_redirect_is_not_followed_and_its_remedy_works(desk, shop, running):
    shop.file("key", KEY)
    old, new = running(FeedServer("")), running(FeedServer(hourly("buy", 0.2)))
    old.status, old.headers = 303, {"Location": f"{new.url}?key={quote(KEY)}"}
    feed = {"url": old.url, "token_file": "key", "token_query": "key"}
    hub = desk(site(service={"feeds": {"web": feed}}), None).connect()
    (alarm,) = eventually(lambda: hub.alarms("feed"))
    assert (new.requests, "hunter" in alarm) == ([], False)
    hub.connect(site(service={"feeds": {"web": feed | yaml.safe_load(alarm.split("`")[1])}}))
    assert eventually(lambda: hub.controller.snapshot().timelines)["buy"].values[0] == 0.2


@pytest.mark.parametrize(
    "body",
    [
        {"error": True, "reason": f"Too far & wide: {KEY}"},
        {"period_from": ["Too far & wide:", quote(KEY, safe="").lower()]},
        f"<Ack><Reason><code>999</code><text>Too far &amp; wide: {KEY}</text></Reason></Ack>",
        f"Too far\n& wide:\x1b {'x' * 175} {KEY}",
    ],
)
def test_a_refusal_gives_its_reason_without_the_key(ask, body):
    (alarm,) = ask(lambda *_: (400, body), ENTSOE | {"token_file": "key"}).alarms("feed")
    assert 'answered 400. It says "Too far & wide: ' in alarm
    assert "hunt" not in alarm


def test_a_key_within_the_url_is_taken_out_of_a_reason_too(desk, running):
    server = running(FeedServer(lambda path, query: (404, f"No {path} with {query}")))
    feed = {"url": f"{server.root}/hunter2hunter2hunter2/prices?apikey=hunter3&area=DK1"}
    hub = desk(site(service={"feeds": {"web": feed}}), None).connect()
    (alarm,) = eventually(lambda: hub.alarms("feed"))
    assert ("DK1" in alarm, "hunter" in alarm) == (True, False)


def test_a_key_that_a_good_answer_repeats_reaches_no_note(ask, caplog):
    caplog.set_level(logging.INFO)
    hub = ask(hourly(f"buy,{KEY}", "0.2,1"), {"token_file": "key"})
    logged = str([vars(record) for record in caplog.records])
    assert (by_day(hub, 0), "does not use" in logged, "hunter" in logged) == ([0.2], True, False)


def test_energi_data_service_is_left_alone_for_over_a_minute_after_a_failure(ask):
    feed = ENTSOE | {"provider": "energi_data_service"}
    (link,) = ask(lambda *_: (429, ""), feed).links._all
    assert link._retry_s > 60
