"""In a column of deals an empty cell is open, 0 is firm, and nothing is filled or held on."""

from datetime import timedelta
from math import nan

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import hubsched
from hubsched.inputs import load_inputs
from hubsched.inputs.frames import as_memory_file
from meter_files import rows
from sites import START, faults_of, grid, schedule, site
from traders import holder

MARKET = {"price": "buy", "position_kw": "sold", "short_price": 0.5, "long_price": 0}


def trader(step="1h", product=None, zone="UTC", **column):
    networks = grid(market=MARKET | {"product": product})
    data = {"columns": {"sold": column}}
    return site(networks=networks, schedule=schedule(step), data=data, timezone=zone)


def read(shop, *files, hours=6, start=START, history=(), **keys):
    prices = shop.data({"buy": [0.1] * hours}, "prices.csv", start=start)
    return load_inputs(shop.site(trader(**keys)), [prices, *files], history)


def sold(shop, *files, **keys):
    return read(shop, *files, **keys).series["sold"]


def deals(shop, *lines, header="time,sold", name="deals.csv"):
    """Each `@` stands for the first day."""
    return shop.file(name, rows(header, *(line.replace("@", "2026-01-05T") for line in lines)))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "json": lambda frame, path: frame.to_json(path, orient="records", date_format="iso"),
    "frame": lambda frame, _: as_memory_file(frame.set_index("time"), "deals"),
}


@pytest.mark.parametrize("values", [[nan, -5, nan, 0, nan], [nan] * 5], ids=["some", "none"])
@pytest.mark.parametrize("kind", WRITERS)
def test_empty_cells_stay_open_in_every_format(shop, kind, values):
    frame = pd.DataFrame({"time": pd.date_range("2026-01-05", periods=5, freq="h"), "sold": values})
    path = shop.folder / f"deals.{kind}"
    assert_array_equal(sold(shop, WRITERS[kind](frame, path) or path), [*values, nan])


def test_missing_rows_are_open_within_a_file_and_between_two(shop):
    first = deals(shop, "@00:00,1", "@01:00,2", "@02:00,3", "@04:00,4")
    second = shop.data({"sold": [5, 6]}, "later.csv", start=START + timedelta(hours=7))
    assert_array_equal(sold(shop, first, second, hours=10), [1, 2, 3, nan, 4, nan, nan, 5, 6, nan])


@pytest.mark.parametrize(
    ("values", "minutes", "keys", "expected"),
    [
        ([1, 2, 3, 6, "", "", "", ""], 15, {}, [3, nan]),
        ([1, 1, 1, 1], 15, {"unit": "MWh"}, [4000, nan]),
        ([-2, ""], 60, {"unit": "MW", "step": "30min"}, [-2000, -2000, nan, nan]),
        ([2, 0], 60, {"unit": "MWh", "step": "30min"}, [2000, 2000, 0, 0]),
        ([1, "", 2, ""], 30, {"step": "30min"}, [1, nan, 2, nan]),
    ],
)
def test_lengths_and_units(shop, values, minutes, keys, expected):
    path = shop.data({"sold": values}, minutes=minutes)
    assert_array_equal(sold(shop, path, hours=2, **keys), expected)


@pytest.mark.parametrize("values", [[1, "", 1, 1], [1, 1, 1], [1, "", "", ""] * 6])
def test_a_step_that_is_partly_firm_is_refused(shop, values):
    (fault,) = faults_of(read, shop, shop.data({"sold": values}, minutes=15))
    assert "only a part of the step at 2026-01-05T00:00" in fault.problem


def test_a_step_has_the_mean_position_and_the_greatest_sale_of_a_reserve(shop):
    quarters = [0, 40, 20, 20, "", "", "", ""]
    path = shop.data(
        {"spot": [0.1] * 8, "fee": [0] * 8, "sold": quarters, "held": quarters}, minutes=15
    )
    series = load_inputs(shop.site(holder()), [path]).series
    assert_array_equal([series["sold"], series["held"]], [[20, nan], [40, nan]])


def test_rows_that_are_far_apart_need_an_end_or_a_product(shop):
    path = deals(shop, "@00:00,1", "@03:00,2")
    assert "holds for the 3h" in faults_of(read, shop, path)[0].problem
    assert_array_equal(sold(shop, path, product="3h"), [1, 1, 1, 2, 2, 2])
    path = deals(shop, "@00:00,@01:00,1", "@03:00,@05:00,2", header="start,end,sold")
    assert_array_equal(sold(shop, path), [1, nan, nan, 2, 2, nan])


def test_a_whole_day_may_stand_among_hours(shop):
    hours = (f"2026-01-06T0{n}:00,2026-01-06T0{n + 1}:00,2" for n in range(3))
    path = deals(shop, "@00:00,2026-01-06T00:00,1", *hours, header="start,end,sold")
    assert_array_equal(sold(shop, path, hours=27), [1] * 24 + [2] * 3)


@pytest.mark.parametrize("offsets", [False, True])
@pytest.mark.parametrize(("day", "first_hours"), [("2026-03-29", 3), ("2026-10-25", 5)])
def test_a_block_follows_the_clock_change(shop, day, first_hours, offsets):
    times = [pd.Timestamp(f"{day}T{4 * n:02}:00", tz="Europe/Berlin") for n in range(4)]
    stamps = (time.isoformat()[: None if offsets else 16] for time in times)
    path = deals(shop, *(f"{stamp},{n}" for n, stamp in enumerate(stamps)))
    keys = {"zone": "Europe/Berlin", "product": "4h", "start": times[0]}
    assert_array_equal(sold(shop, path, hours=first_hours + 1, **keys), [0] * first_hours + [1])


@pytest.mark.parametrize(
    ("header", "lines", "keys", "words"),
    [
        ("start,end,sold", ["@00:00,@04:00,1", "@01:00,@02:00,2"], {}, "overlaps the next row"),
        ("time,sold", ["@00:00,1", "@00:00,2", "@01:00,2"], {}, "stands twice"),
        ("time,sold", ["@00:00,1", "@01:00,2"], {"counter": True}, "holds deals"),
        ("time,sold", ["@00:00,1", "@01:00,2"], {"fill": 0}, "would invent a deal"),
        ("time,sold [MW]", ["@00:00,1", "@01:00,2"], {}, "has the unit 'MW'"),
        ("time,sold", [f"@0{n}:{n * n:02},1" for n in range(7)], {}, "no deal has an end"),
        (
            "time,sold",
            [*(f"@{n:02}:00,1" for n in range(1, 24)), "2026-01-06T00:00,1"],
            {},
            "probably the ends",
        ),
    ],
)
def test_what_is_unclear_is_refused(shop, header, lines, keys, words):
    assert words in faults_of(read, shop, deals(shop, *lines, header=header), **keys)[0].problem


def test_two_files_must_agree_where_both_are_firm(shop):
    first = shop.data({"sold": [1, "", 0]}, "first.csv")
    assert_array_equal(sold(shop, first, shop.data({"sold": [1, 2, ""]}), hours=3), [1, 2, 0])
    (fault,) = faults_of(read, shop, first, shop.data({"sold": [1, 2, 3]}))
    assert "differs from an earlier file at 2026-01-05T02:00" in fault.problem


def test_a_sum_of_trades_is_open_only_where_all_are(shop):
    path = shop.data({"auction": [5, 5, ""], "intraday": [-2, "", ""]})
    assert_array_equal(sold(shop, path, hours=3, sum=["auction", "intraday"]), [3, 5, nan])


def test_a_dash_is_open_with_a_note(shop):
    assert "open, and not as 0" in str(read(shop, shop.data({"sold": [1, "-"]})).notes)


@pytest.mark.parametrize("header", ["sodl", "Solld [kW]", "sold_kw", "Net sold"])
def test_a_misspelt_header_is_a_fault(shop, header):
    path = shop.data({header: [1, 2]})
    assert f"Did you mean {header!r}?" in faults_of(read, shop, path)[0].remedy
    assert_array_equal(sold(shop, path, hours=2, header=header), [1, 2])


def test_a_slip_in_one_file_of_several_or_in_the_history_is_a_fault(shop):
    right, wrong = shop.data({"sold": [1, 2]}), shop.data({"buy": [0.1], "sodl": [1]}, "slip.csv")
    assert faults_of(read, shop, right, wrong)[0].source == str(wrong)
    assert faults_of(read, shop, right, history=[wrong])[0].source == str(wrong)
    assert sold(shop, right, shop.data({"sold_price": [1]}, "other.csv"))[0] == 1


def test_a_position_in_the_history_alone_leaves_the_data_open(shop):
    past = shop.data({"buy": [0.1] * 2, "sold": [-7, ""]}, start=START - timedelta(hours=2))
    inputs = read(shop, shop.data({"solar": [1] * 6}, "unused.csv"), history=[past])
    assert_array_equal(inputs.history["sold"], [-7, nan])
    assert "sold" not in inputs.series.columns
    assert "no column 'sold'" in str(inputs.notes)


@pytest.mark.parametrize("price", ["buy", 0.1])
def test_the_data_page_is_drawn(shop, price):
    values = site(networks=grid(buy_price=price, market=MARKET | {"price": price}))
    data, page = shop.data({"buy": [0.1, 0.2], "sold": [-5, ""]}), shop.folder / "data.html"
    hubsched.check_inputs(shop.site(values), data, plot=page)
    assert "</html>" in page.read_text()
