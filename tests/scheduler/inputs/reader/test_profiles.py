"""Read values without stamps or without a year, and typical years."""

import json
from datetime import UTC, datetime, timedelta

import pytest

import hubsched
from meter_files import one_load, plain, read_for, rows, table
from sites import faults_of, grid


def days_numbered(days, per_day=24):
    """Each value is its day of the year, from 0, and its place in that day as a fraction."""
    return rows(
        "load", *(f"{day % 100}.{n * 7 % 10}" for day in range(days) for n in range(per_day))
    )


def placed(shop, content, year=2031, **options):
    found = hubsched.read_series(
        shop.file("file", content), year=year, timezone="Europe/Berlin", **options
    )
    (values,) = found.columns.values()
    return dict(zip(found.times, values, strict=True)), " ".join(found.notes)


def utc(text):
    return datetime.fromisoformat(f"{text}Z")


@pytest.mark.parametrize("per_day", [24, 96])
def test_bare_values_fill_the_stated_year_on_standard_time(shop, per_day):
    found, notes = placed(shop, days_numbered(365, per_day))
    assert (len(found), min(found)) == (365 * per_day, utc("2030-12-31T23:00"))
    assert found[utc("2031-06-30T23:00") + timedelta(days=1) / per_day] == 81.7
    assert "weekdays are not aligned: 1 January 2031 is a Wednesday" in notes


@pytest.mark.parametrize(
    ("days", "year", "at_noon", "words"),
    [
        (365, 2032, [58.4, 58.4, 59.4], "29 February repeats the 28th"),
        (366, 2031, [58.4, 60.4, 61.4], "29 February is left out"),
        (366, 2032, [58.4, 59.4, 60.4], "29 February is kept"),
    ],
)
def test_what_becomes_of_29_february_is_said(shop, days, year, at_noon, words):
    found, notes = placed(shop, days_numbered(days), year)
    noons = [utc(f"{year}-02-28T11:00") + timedelta(days=n) for n in range(3)]
    assert ([found[noon] for noon in noons], words in notes) == (at_noon, True)


@pytest.mark.parametrize(
    "write",
    [
        json.dumps,
        lambda values: json.dumps({"load": {"kw": values, "year": 2017}}),
        lambda values: ",".join(map(str, values)),
        lambda values: "\n".join(
            ";".join(map(str, values[n : n + 24])) for n in range(0, 8760, 24)
        ),
    ],
    ids=["a JSON list", "within JSON", "one row", "a row for each day"],
)
def test_bare_values_need_not_stand_in_a_column(shop, write):
    values = [n * 7 % 31 for n in range(8760)]
    assert list(placed(shop, write(values))[0].values()) == values


def test_a_file_with_real_dates_stays_in_its_year(shop):
    found, notes = placed(shop, plain([1]), 2040)
    assert (list(found), "`year` is not applied" in notes) == ([utc("2031-01-13T00:00")], True)


def test_a_profile_takes_the_years_of_the_other_data(shop):
    prices = plain([1] * 4, "buy", first=utc("2031-12-31T22:00"))
    inputs = read_for(shop, one_load(networks=grid()), days_numbered(365), prices)
    assert inputs.series["load"].tolist() == [64.4, 64.1, 0, 0.7]
    assert any("2031 to 2032, as the other data are" in note for note in inputs.notes)


def test_a_profile_alone_needs_a_year(shop):
    (fault,) = faults_of(read_for, shop, one_load(), days_numbered(365))
    assert fault.problem == "has no year of its own"


def test_an_empty_line_among_bare_values_shifts_none(shop):
    path = shop.file("file", "load\n1\n2\n\n4\n")
    found = hubsched.read_series(path, start="2031-01-13T00:00Z", step="15min")
    assert (found.times[-1], found.columns) == (utc("2031-01-13T00:45"), {"load": [1, 2, 3, 4]})


def epw(station="LOCATION,Town,-,DEU,Made up,1,50,9,-5.0,120"):
    record = "1999,1,1,{n},60,?,{v},0,50,99000,0,0,300,0,0,0,0,0,0,0,180,2,5"
    return table(f"{station}\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31", record, [1, 99.9, 3])


def two_months(head, row):
    """Give the last hour of January, the first of February and so on, from different years."""
    firsts = (datetime(2007, 1, 31, 23, tzinfo=UTC), datetime(2012, 2, 1, tzinfo=UTC))
    lines = [row(firsts[0], 1), *(row(firsts[1] + timedelta(hours=n), 2) for n in range(28 * 24))]
    return rows(head, *lines, row(datetime(2009, 3, 1, tzinfo=UTC), 3))


TYPICAL = {
    "EnergyPlus": (
        rows("Date/Time,v", " 01/13  23:00:00,1", " 01/13  24:00:00,2", " 01/14  01:00:00,3"),
        "v",
        {"2031-01-13T21:00": 1, "2031-01-13T23:00": 3},
    ),
    "month, day and hour": (
        rows("Month,Day,Hour,v", "7,1,0,1", "7,1,1,2"),
        "v",
        {"2031-06-30T23:00": 1, "2031-07-01T00:00": 2},
    ),
    "1990 for any year": (
        rows("date;v", "13/07/90 00:00;1", "13/07/90 01:00;2"),
        "v",
        {"2031-07-12T23:00": 1},
    ),
    "EPW": (epw(), "Dry Bulb", {"2031-01-01T05:00": 1, "2031-01-01T06:00": 2}),
    "EPW from PVGIS": (
        epw("LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,45,8,1,250"),
        "Dry Bulb",
        {"2031-01-01T00:00": 1},
    ),
    "TMY3": (
        two_months(
            "1,Town,XX,-7.0,40,-105,1600\nDate (MM/DD/YYYY),Time (HH:MM),v",
            lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{v}",
        ),
        "v",
        {"2031-02-01T06:00": 1, "2031-03-01T06:00": 2, "2031-03-01T07:00": 3},
    ),
    "PVGIS": (
        two_months("Latitude: 45\ntime(UTC),v", lambda t, v: f"{t:%Y%m%d:%H%M},{v}"),
        "v",
        {"2031-01-31T23:00": 1, "2031-02-28T23:00": 2, "2031-03-01T00:00": 3},
    ),
}


@pytest.mark.parametrize("name", TYPICAL)
def test_a_year_without_a_number_keeps_its_dates_and_its_clock(shop, name):
    content, column, wanted = TYPICAL[name]
    found, notes = placed(shop, content, column=column)
    assert {text: found.get(utc(text)) for text in wanted} == wanted
    assert "placed in 2031" in notes
