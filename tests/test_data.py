from datetime import UTC, datetime, timedelta

import pytest

import hubsched
from hubsched.inputs.load import load_inputs
from sites import START, engine, faults_of, load, schedule, site

CSV = (
    "time,load,buy\n2026-01-05T00:00Z,0,0.5\n2026-01-05T01:00Z,1200,-0.25\n2026-01-05T02:00Z,7,0\n"
)


def read(shop, *files, **sections):
    return load_inputs(shop.site(site(loads=load(), **sections)), files)


def faults(shop, *files, **sections):
    return faults_of(read, shop, *files, **sections)


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.replace("\n", "\r\n\r\n") + ",,\n",
        CSV.replace(",", " , ").replace("time", "Time"),
        CSV.replace(",", "\t"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace("T01:00Z", " 02:00:00+01:00"),
        CSV.replace("\n", ",remark\n"),
    ],
    ids=range(9),
)
def test_spellings_of_one_table(shop, content):
    inputs = read(shop, shop.file("data.csv", content))
    assert (inputs.series.start, inputs.notes) == (START, [])
    assert inputs.series["load"].tolist() == [0, 1200, 7]
    assert inputs.series["buy"].tolist() == [0.5, -0.25, 0]


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (CSV.replace("1200", ""), 3, "is missing"),
        (CSV.replace("1200", "nan"), 3, "not a number"),
        (CSV.replace("1200", "inf"), 3, "not a number"),
        (CSV.replace("1200", '"1,200"'), 3, "not a number"),
        (CSV.replace("1200", "1,200"), 3, "4 cells"),
        (CSV.replace("1200", "1e34"), 3, "absurdly large"),
        (CSV.replace("1200", "-1"), 3, "zero or more"),
        (CSV.replace(",", ";").replace(".", ",").replace("1200", "1.200"), 3, "not a number"),
        ("time;load;buy\n2026-01-05T00:00Z;1.200;1\n", 2, "thousands mark"),
        (CSV.replace("T02", "T01"), 4, "stands twice"),
        (CSV + "2026-01-05T04:00Z,1,1\n", 5, "does not come 1h after"),
        (CSV.replace("2026-01-05T01:00Z", "05/01/2026 01:00"), 3, "ISO 8601"),
        (CSV.replace("buy", "load"), 1, "twice in the header"),
        ("time,load,buy\n", None, "no rows"),
        (b"PK\x03\x04\x00\x00", 1, "not UTF-8"),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_faults_of_a_table(shop, content, line, words):
    (fault,) = faults(shop, shop.file("data.csv", content))
    assert fault.line == line
    assert words in str(fault)


@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
def test_local_stamps_with_the_repeated_hour(shop, direction):
    rows = [f"2026-10-25 0{hour}:00,{n},0" for n, hour in enumerate([1, 2, 2, 3])][::direction]
    path = shop.file("data.csv", "\n".join(["time,load,buy", *rows]))
    inputs = read(shop, path, timezone="Europe/Berlin")
    assert inputs.series.start == datetime(2026, 10, 24, 23, tzinfo=UTC)
    assert inputs.series["load"].tolist() == [0, 1, 2, 3]
    assert "read as Europe/Berlin" in inputs.notes[0]


def test_a_local_stamp_that_the_clock_skips_is_refused(shop):
    path = shop.file("data.csv", "time,load,buy\n2026-03-29 01:00,1,1\n2026-03-29 02:00,1,1\n")
    (fault,) = faults(shop, path, timezone="Europe/Berlin")
    assert (fault.line, "skips" in fault.problem) == (3, True)


def test_a_price_holds_for_its_interval_and_power_is_averaged(shop):
    prices = shop.data({"buy": [1, 2]}, "prices.csv")
    meter = shop.data({"load": [0, 2, 4, 6, 8, 10, 12, 14]}, "meter.csv", minutes=15)
    inputs = read(shop, prices, meter, schedule=schedule("30min"))
    assert inputs.series["buy"].tolist() == [1, 1, 2, 2]
    assert inputs.series["load"].tolist() == [1, 5, 9, 13]
    assert ("held over" in inputs.notes[0], "averaged into" in inputs.notes[1]) == (True, True)


def test_finer_data_fill_the_steps_of_the_clock_and_any_outage_counts(shop):
    columns = {"load": range(10), "buy": [1] * 10, "fit": [1] * 8 + [0, 1]}
    path = shop.data(columns, minutes=15, start=START + timedelta(minutes=30))
    inputs = read(shop, path, machines={"engine": engine(available="fit")})
    assert inputs.series.start == START + timedelta(hours=1)
    assert inputs.series["load"].tolist() == [3.5, 7.5]
    assert inputs.series["fit"].tolist() == [1, 0]
    assert "only 2026-01-05T01:00" in inputs.notes[-1]


def test_files_join_in_time_unless_they_disagree_or_leave_a_gap(shop):
    first = shop.data({"load": [1, 2], "buy": [0, 0]}, "first.csv")

    def second(hours):
        start = START + timedelta(hours=hours)
        return shop.data({"load": [2, 3], "buy": [0, 0]}, "second.csv", start=start)

    assert read(shop, second(2), first).series["load"].tolist() == [1, 2, 2, 3]
    assert read(shop, first, second(1)).series["load"].tolist() == [1, 2, 3]
    assert "differs from an earlier file" in faults(shop, first, second(0))[0].problem
    assert "no file has a value for 2026-01-05T02:00" in faults(shop, first, second(3))[0].problem


def test_columns_that_share_no_step_are_refused(shop):
    later = shop.data({"buy": [1, 1]}, "later.csv", start=START + timedelta(days=1))
    (fault,) = faults(shop, shop.data({"load": [1, 1]}), later)
    assert "no whole step" in fault.problem


def test_the_history_needs_the_same_columns(shop):
    history = shop.data({"other": [1]}, "history.csv")
    (fault,) = faults_of(shop.replay, site(), {"buy": [1]}, history=history)
    assert (fault.source, fault.key) == (str(history), "buy")


def test_missing_files_are_all_named(shop):
    found = faults_of(hubsched.check_inputs, shop.folder / "a.yaml", [shop.folder / "b.csv"])
    assert [fault.source[-5:] for fault in found] == [".yaml", "b.csv"]
