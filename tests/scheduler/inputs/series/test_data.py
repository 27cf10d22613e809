from datetime import UTC, datetime, timedelta

import pytest

import hubsched
from hubsched.inputs.load import load_inputs
from hubsched.service import messages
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


@pytest.mark.parametrize("units", [",-,$", "UTC,[kW],USD", ",,€"])
def test_a_row_of_units_is_no_header(shop, units):
    inputs = read(shop, shop.file("data.csv", CSV.replace("buy\n", f"buy\n{units}\n")))
    assert inputs.series["load"].tolist() == [0, 1200, 7]
    assert inputs.series["buy"].tolist() == [0.5, -0.25, 0]


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (CSV.replace("1200", "inf"), 3, "not a number"),
        (CSV.replace("1200", "1200 kW"), 3, "not a number"),
        (CSV.replace("1200", "1,200"), 3, "4 cells"),
        (CSV.replace("1200", '"1200'), 3, "quote is not closed"),
        (CSV.replace("1200", "-1"), 3, "zero or more"),
        (
            CSV.replace("1200", '"1,5"').replace(",7,", ",7.5,").replace("Z,0,", "Z,0.5,"),
            3,
            "not a number",
        ),
        ("time;load;buy\n2026-01-05T00:00Z;1.200;1\n", 2, "decimal: point"),
        ('time,load,buy\n2026-01-05T00:00Z,"1,200",1\n', 2, "thousands mark"),
        (CSV.replace("T02", "T01").replace(",0\n", ",-0.25\n"), 4, "stands twice, with different"),
        (CSV + "2026-01-05T02:20Z,1,1\n2026-01-05T03:20Z,1,1\n", 5, "does not come 1h after"),
        (CSV.replace("2026-01-05T01:00Z", "soon"), 3, "ISO 8601"),
        (CSV.replace("2026-01-05T02", "2026-01-O5T02"), 4, "ISO 8601"),
        (CSV.replace("buy", "buy,load").replace("Z,", "Z,1,"), None, "could both be load"),
        ("time,load,buy\n05/01/2026 00:00,1,1\n05/01/2026 01:00,1,1\n", 2, "date_order: dmy"),
        ("time,load,buy\n2026-01-05 00:00 XYZ,1,1\n", 2, "unknown zone"),
        ("time,load,buy\n2026-01-05T00:00Z,-,1\n", None, "has no values"),
        ("time,load,buy\n", None, "no rows"),
        ("", None, "no rows"),
        (b"PK\x03\x04\x00\x00", None, "cannot be read as an xlsx"),
        (b"PAR1\x00\x00", None, "cannot be read as a Parquet"),
        (b"\xd0\xcf\x11\xe0\x00", None, "old or protected Excel"),
        (b"\x00\x00\x01\x02", 1, "is not text"),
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
    assert read(shop, first, second(3)).series["load"].tolist() == [1, 2, 2, 2, 3]
    assert "no value for 4h from 2026-01-05T02:00" in faults(shop, first, second(6))[0].problem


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


def loads_of(shop, values, title="load", minutes=60, **settings):
    path = shop.data({title: values, "buy": [0.1] * len(values)}, minutes=minutes)
    return read(shop, path, data={"columns": {"load": settings}})


@pytest.mark.parametrize("missing", ["", "-", "NaN", "#N/A", "1e34"])
def test_a_short_gap_is_a_straight_line_with_a_note_and_zero_is_a_value(shop, missing):
    inputs = loads_of(shop, [0, missing, missing, 30, 0])
    assert inputs.series["load"].tolist() == [0, 10, 20, 30, 0]
    assert "no value for 2h from 2026-01-05T01:00" in inputs.notes[-1]
    assert ("1e34 at 2026-01-05T01:00" in inputs.notes[0]) == (missing == "1e34")


@pytest.mark.parametrize(
    ("fill", "expected"),
    [
        ("linear", [24, 25, 26, 27]),
        ("previous", [23] * 4),
        ("previous_day", [0, 1, 2, 3]),
        (0, [0] * 4),
        (None, None),
        ("previous_week", None),
    ],
)
def test_a_long_gap_needs_a_rule_that_can_fill_it(shop, fill, expected):
    values = [*range(24), "", "", "", "", 28]
    if expected:
        assert loads_of(shop, values, fill=fill).series["load"][24:28].tolist() == expected
    else:
        (fault,) = faults_of(loads_of, shop, values, fill=fill)
        assert "4h from 2026-01-06T00:00" in fault.problem
        assert "data.columns.load.fill" in fault.remedy


def test_a_gap_in_an_outage_stays_an_outage(shop):
    path = shop.data({"load": [1] * 3, "buy": [1] * 3, "fit": ["TRUE", "", "false"]})
    assert read(shop, path, machines={"engine": engine(available="fit")}).series[
        "fit"
    ].tolist() == [1, 0, 0]


def test_a_gap_outside_the_common_period_does_not_matter(shop):
    meter = shop.data({"load": [1, 2, *[""] * 9, 3]}, "meter.csv")
    assert read(shop, meter, shop.data({"buy": [1, 1]})).series["load"].tolist() == [1, 2]


def test_repeats_frozen_meters_and_spikes_are_named_with_their_times(shop):
    values = [100 + hour % 7 for hour in range(60)]
    values[20:30], values[40] = [55.5] * 10, 99999
    path = shop.data({"load": values, "buy": [0.1] * 60})
    lines = path.read_text().splitlines()
    notes = "\n".join(read(shop, shop.file("data.csv", "\n".join([*lines[:3], *lines[2:]]))).notes)
    assert "at 2026-01-05T01:00:00+00:00 (line 4) stands twice" in notes
    assert "frozen: 55.5 from 2026-01-05T20:00:00+00:00 to 2026-01-06T06:00" in notes
    assert "99999 at 2026-01-06T16:00" in notes
    assert loads_of(shop, values, max=1000).series["load"][40] == 105


@pytest.mark.parametrize(
    ("unit", "header", "kw"),
    [
        ("MW", "Load (MW)", 2000),
        ("MWh", "load [MWh]", 8000),
        ("kWh", "LOAD", 8),
        ("MMBtu/h", "load", 586.142),
        ("tons of refrigeration", "load (TR)", 7.0337),
        ("as_is", "load (MW)", 2),
    ],
)
def test_a_declared_unit_is_converted(shop, unit, header, kw):
    inputs = loads_of(shop, [2] * 4, header, minutes=15, unit=unit)
    assert inputs.series["load"].tolist() == pytest.approx([kw], rel=1e-5)


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("load (MW)", {}),
        ("load (kWh)", {}),
        ("load (kW)", {"unit": "MW"}),
        ("load (EUR/MWh)", {}),
        ("main_mwh", {"header": "main_mwh", "unit": "MW"}),
    ],
)
def test_a_header_that_contradicts_the_site_file_is_refused(shop, header, settings):
    (fault,) = faults_of(loads_of, shop, [2] * 4, header, minutes=15, **settings)
    assert (fault.key, "data.columns.load.unit" in fault.remedy) == (header, True)


def test_a_price_per_mwh_is_named_until_it_is_declared(shop):
    path = shop.data({"load": [1, 1], "buy": [84.07, 6]})
    assert "looks like a price per MWh" in read(shop, path).notes[0]
    for unit, price in (("EUR/MWh", 0.08407), ("ct/kWh", 0.8407)):
        inputs = read(shop, path, data={"columns": {"buy": {"unit": unit}}})
        assert (inputs.series["buy"][0], inputs.notes) == (pytest.approx(price), [])
    assert (
        "Nothing is exchanged"
        in read(shop, path, data={"columns": {"buy": {"unit": "DKK/MWh"}}}).notes[0]
    )


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"lode": {"unit": "MW"}}, "Did you mean 'load'"),
        ({"load": {"unit": "EUR/MWh"}}, "does not fit"),
        ({"load": {"unit": "furlongs"}}, "not a known unit"),
        ({"load": {"fill": -1}}, "zero or more"),
    ],
)
def test_faults_of_the_data_section(shop, columns, words):
    (fault,) = faults(shop, shop.file("data.csv", CSV), data={"columns": columns})
    assert words in str(fault)


def test_each_file_has_its_own_settings_and_a_clean_file_needs_none(shop):
    meter = shop.file("Meter 7.csv", "Ende;Wert\n05.01.2026 02:00;1,5\n05.01.2026 03:00;2,5\n")
    market = shop.file("market.csv", "day,Wert\n01/05/2026 00:00,80\n01/05/2026 01:00,90\n")
    data = {
        "date_order": "dmy",
        "files": {"meter*": {"timezone": "UTC+1"}, "market.csv": {"date_order": "mdy"}},
        "columns": {
            "load": {"file": "meter*", "header": "wert", "unit": "MWh"},
            "buy": {"file": "market.csv", "header": "Wert", "unit": "EUR/MWh"},
        },
    }
    clean = shop.data({"load": [1500, 2500], "buy": [0.08, 0.09]})
    for files in ((meter, market), (clean,)):
        series = read(shop, *files, data=data).series
        assert (series.start, series["load"].tolist(), series["buy"].tolist()) == (
            START,
            [1500, 2500],
            [0.08, 0.09],
        )


def test_the_daemon_reads_alike_fills_only_a_feeds_gaps_and_exports_what_it_read(shop, desk):
    values = site(data={"columns": {"buy": {"header": "Price", "unit": "EUR/MWh"}}})
    daemon = desk(values, {"Price [EUR/MWh]": [100] * 24}).cycle()
    assert daemon.view("plan_view")["operating_cost"] == pytest.approx(240)
    hubsched.export_record(daemon.folder, out := shop.folder / "out", cycle="last")
    assert (
        hubsched.plan_window(out / "site.yaml", out / "data.csv").summary["operating_cost"] == 240
    )
    gappy = shop.data({"Price": [100, "", 300]}).read_bytes()
    lines, _ = messages.read_series_file(shop.file("feed", gappy), daemon.controller.setup, START)
    assert lines["buy"].values.tolist() == pytest.approx([0.1, 0.2, 0.3])
    assert "is missing" in faults_of(daemon.send, {"Price": [100, "", 300]})[0].problem


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_site_file_as_people_type_it(shop, encoding):
    text = (
        "format: 1\nname: Hôpital Süd\ntimezone: UTC\ncurrency: €\ngoods: [Wärme]\n"
        "loads: {no: {good: Wärme, demand_kw: 1e3}}\nnetworks: "
        "{on: {good: Wärme, buy_price: buy}}\n"
        "forecast: {published: {buy: 13:00}}\nschedule: {step: 60 minutes, horizon: 4 h}\n"
    )
    path = shop.file("typed.yaml", text.replace("\n", "\r\n").encode(encoding))
    result = hubsched.plan_window(path, shop.data({"buy": [0.5] * 9}))
    assert (result.summary["site"], result.schedule["on.import_kw"].sum()) == ("Hôpital Süd", 4000)
    assert bool(result.summary["notes"]) == (encoding == "cp1252")


def test_a_model_beyond_the_limit_is_refused_before_it_is_built(shop):
    values = site(
        machines={f"unit{n}": engine() for n in range(20)}, schedule=schedule("1min", "60d")
    )
    for run, options in ((shop.plan, {}), (shop.replay, {}), (shop.design, {"full": True})):
        (fault,) = faults_of(run, values, {"buy": [1, 1]}, minutes=43_200, **options)
        assert "steps times units" in fault.problem
