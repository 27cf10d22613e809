"""The Modbus link runs against a real server."""

import signal

import pytest

import hubsched
from live import HOST, Plc, eventually, words
from peers import ModbusUnits, Relay
from sites import battery, engine, grid, live_data, live_site, load, schedule, site


def device(plc, **keys):
    write = {
        "engine.on": {"address": 3, "table": "coil"},
        "engine.input_kw": {"address": 10, "type": "float32"},
        "engine.power_kw": {
            "address": 12,
            "type": "int32",
            "scale": -0.001,
            "word_order": "little",
        },
    }
    entry = {"host": HOST, "port": plc.port, "every": "1s", "write": write}
    return {"plc": entry | {"heartbeat_address": 20, "seconds_left_address": 21} | keys}


def test_modbus_reads_every_table_and_writes_nothing_while_advisory(serve, running):
    inputs = [*words("f", 237.5)[::-1], *words("h", -25), *words("f", float("nan"))]
    plc = running(Plc(inputs, discrete=[False, True]).start())
    plc.client.write_registers(50, words("I", 150_000))
    read = {
        "engine.on": {"address": 1, "table": "discrete"},
        "engine.input_kw": {
            "address": 0,
            "table": "input",
            "type": "float32",
            "word_order": "little",
        },
        "buy": {"address": 2, "table": "input", "type": "int16", "scale": 0.01},
        "battery.soc_kwh": {"address": 50, "type": "uint32", "scale": 0.001},
        "grid.import_kw": {"address": 3, "table": "input", "type": "float32"},
        "grid.export_kw": {"address": 500},
    }
    plc.function_codes.clear()
    daemon = serve(live_site(modbus=device(plc, read=read)))
    polls = plc.function_codes.count(2)
    eventually(lambda: plc.function_codes.count(2) > polls + 1)
    assert daemon.get("state")["values"] == pytest.approx(
        {"engine.on": 1, "engine.input_kw": 237.5, "buy": -0.25, "battery.soc_kwh": 150}
    )
    (alarm,) = daemon.alarms("modbus")
    assert "grid.export_kw: reading was refused with code 2 (illegal data address)." in alarm
    assert "grid.import_kw: is NaN" in alarm
    assert set(plc.function_codes) == {2, 3, 4}


def test_modbus_writes_setpoints_with_a_heartbeat_that_stops_with_them(serve, shop, running):
    plc = running(Plc().start())
    daemon = serve(live_site("1h", control=True, modbus=device(plc)), buy=None)
    eventually(lambda: 16 in plc.function_codes)
    assert plc.holding(20, 2) == [0, 0]
    daemon.web.post("/api/v1/series", content=live_data(0.3, days=1)).raise_for_status()
    eventually(lambda: plc.holding(20)[0] >= 2)
    assert plc.holding(10, 4) == words("f", 250) + words("i", -100_000)[::-1]
    assert (plc.client.read_coils(3).bits[0], 0 < plc.holding(21)[0] <= 3732) == (True, True)

    plc.stop()
    eventually(lambda: daemon.alarms("modbus"))
    plc.start()
    eventually(lambda: plc.holding(20)[0] and not daemon.alarms("modbus"))

    too_fine = {"engine.on": {"address": 30}, "engine.input_kw": {"address": 31, "scale": 0.001}}
    shop.site(live_site("1h", control=True, modbus=device(plc, write=too_fine)))
    daemon.process.send_signal(signal.SIGHUP)
    assert "250 does not fit uint16" in eventually(lambda: daemon.alarms("modbus"))[0]
    assert plc.holding(30, 2) == [0, 0]


@pytest.fixture
def plc(running):
    return running(Plc().start())


def works(port, control=False, **keys):
    charged = grid(max_import_kw=1000, demand_charge_per_kw_month=10, initial_month_peak_kw=250)
    settings = {"host": HOST, "port": port, "every": "1s"} | keys
    return site(
        loads=load(),
        networks=charged,
        machines={"engine": engine()},
        storages={"battery": battery(end_soc=0.5, initial_soc=0.5)},
        schedule=schedule(horizon="1h"),
        service={"control": control, "modbus": {"plc": settings}},
    )


DATA = {"buy": [0.3] * 3, "load": [100] * 3}


def test_one_no_value_from_a_meter_leaves_the_peak_to_the_true_readings(desk, plc):
    plc.client.write_register(0, 270)
    hub = desk(works(plc.port, read={"grid.import_kw": {"address": 0}}), DATA).cycle().connect()
    for raw, kind in ((0xFFFF, "modbus"), (0xFFFE, "reading")):
        plc.client.write_register(0, raw)
        assert "grid.import_kw" in eventually(lambda kind=kind: hub.alarms(kind))[0]
    plc.client.write_register(0, 270)
    eventually(lambda: not hub.view("alarm_views"))
    assert hub.at(1, minutes=5).state("grid.month_peak_kw") == 270


def test_noise_below_zero_is_zero_and_a_negative_demand_is_refused(desk, plc):
    plc.client.write_registers(0, words("f", -0.1))
    hub = desk(works(plc.port, read={"load": {"address": 0, "type": "float32"}}), DATA).connect()
    assert (hub.reading("load"), hub.alarms("modbus")) == (0, [])
    plc.client.write_registers(0, words("f", -30))
    assert "load: is -30" in eventually(lambda: hub.alarms("modbus"))[0]


def test_a_jump_is_believed_only_when_there_has_been_time_for_it(desk, plc):
    plc.client.write_register(0, 50)
    read = {"battery.soc_kwh": {"address": 0, "unit": "%", "max_change_per_min": 2}}
    hub = desk(works(plc.port, read=read), DATA).connect()
    plc.client.write_register(0, 60)
    assert "went from 50 to 60, faster than 2" in eventually(lambda: hub.alarms("modbus"))[0]
    assert hub.state("battery.soc_kwh") == 100
    hub.at(minutes=6)
    eventually(lambda: hub.state("battery.soc_kwh") == 120 and not hub.alarms("modbus"))


def test_a_status_word_that_contradicts_the_output_must_say_so_twice(desk, plc):
    plc.client.write_registers(0, [1, 100])
    read = {"engine.on": {"address": 0, "bit": 0}, "engine.power_kw": {"address": 1}}
    hub = desk(works(plc.port, read=read, every="1h"), DATA).cycle().connect()
    plc.client.write_register(0, 0)
    hub.at(minutes=10).connect()
    assert "is off at an output that says on" in hub.alarms("modbus")[0]
    assert (hub.state("engine.on"), hub.alarms("failed")) == (1, [])
    hub.connect(works(plc.port, read=read))
    eventually(lambda: hub.state("engine.on") == 0 and hub.alarms("failed"))


def test_a_device_that_closes_idle_connections_is_no_alarm(desk, plc, running, monkeypatch):
    relay, troubles = running(Relay(plc.port, idle_s=0.3)), []
    hub = desk(works(relay.port, read={"grid.import_kw": {"address": 0}}), DATA)
    monkeypatch.setattr(hub.controller, "trouble", lambda *given: troubles.append(given))
    hub.connect()
    eventually(lambda: plc.function_codes.count(3) >= 3)
    assert (relay.connections >= 3, {text for *_, text in troubles}) == (True, {None})


@pytest.mark.parametrize(
    ("keys", "requests"), [({}, 2), ({"block_gap": 5}, 1), ({"block_size": 2, "block_gap": 5}, 3)]
)
def test_neighbours_are_read_in_one_request_in_either_byte_order(desk, plc, keys, requests):
    plc.client.write_registers(0, [0x0201, 0xC842, 0x0000, 0, 0, 0, 0x0C00])
    read = {
        "grid.import_kw": {"address": 0},
        "battery.soc_kwh": {"address": 1, "type": "float32"},
        "load": {"address": 6},
    }
    settings = works(plc.port, read=read, byte_order="little", every="1h", **keys)
    hub = desk(settings, DATA).connect()
    assert [hub.reading(name) for name in read] == [258, 100, 12]
    assert plc.function_codes.count(3) == requests


def test_one_wrong_address_does_not_cost_the_rest_of_its_block(desk, plc):
    plc.client.write_register(99, 80)
    read = {"load": {"address": 99}, "grid.import_kw": {"address": 100}}
    hub = desk(works(plc.port, read=read), DATA).connect()
    assert hub.reading("load") == 80
    assert hub.alarms("modbus") == [
        "plc: grid.import_kw: reading was refused with code 2 (illegal data address)."
    ]


def test_setpoints_go_as_output_or_percent_by_single_writes_and_end_with_a_trip(desk, plc):
    write = {
        "engine.power_kw": {"address": 0, "type": "uint32", "unit": "W"},
        "engine.input_kw": {"address": 2, "unit": "%", "scale": 0.1},
        "grid.net_kw": {"address": 3, "type": "int16", "offset": 20},
    }
    settings = works(plc.port, control=True, write=write, heartbeat_address=4, single_writes=True)
    hub = desk(settings, DATA | {"load": [80] * 3}).cycle().connect()
    eventually(lambda: plc.holding(4)[0])
    assert plc.holding(0, 4) == [*words("I", 80_000), 800, *words("h", -20)]
    assert set(plc.function_codes) == {3, 6}
    hub.at(minutes=10).measure({"engine.on": 1})
    hub.measure({"engine.on": 0})
    eventually(lambda: plc.holding(0, 3) == [0, 0, 0])


@pytest.mark.slow
def test_units_share_a_host_that_takes_one_connection_even_if_one_is_silent(desk, shop, running):
    units = running(ModbusUnits({1: 80, 2: 270}).start())
    relay = running(Relay(units.port, is_single=True))
    values = works(relay.port, read={"load": {"address": 0}}, timeout="1h")
    second = {"device_id": 2, "read": {"grid.import_kw": {"address": 0}}, "timeout": "1s"}
    values["service"]["modbus"]["second"] = values["service"]["modbus"]["plc"] | second
    assert [line.value for line in hubsched.probe_site(shop.site(values))][:2] == [80, 270]
    hub = desk(values, DATA).connect()
    assert (hub.reading("load"), hub.reading("grid.import_kw"), relay.connections) == (80, 270, 2)
    units.silent.add(2)
    eventually(lambda: hub.alarms("modbus"))
    hub.at(minutes=1)
    eventually(lambda: hub.controller.snapshot().tracker.readings["load"].time == hub.clock.time)
    assert [text.split(":")[0] for text in hub.alarms("modbus")] == ["second"]


def test_a_beat_that_met_a_closed_connection_is_not_skipped(desk, plc, running):
    relay = running(Relay(plc.port))
    hub = desk(works(relay.port, True, heartbeat_address=0, every="1h"), DATA).cycle().connect()
    assert eventually(lambda: plc.holding(0)[0]) == 1
    relay.mend()
    hub.links.setpoints_changed()
    assert eventually(lambda: plc.holding(0)[0] - 1) == 1
