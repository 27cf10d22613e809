"""Series arrive piece by piece, and bad messages are refused."""

import json
import math

import pytest
from hypothesis import given, settings, strategies as st

import hubsched
from hubsched.inputs.options import SolverOptions
from hubsched.service import messages
from hubsched.service.setup import load_setup
from sites import START, Workshop, battery, engine, faults_of, load, schedule, site

SITE = site(loads=load(), schedule=schedule(horizon="4h"))
SITE |= {"machines": {"engine": engine(available="fit")}, "storages": {"battery": battery()}}
PLAIN = site(schedule=schedule(horizon="4h"))


def window(hub, column="buy"):
    return hub.cycle().controller.snapshot().record.window.series[column].tolist()


def test_no_plan_is_made_up_for_a_column_that_never_had_a_value(desk):
    hub = desk(SITE, {"buy": [1]}).cycle()
    assert hub.view("health_view")["reason"] == (
        "No plan can be made: no data have arrived for load, fit."
    )
    hub.send({"load": [5], "fit": [1]})
    assert hub.triggers == ["new data"]
    assert hub.cycle().view("health_view")["ok"]


def test_newer_values_replace_only_their_own_times_at_any_resolution(desk):
    hub = desk(PLAIN, {"buy": [8, 4]}, minutes=120)
    hub.send({"buy": [0, 0, 1, 2]}, hours=0.5, minutes=15)
    assert window(hub) == [4, 4.75, 4, 4]
    hub.restart()
    assert window(hub) == [4, 4.75, 4, 4]


def test_the_same_values_again_renew_the_age_and_cost_no_cycle(desk):
    hub = desk(PLAIN | {"service": {"max_age": {"buy": "1h"}}}, {"buy": [1] * 9}).at(2)
    assert hub.alarms("stale_series") == ["The series buy is stale."]
    hub.send({"buy": [1] * 9})
    assert (hub.triggers, hub.alarms("stale_series")) == ([], [])


def test_short_data_are_extended_by_the_day_before_and_marked(desk):
    hub = desk(PLAIN, {"buy": range(26)}).at(24)
    assert window(hub) == [24, 25, 2, 3]
    assert hub.view("plan_view")["forecast"] == {
        "buy": ["2026-01-06T02:00:00+00:00", "2026-01-06T03:00:00+00:00"]
    }
    assert hub.alarms("stale_series") == []


def test_a_dead_feed_is_extended_for_as_long_as_it_takes(desk):
    hub = desk(PLAIN, {"buy": range(26)}).at(24 * 400 + 1)
    assert window(hub) == [25, 2, 3, 4]
    assert "extended by a forecast" in hub.alarms("stale_series")[0]


def test_less_than_a_day_holds_its_last_value_and_an_outage_is_not_repeated(desk):
    assert window(desk(PLAIN, {"buy": [3, 7]})) == [3, 7, 7, 7]
    hub = desk(SITE, {"buy": [1] * 24, "load": [1] * 24, "fit": [0, 0] + [1] * 22}).at(24)
    assert window(hub, "fit") == [1, 1, 1, 1]


def test_a_metered_load_with_no_forecast_repeats_what_was_measured(desk):
    hub = desk(PLAIN | {"loads": load()}, {"buy": [1] * 30})
    hub.measure({"load": 10})
    assert hub.triggers == ["new data"]
    assert window(hub, "load") == [10, 10, 10, 10]
    for hour in range(24):
        for minute, kw in ((10, 0), (30, 2 * hour)):
            hub.at(hour, minutes=minute).measure({"load": kw})
    assert window(hub.at(24), "load") == pytest.approx([10 / 6, 1, 2, 3])
    hub.restart()
    assert window(hub.at(44), "load") == [20, 21, 22, 23]


def test_a_measured_fault_signal_holds_until_it_clears(desk):
    hub = desk(SITE, {"buy": [0.3] * 9, "load": [100] * 9})
    hub.measure({"fit": 1})
    hub.cycle().at(minutes=50).measure({"fit": 0})
    assert hub.triggers == ["departure"]
    assert hub.cycle().planned("engine.on") == hub.at(1).cycle().planned("engine.on") == [0] * 4
    hub.at(1, minutes=5).measure({"fit": 1})
    assert hub.cycle().planned("engine.on") == [1] * 4


def test_a_measurement_that_stays_away_is_an_alarm(desk):
    values = SITE | {"service": {"max_age": {"battery.soc_kwh": "10min"}}}
    hub = desk(values, {"buy": [1] * 9, "load": [1] * 9, "fit": [1] * 9})
    assert hub.alarms("stale_measurement") == ["Nothing has arrived for battery.soc_kwh."]
    hub.measure({"battery.soc_kwh": 0})
    assert hub.at(minutes=10).alarms("stale_measurement") == []
    assert "last measured on Mon 00:00" in hub.at(minutes=11).alarms("stale_measurement")[0]


@pytest.fixture(scope="module")
def setup(tmp_path_factory):
    return load_setup(Workshop(tmp_path_factory.mktemp("site")).site(SITE), SolverOptions())


def measurement(setup, text):
    return messages.read_measurement(messages.parse_json(text.encode(), "m"), setup, START, "m")


def series(setup, text):
    return messages.read_sent_series(text.encode(), setup, START, "s")[0]


def override(setup, text):
    return messages.read_override(messages.parse_json(text.encode(), "o"), setup, START)


T0, T1 = "2026-01-05T00:00Z", "2026-01-05T01:00Z"


@pytest.mark.parametrize(
    "text",
    [
        f"time,buy\n{T0},0\n{T1},-1.5",
        f"\ufefftime;buy;weather\r\n{T1};-1,5;x\r\n{T0};0;y\r\n",
        json.dumps({"time": [T0, T1], "buy": [0, -1.5]}),
        json.dumps({"time": [T0, T1], "values": {"buy": [0, -1.5]}}),
        json.dumps([{"time": T0, "buy": 0}, {"buy": -1.5, "time": T1}]),
        json.dumps({"steps": [{"time": T0, "buy": 0}, {"time": T1, "buy": -1.5}]}),
    ],
)
def test_every_spelling_of_a_series_reads_alike(setup, text):
    line = series(setup, text)["buy"]
    assert (line.values.tolist(), line.starts_s[0]) == ([0, -1.5], START.timestamp())


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (measurement, '{"values": {"battery.soc_kwh": NaN}}', "battery.soc_kwh: is NaN"),
        (measurement, '{"values": {"load": 1e999}}', "load: is NaN or infinite"),
        (measurement, '{"values": {"batery.soc_kwh": 1}}', "Did you mean 'battery.soc_kwh'"),
        (measurement, '{"values": {"battery.soc_mwh": 1}}', "soc_mwh: is not a quantity"),
        (measurement, '{"values": {"battery.soc_kwh": "5"}}', "is '5', not a number"),
        (measurement, '{"values": {"battery.soc_kwh": true}}', "is true, not a number"),
        (measurement, '{"values": {"battery.soc_kwh": 100000}}', "far outside a storage of 200"),
        (measurement, '{"values": {"engine.input_kw": 250000}}', "far outside a machine of 250"),
        (measurement, '{"values": {"engine.on": 0.5}}', "Use 0 or 1"),
        (measurement, '{"values": {"load": -1}}', "Use zero or more"),
        (measurement, '{"values": {"load": 1, "load": 2}}', "has the key 'load' twice"),
        (measurement, '{"time": "2026-01-05T00:02Z", "values": {"load": 1}}', "in the future"),
        (measurement, '{"time": 1767571200, "values": {"load": 1}}', "is not a time"),
        (measurement, '{"tme": "x", "values": {"load": 1}}', "Did you mean 'time'"),
        (measurement, '{"values": {}}', "values is empty"),
        (measurement, "[1]", "is not a JSON object"),
        (measurement, '{"values": ', "is not JSON"),
        pytest.param(measurement, "[" * 100_000, "nested too deeply", id="deep"),
        (series, f"time,buy\n{T0},nan", "'nan' at 2026-01-05T00:00:00+00:00 is missing"),
        (series, f"time,buy\n{T0},high", "'high' is not a number"),
        (series, f"time,buy\n{T0},\n{T1},1", "buy: the value at 2026-01-05T00:00:00+00:00 is"),
        (series, f"time,load\n{T0},-1", "is out of range"),
        (series, f"time,price\n{T0},1", "price: is not a column of this site"),
        (series, f"time,buy,loads\n{T0},1,1", "Did you mean 'load'"),
        (series, "time,buy\n2027-01-05T00:00Z,1", "too far in the future"),
        (series, f"time,buy\n{T0},1\n2099-01-05T00:00Z,1", "2099-01-05T00:00:00+00:00 is too far"),
        (series, f"time,buy\n{T0},1\n{T0},2", "stands twice"),
        (series, json.dumps({"time": [T0], "buy": [math.nan]}), "'NaN' at 2026-01-05T00:00"),
        (series, json.dumps({"time": [T0, T1], "buy": [1]}), "lists of one length"),
        (series, "", "has no rows of data"),
        (override, '{"machine": "engin", "kind": "must_run"}', "Did you mean 'engine'"),
        (override, '{"machine": "engine", "kind": "off"}', "kind: 'off' is not known"),
        (override, f'{{"machine": "engine", "kind": "must_run", "end": "{T0}"}}', "end: is past"),
        (override, '{"machine": "engine", "kind": "must_run", "note": "\\ud800"}', "note: holds"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(setup, read, text, cause):
    assert cause in "\n".join(map(str, faults_of(read, setup, text)))


WORDS = ["time", "values", "steps", "buy", "load", "engine.on", "machine", "kind", "engine", T0]
WORDS += ["must_run", "note", "start", "end", "\ud800", "", "0001-01-01T00:00+23:59"]
LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(WORDS)
ANY_JSON = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner),
)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(ANY_JSON, st.sampled_from([measurement, series, override]))
def test_any_json_is_read_or_refused_with_a_remedy(setup, message, read):
    try:
        outcome = read(setup, json.dumps(message))
    except hubsched.InputError as error:
        outcome = all(fault.problem and fault.remedy for fault in error.faults)
    assert outcome


def plc(**keys):
    return {"modbus": {"plc": {"host": "plc", "heartbeat_address": 9} | keys}}


@pytest.mark.parametrize(
    ("service", "cause"),
    [
        ({"contrl": True}, "Did you mean 'control'"),
        ({"time_limit": "9s", "deadline": "9s"}, "is not after time_limit"),
        ({"max_age": {"by": "1h"}}, "Did you mean 'buy'"),
        ({"feeds": {"a": {}}}, "needs either file or url"),
        ({"feeds": {"a": {"url": "ftp://x/?key=hunter2"}}}, "is not a web address"),
        ({"mqtt": {"host": "b", "password": "hunter2"}}, "Did you mean 'password_file'"),
        ({"mqtt": {"host": "b", "ca_file": "ca.pem"}}, "has ca_file without tls"),
        ({"mqtt": {"host": "b", "prefix": "a/#"}}, "holds a wildcard"),
        ({"mqtt": {"host": "b", "topics": {"engine.onn": "t"}}}, "Did you mean 'engine.on'"),
        (plc(write={"buy": {"address": 1}}), "write.buy: is not a quantity"),
        (plc(write={"engine.on": {"address": 1}}, heartbeat_address=None), "has stopped"),
        (plc(write={"engine.on": {"address": 8, "type": "int32"}}), "overlaps write.engine.on"),
        (plc(read={"engine.on": {"address": 9}}), "overlaps heartbeat_address"),
        (plc(write={"engine.on": {"address": 1, "table": "input"}}), "read-only input table"),
        (plc(write={"engine.input_kw": {"address": 1, "table": "coil"}}), "fit into one bit"),
        (plc(read={"load": {"address": 65535, "type": "float32"}}), "runs past the last address"),
        (plc(read={"load": {"address": 1, "type": "float"}}), "Did you mean 'float"),
        (plc(read={"load": {"address": 1, "scale": 0}}), "scale: is 0"),
    ],
)
def test_check_names_a_fault_of_the_service_section_and_repeats_no_secret(shop, service, cause):
    (fault,) = faults_of(hubsched.check_inputs, shop.site(SITE | {"service": service}))
    assert (cause in str(fault), "hunter2" in str(fault)) == (True, False)
    assert fault.line > 1
