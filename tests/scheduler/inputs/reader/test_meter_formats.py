"""Read NEM12 and Green Button."""

from datetime import timedelta

import pytest

import hubsched
from meter_files import MONDAY, one_load, read_for, rows
from sites import faults_of


def channel(suffix, values, quality="A", minutes=30):
    day = ",".join(["300,20310113", *map(str, values), f"{quality},,,20310114000000,"])
    return f"200,6000000001,E1B1,1,{suffix},N1,7,KWH,{minutes},\n{day}"


def nem12(*records):
    return rows("100,NEM12,203101140000,A,B", *records, "900")


def test_nem12_has_a_column_for_each_channel_on_market_time(shop):
    path = shop.file("file", nem12(channel("E1", [1, 2] * 24), channel("B1", [0.5] * 48)))
    found = hubsched.read_series(path, timezone="Australia/Sydney")
    assert found.times[0] == MONDAY - timedelta(hours=10)
    assert found.columns == {"E1 [kWh]": [1, 2] * 24, "B1 [kWh]": [0.5] * 48}


def test_nem12s_null_readings_are_gaps_and_its_estimates_are_counted(shop):
    qualities = "400,1,1,A,,", "400,2,2,N,,", "400,3,48,E52,,"
    path = shop.file("file", nem12(channel("E1", [1, 0, *[3] * 46], "V"), *qualities))
    found = hubsched.read_series(path)
    assert found.columns["E1 [kWh]"][:3] == [1, 2, 3]
    assert "46 of its values are marked as estimated" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (nem12(channel("E1", [1] * 47)), "number of values"),
        (nem12(channel("E1", [1] * 96)), "number of values"),
        (nem12("250,6000000001"), "NEM13"),
    ],
    ids=["short", "long", "NEM13"],
)
def test_a_faulty_nem12_file_is_refused(shop, content, words):
    assert words in faults_of(hubsched.read_series, shop.file("file", content))[0].problem


def entry(content, **links):
    tags = (f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{''.join(tags)}<content>{content}</content></entry>"


def meter_reading(number, direction, power, values):
    kind = (
        f"<ReadingType><flowDirection>{direction}</flowDirection><uom>72</uom>"
        f"<powerOfTenMultiplier>{power}</powerOfTenMultiplier></ReadingType>"
    )
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>1800</duration><start>"
        f"{MONDAY.timestamp() + 1800 * n:.0f}</start></timePeriod><value>{value}</value>"
        "</IntervalReading>"
        for n, value in enumerate(values)
    )
    return (
        entry(f"<IntervalBlock>{readings}</IntervalBlock>", up=f"m/{number}/IntervalBlock")
        + entry("<MeterReading/>", self=f"m/{number}", related=f"t/{number}")
        + entry(kind, self=f"t/{number}")
    )


def green_button(*meters):
    return (
        f'<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom">{"".join(meters)}</feed>'
    )


def test_green_button_scales_each_direction_by_its_own_reading_type(shop):
    content = green_button(meter_reading(1, 1, 3, [1, 2]), meter_reading(2, 19, -1, [5, 0]))
    found = hubsched.read_series(shop.file("file", content))
    assert found.times[0] == MONDAY
    assert found.columns == {"delivered [Wh]": [1000, 2000], "received [Wh]": [0.5, 0]}
    data = {"columns": {"load": {"header": "delivered", "unit": "Wh"}}}
    assert read_for(shop, one_load(data=data), content).series["load"].tolist() == [3]


def test_a_faulty_green_button_reading_is_named(shop):
    path = shop.file("file", green_button(meter_reading(1, 1, 0, [1, "x"])))
    assert "reading 2" in faults_of(hubsched.read_series, path)[0].problem
