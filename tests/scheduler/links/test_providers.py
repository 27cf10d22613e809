"""Each provider's settings run against a server that answers as its documentation says.

A price in each answer is the number of quarter hours since the start, so a shift would show.
"""

import json
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from live import FeedServer, eventually
from sites import START, engine, grid, site

QUARTER, HOUR, DAY = timedelta(minutes=15), timedelta(hours=1), timedelta(days=1)
CET = ZoneInfo("Europe/Copenhagen")
PUBLISHED_UNTIL = datetime(2026, 1, 6, tzinfo=CET)


def starts(first, end, step):
    return [first + n * step for n in range((min(end, PUBLISHED_UNTIL) - first) // step)]


def number(time):
    return (time - START) / QUARTER


def z(time, form="%Y-%m-%dT%H:%M:%SZ"):
    return time.astimezone(UTC).strftime(form)


def entsoe(path, query):
    if query.get("securityToken") != "hunter2":
        return 401, ""
    assert (path, query["documentType"]) == ("/api", "A44")
    assert query["in_Domain"] == query["out_Domain"] == "10Y1001A1001A82H"
    first, end = (
        datetime.strptime(f"{query[key]}Z", "%Y%m%d%H%M%z") for key in ("periodStart", "periodEnd")
    )
    parts = []
    # Whole delivery days, and the auctions in no fixed order.
    for day in starts(first.astimezone(CET).replace(hour=0), end + DAY, DAY):
        for sequence in (1, 2)[:: 1 if day.day % 2 else -1]:
            points = "".join(
                f"<Point><position>{place}</position><price.amount>"
                f"{number(time) + 1000 * (sequence - 1)}</price.amount></Point>"
                for place, time in enumerate(starts(day, day + DAY, QUARTER), 1)
            )
            tag = "classificationSequence_AttributeInstanceComponent.position"
            span = f"<start>{z(day, '%FT%H:%MZ')}</start><end>{z(day + DAY, '%FT%H:%MZ')}</end>"
            parts.append(
                "<TimeSeries><contract_MarketAgreement.type>A01</contract_MarketAgreement.type>"
                "<currency_Unit.name>EUR</currency_Unit.name>"
                f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><{tag}>{sequence}</{tag}>"
                f"<curveType>A03</curveType><Period><timeInterval>{span}</timeInterval>"
                f"<resolution>PT15M</resolution>{points}</Period></TimeSeries>"
            )
    space = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
    root = "Publication_MarketDocument"
    return 200, f'<?xml version="1.0"?><{root} xmlns="{space}">{"".join(parts)}</{root}>'


def nord_pool(path, query):
    assert (path, query["market"]) == ("/api/DayAheadPrices", "DayAhead")
    day, area = datetime.fromisoformat(query["date"]).replace(tzinfo=CET), query["deliveryArea"]
    entries = [
        {"deliveryStart": z(t), "deliveryEnd": z(t + QUARTER), "entryPerArea": {area: number(t)}}
        for t in starts(day, day + DAY, QUARTER)
    ]
    block = {"blockName": "Peak", "deliveryStart": z(day), "deliveryEnd": z(day + DAY)}
    answer = {"deliveryDateCET": query["date"], "updatedAt": z(day), "deliveryAreas": [area]}
    answer |= {"multiAreaEntries": entries, "currency": query["currency"]}
    answer |= {"blockPriceAggregates": [block], "areaAverages": [{"areaCode": area, "price": 9}]}
    return (200, answer) if entries else (204, "")


def energi_data_service(path, query):
    assert (path, json.loads(query["filter"])) == (
        "/dataset/DayAheadPrices",
        {"PriceArea": ["DK1"]},
    )
    span = (datetime.fromisoformat(query[key]).replace(tzinfo=CET) for key in ("start", "end"))
    records = [
        {"TimeUTC": z(t, "%FT%T"), "PriceArea": "DK1", "DayAheadPriceEUR": number(t)}
        for t in starts(*span, QUARTER)
    ]
    page = records[int(query["offset"]) :][: int(query["limit"])]
    page = [{key: entry[key] for key in query["columns"].split(",")} for entry in page]
    return 200, {"total": len(records), "dataset": "DayAheadPrices", "records": page}


def awattar(path, query):
    assert path == "/v1/marketdata"
    span = (datetime.fromtimestamp(int(query[key]) / 1000, UTC) for key in ("start", "end"))
    data = [
        {
            "start_timestamp": int(1000 * time.timestamp()),
            "end_timestamp": int(1000 * (time + HOUR).timestamp()),
            "marketprice": number(time),
            "unit": "Eur/MWh",
        }
        for time in starts(*span, HOUR)
    ]
    return 200, {"object": "list", "data": data, "url": "/de/v1/marketdata"}


def octopus(path, query):
    assert path == "/v1/products/AGILE/electricity-tariffs/E-1R-AGILE-C/standard-unit-rates/"
    span = (datetime.fromisoformat(query[key]) for key in ("period_from", "period_to"))
    rates = [
        {
            "value_exc_vat": number(time) / 10,
            "value_inc_vat": 1.05 * number(time) / 10,
            "valid_from": z(time),
            "valid_to": z(time + 2 * QUARTER),
            "payment_method": None,
        }
        for time in starts(*span, 2 * QUARTER)[::-1]
    ]
    page = int(query.get("page", 1))
    following = f"{path}?{urlencode(query | {'page': page + 1})}" if rates[100 * page :] else None
    return 200, {"count": len(rates), "next": following, "results": rates[100 * page - 100 :][:100]}


def open_meteo(path, query):
    assert (path, query["latitude"], query["timezone"]) == ("/v1/forecast", "50.5", "GMT")
    first, last = (datetime.fromisoformat(f"{query[k]}T00:00Z") for k in ("start_date", "end_date"))
    times = [first + hour * HOUR for hour in range((last + DAY - first) // HOUR)]
    units = {"temperature_2m": "°C", "wind_speed_10m": "m/s"}
    hourly = {
        # Radiation is the mean of the hour before its stamp.
        name: [abs(number(time if name in units else time - HOUR)) for time in times]
        for name in query["hourly"].split(",")
    }
    units = {"time": "iso8601"} | {name: units.get(name, "W/m²") for name in hourly}
    answer = {"latitude": 50.5, "longitude": 8.0, "utc_offset_seconds": 0, "timezone": "GMT"}
    hourly["time"] = [z(time, "%FT%H:%M") for time in times]
    return 200, answer | {"hourly_units": units, "hourly": hourly}


@pytest.fixture
def fetched(desk, shop, running):
    def fetch(provider, values, **feed):
        shop.file("token", "hunter2\n")
        server = running(FeedServer(provider))
        entry = {"provider": provider.__name__, "server": server.root, **feed}
        hub = desk(values | {"service": {"feeds": {"web": entry}}}, None).connect()
        eventually(lambda: hub.controller.snapshot().timelines or hub.alarms("feed"))
        assert hub.alarms("feed") == []
        return hub.controller.snapshot().timelines, len(server.requests)

    return fetch


@pytest.mark.parametrize(
    ("provider", "parameters", "requests", "more"),
    [
        (entsoe, {"area": "10Y1001A1001A82H"}, 1, 0),
        (entsoe, {"area": "10Y1001A1001A82H", "sequence": 2}, 1, 1000),
        (nord_pool, {"area": "NO1"}, 13, 0),
        (energi_data_service, {"area": "DK1", "currency": "EUR"}, 1, 0),
        (awattar, {"country": "de"}, 1, 0),
        (octopus, {"product": "AGILE", "tariff": "E-1R-AGILE-C"}, 6, 0),
    ],
)
def test_prices_come_at_their_times_in_the_sites_unit(
    fetched, provider, parameters, requests, more
):
    values = site(currency="GBP" if provider is octopus else "EUR")
    feed = {"parameters": parameters, "columns": {"buy": "price"}, "past": "11d"}
    lines, asked = fetched(provider, values, **feed, token_file="token")
    line = lines["buy"]
    assert line.values == pytest.approx(((line.starts_s - START.timestamp()) / 900 + more) / 1000)
    assert line.starts_s[0] <= (START - 7 * DAY).timestamp()
    assert (line.ends_s[-1], asked) == (PUBLISHED_UNTIL.timestamp(), requests)


def test_the_weather_comes_with_radiation_and_temperature_each_at_its_own_time(fetched):
    derated = engine(capacity_fraction={"column": "air_c", "points": [[0, 1], [400, 0.9]]})
    values = site(networks=grid(buy_price=0.3), machines={"engine": derated})
    values["renewables"] = {"pv": {"good": "power", "area_m2": 1, "yield_kw_per_m2": "sun"}}
    columns = {"sun": "tilted_irradiance", "air_c": "temperature"}
    place = {"latitude": 50.5, "longitude": 8}
    lines, _ = fetched(open_meteo, values, parameters=place, columns=columns)
    nine_s = np.array([int((START + 9 * HOUR).timestamp())])
    at_nine = {name: line.on_steps(nine_s, 3600, least=False)[0] for name, line in lines.items()}
    assert at_nine == pytest.approx({"sun": 0.036, "air_c": 36})
