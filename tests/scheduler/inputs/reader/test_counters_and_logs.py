"""Read running totals, codes for missing values, sums and irregular logs."""

import json
from itertools import accumulate

import pytest

import hubsched
from meter_files import MONDAY, log, one_load, plain, read_for, table
from sites import faults_of


def load_of(shop, content, *, of_file=None, **settings):
    data = {"columns": {"load": settings}} | (of_file or {})
    inputs = read_for(shop, one_load(data=data), content)
    return inputs.series["load"].tolist(), " ".join(inputs.notes)


@pytest.mark.parametrize(
    ("totals", "power", "words"),
    [
        ([500, 502, 505, 506], [2, 3, 1], "rose by"),
        ([99_994, 99_997, 99_999, 2, 4], [3, 2, 3, 2], "rolls over"),
        ([65_529, 65_532, 65_534, 1, 3], [3, 2, 3, 2], "rolls over"),
        ([500, 503, 505, 1, 3], [3, 2, 1, 2], "is reset"),
        ([500, 502, 0, 506, 509], [2, 2, 2, 3], "stray reading"),
        ([500, 502, 7000, 506, 509], [2, 2, 2, 3], "stray reading"),
        ([500, 502, "", 508, 509], [2, 3, 3, 1], "spread over 2h"),
        ([500, 502, 504, 300, 304, 308], [2, 2, 3, 4, 4], "begins anew"),
    ],
)
def test_a_counter_becomes_differences(shop, totals, power, words):
    found, notes = load_of(shop, plain(totals), counter=True)
    assert (found, words in notes) == (power, True)


def test_a_net_meter_gives_signed_differences_and_no_demand(shop):
    changes = [3, 2, -1] * 8
    content = plain(accumulate(changes, initial=33_000), "load (meter reading)")
    path = shop.file("net.csv", content)
    assert "running total" in faults_of(hubsched.read_series, path)[0].problem
    assert [*hubsched.read_series(path, counter=True).columns.values()] == [changes]
    assert "runs backwards" in faults_of(load_of, shop, content, counter=True)[0].problem


def test_a_counters_unit_and_step_give_its_power(shop):
    content = plain([1000, 1500, 2500, 2500, 4000], "load [Wh]", minutes=30)
    assert load_of(shop, content, counter=True, unit="Wh")[0] == [1.5, 1.5]


@pytest.mark.parametrize(
    ("header", "totals"),
    [
        ("load", [hour * (hour + 1) for hour in range(24)] * 3),
        ("load", [33_401 + n // 3 for n in range(30)]),
        ("load", [33_401 + n * n if n % 4 else 0 for n in range(30)]),
        ("load [kWh]", [33_401] * 20 + [33_402] * 9),
    ],
    ids=["reset each day", "a coarse dial", "zeros for missed readings", "nearly idle"],
)
def test_a_running_total_is_asked_about(shop, header, totals):
    (fault,) = faults_of(read_for, shop, one_load(), plain(totals, header))
    assert "running total" in fault.problem


@pytest.mark.parametrize(
    "values",
    [list(range(48)), [1, 3, 4, 8, 9, 14], [5] * 30, [0, 2, 5, 9, 7, 4, 1] * 6],
    ids=["an even ramp", "a morning", "a constant", "a daily swing"],
)
def test_a_demand_that_rises_is_no_counter(shop, values):
    assert load_of(shop, plain(values))[0] == values


@pytest.mark.parametrize("code", [-999, -9999, -99.9, 9999, 65_535, 6553.5])
def test_a_code_is_refused_until_it_is_declared(shop, code):
    path = shop.file("file.csv", plain([1, code, code, 4]))
    assert "code for a missing value" in faults_of(hubsched.read_series, path)[0].problem
    assert hubsched.read_series(path, missing=code).columns == {"load": [1, 2, 3, 4]}
    assert hubsched.read_series(path, missing="none").columns == {"load": [1, code, code, 4]}


@pytest.mark.parametrize("values", [[980, 999, 999, 1010], [60, -99, -40, 120]])
def test_a_number_among_its_like_is_no_code(shop, values):
    assert hubsched.read_series(shop.file("file.csv", plain(values))).columns == {"load": values}


def test_a_gap_in_one_part_of_a_sum_is_a_gap_unless_the_parts_take_turns(shop):
    assert load_of(shop, plain(["1,1", "9,", "3,3"], "a,b"), sum=["a", "b"])[0] == [2, 4, 6]
    assert load_of(shop, plain(["1,", ",9", "3,"], "a,b"), sum=["a", "b"])[0] == [1, 9, 3]


def test_the_counters_of_two_tariffs_are_summed(shop):
    content = plain(["500,70", "502,70", "502,75"], "day,night")
    assert load_of(shop, content, sum=["day", "night"], counter=True)[0] == [2, 5]


def test_columns_choose_their_own_rows_of_one_file(shop):
    row = "{t:%Y-%m-%dT%H:%MZ},power,{v}\n{t:%Y-%m-%dT%H:%MZ},price,0.{v}"
    columns = {
        name: {"header": "state", "where": {"entity": entity}}
        for name, entity in (("load", "power"), ("buy", "price"))
    }
    values = one_load(networks={"grid": {"good": "power", "buy_price": "buy"}})
    content = table("time,entity,state", row, [1, 2])
    series = read_for(shop, values | {"data": {"columns": columns}}, content).series
    assert (series["load"].tolist(), series["buy"].tolist()) == ([1, 2], [0.1, 0.2])


def history(changes):
    return log(changes, "entity_id,load,last_changed", "sensor.a,{v},{t:%Y-%m-%dT%H:%M:%S}.000Z")


def test_a_logged_value_holds_until_the_next_and_is_averaged_over_time(shop):
    inputs = read_for(shop, one_load(), history({0: 0, 45: 80, 51: 40, 150: 10, 181: 10}))
    assert inputs.series.start == MONDAY
    assert inputs.series["load"] == pytest.approx([14, 40, 25, 10])


def test_home_assistants_history_as_json(shop):
    changes = {"00:00": "4", "00:15": "8", "01:31": "8"}
    states = [{"load": v, "last_changed": f"2031-01-13T{t}:00Z"} for t, v in changes.items()]
    assert load_of(shop, json.dumps([states]))[0] == pytest.approx([7, 8])


def test_a_log_is_recognised_by_its_spacing_alone(shop):
    found, notes = load_of(shop, log({0: 6, 7: 6, 30: 12, 43: 12, 90: 2, 119: 2}))
    assert (found, "holds until the next" in notes) == (pytest.approx([9, 7]), True)


@pytest.mark.parametrize(
    ("changes", "of_file"),
    [({0: 1, 50: 1, 431: 2}, {"max_age": "70min"}), ({0: 1, 120: "unavailable", 431: 2}, {})],
    ids=["too old", "unavailable"],
)
def test_a_logged_value_does_not_hold_for_ever(shop, changes, of_file):
    (fault,) = faults_of(load_of, shop, history(changes), of_file=of_file)
    assert fault.problem == "has no value for 311min from 2031-01-13T02:00:00+00:00"


def test_a_logged_counter_is_spread_evenly_between_its_readings(shop):
    content = history({0: 500, 30: 503, 90: 513, 101: 513, 120: 514})
    assert load_of(shop, content, counter=True)[0] == pytest.approx([8, 6])
    found = hubsched.read_series(shop.file("log.csv", content), counter=True, step="1h")
    assert found.columns == {"load": [8, 6]}
