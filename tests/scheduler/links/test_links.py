"""All links share their settings and the description of a signal."""

import subprocess
import sys

import pytest

import hubsched
from hubsched.links.modbus.keys import Register
from hubsched.links.signals import Signal
from hubsched.parsing import RefusedError
from sites import faults_of, live_site


def test_checking_the_links_loads_none_of_their_libraries(shop):
    links = {"feeds": {"a": {"url": "https://a.invalid"}}, "mqtt": {"host": "a.invalid"}}
    path = shop.site(live_site(**links, modbus={"plc": {"host": "a.invalid"}}))
    code = "import sys, hubsched.cli; hubsched.check_inputs(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, path], text=True).split()
    assert "hubsched.links.mqtt" in loaded
    assert not {"asyncua", "bacpypes3", "httpx", "paho", "pymodbus", "pyomo"} & set(loaded)


@pytest.mark.parametrize(
    ("keys", "raw", "value"),
    [
        ({"scale": 0.1, "offset": -40}, 1125, 72.5),
        ({"path": "meter.phases[1].p"}, '{"meter": {"phases": [{}, {"p": "12.5"}]}}', 12.5),
        ({"path": "$.a.b"}, '{"a.b": true}', 1),
        ({"bit": 3}, 0b0111, 0),
        ({"bit": 15}, -32767, 1),
        ({"bit": 63}, str(2**63 + 1), 1),
        ({"on_values": [3, 4]}, 4.0, 1),
        ({"on_values": [3, 4]}, 1, 0),
        ({"on_values": ["Running"]}, " RUNNING\n", 1),
        ({"on_values": ["Running"]}, "fault", 0),
        ({}, "Active", 1),
    ],
)
def test_a_raw_value_becomes_a_number(keys, raw, value):
    assert Signal(**keys).value(raw) == pytest.approx(value)


@pytest.mark.parametrize(
    ("keys", "raw", "cause"),
    [
        ({"missing": [-9999], "scale": 0.1}, "-9999.0", "means no reading"),
        ({"missing": ["0x8001", "unavailable"]}, 32769, "means no reading"),
        ({"missing": ["0x8001", "unavailable"]}, "Unavailable", "means no reading"),
        ({"min": 0, "max": 100, "scale": 0.1}, 1001, "100.1, beyond its max of 100"),
        ({"path": "power"}, '{"Power": 1}', "has no 'power'"),
        ({"path": "power"}, "[" * 100_000, "is not JSON"),
        ({}, '{"power": 1}', "not a number"),
        ({}, "12,5", "not a number"),
        ({}, "1e999", "infinite"),
        ({"bit": 0}, 1.5, "has no bits"),
    ],
)
def test_a_raw_value_that_is_no_reading_says_why(keys, raw, cause):
    with pytest.raises(RefusedError) as caught:
        Signal(**keys).value(raw)
    assert cause in caught.value.problem


@pytest.mark.parametrize(
    ("kind", "raw"),
    [("uint16", 65535), ("int16", -32768), ("int32", 2**31 - 1), ("uint64", 2**64 - 1)],
)
def test_the_customary_no_value_of_each_register_is_no_reading(kind, raw):
    register = Register(address=0, type=kind, scale=1e-9)
    assert register.value(raw - 1 if raw > 0 else raw + 1) == pytest.approx(raw * 1e-9, rel=1e-4)
    with pytest.raises(RefusedError):
        register.value(raw)


def plc(**keys):
    return {"modbus": {"plc": {"host": "a.invalid", **keys}}}


def feed(**keys):
    return {"feeds": {"prices": keys}}


BACNET = {"host": "a.invalid", "write": {"engine.on": {"object": "binary-output:1"}}}
BACNET |= {"heartbeat_object": "analog-value:1"}


def bacnet(**keys):
    return {"bacnet": {"plc": BACNET | {"priority": 10} | keys}}


def opcua(**keys):
    return {"opcua": {"plc": {"url": "opc.tcp://a.invalid:4840", **keys}}}


@pytest.mark.parametrize(
    ("service", "cause"),
    [
        (plc(read={"engine.power_kw": {"address": 0, "unit": "kWh"}}), "a power such as kW"),
        (plc(read={"battery.soc_kwh": {"address": 0, "unit": "degC"}}), "an energy such as kWh"),
        (plc(read={"grid.import_kw": {"address": 0, "unit": "%"}}), "has no rating"),
        (plc(read={"engine.on": {"address": 0, "bit": 16}}), "has no bit 16"),
        (plc(read={"battery.top_c": {"address": 0}}), "is not a quantity"),
        (plc(write={"engine.on": {"address": 0, "bit": 1}}, heartbeat_address=1), "what is read"),
        ({"tanks": {"tank": {"layers": ["a"], "empty_c": 1, "full_c": 2}}}, "is not a storage"),
        ({"bacnet": {"plc": BACNET}}, "priority: is missing"),
        ({"bacnet": {"plc": BACNET | {"priority": 1}}}, "is set aside"),
        (bacnet(seconds_left_object="multi-state-value:1"), "cannot count seconds down to 0"),
        (bacnet(read={"buy": {"object": "analog-value:2", "commandable": False}}), "is written"),
        ({"opcua": {"plc": {"url": "a.invalid:4840"}}}, "opc.tcp://"),
        (opcua(heartbeat_node="ns=2;i=4294967296"), "too large"),
        (opcua(heartbeat_node="ns=65536;i=1"), "too large"),
        ({"mqtt": {"host": "a.invalid", "write": {"engine.on": "a"}}}, "heartbeat_topic"),
        (feed(provider="nordpool"), "nord_pool"),
        (feed(provider="awattar", columns={"buy": "price"}), "lacks the parameter country"),
        (feed(provider="awattar", parameters={"country": "de"}, columns={"bye": "price"}), "buy"),
        (
            feed(
                provider="awattar", parameters={"country": "de"}, columns={"buy": "price"}, evry=1
            ),
            "every",
        ),
        (feed(url="https://a.invalid/{page}"), "page_size"),
    ],
)
def test_a_link_that_cannot_work_is_refused_with_its_cause(shop, service, cause):
    assert cause in "\n".join(
        map(str, faults_of(hubsched.check_inputs, shop.site(live_site(**service))))
    )
