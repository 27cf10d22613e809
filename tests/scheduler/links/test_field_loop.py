"""One plant runs in closed loop over each protocol, and reports only raw signals."""

import json
import signal
import threading
import time

import pytest

from live import HOST, Broker, Plc, Subscriber, eventually
from needs import program
from peers import BacnetServer, Relay, UaServer, UdpRelay
from sites import battery, engine, grid, live_data, schedule, site

RUNNING, READY = 0b1000, 0b0001
READ = {
    "top": ("tank.top_c", {}),
    "bottom": ("tank.bottom_c", {}),
    "status": ("engine.on", {"bit": 3}),
    "output": ("engine.power_kw", {}),
    "meter": ("grid.net_kw", {}),
}
WRITE = {"run": ("engine.on", {}), "load": ("engine.power_kw", {"unit": "%"})}
ORDERS = (*WRITE, "heartbeat", "seconds_left")


def described(signals, place):
    return {name: keys | place(tag) for tag, (name, keys) in signals.items()}


def device(place_key, place, **keys):
    """`place` gives the keys that locate a tag."""
    watchdog = {f"{role}_{place_key}": place(role)[place_key] for role in ORDERS[2:]}
    signals = {"read": described(READ, place), "write": described(WRITE, place)}
    return {"every": "1s", **signals, **watchdog, **keys}


class OverModbus:
    key, failing_sensor = "modbus", "is 32767, which means no reading"

    def __init__(self, running, _):
        self._plc = running(Plc().start())
        self.relay = running(Relay(self._plc.port))
        self.settings = {"plc": device("address", self._place, host=HOST, timeout="1s")}
        self.settings["plc"]["port"] = self.relay.port

    @staticmethod
    def _place(tag):
        tenths = {"scale": 0.1} if tag in ("top", "bottom") else {}
        return {"address": [*READ, *ORDERS].index(tag), "type": "int16", **tenths}

    def orders(self):
        return dict(zip(ORDERS, self._plc.holding(len(READ), len(ORDERS)), strict=True))

    def report(self, values):
        counts = (
            0x7FFF if value is None else round(value / self._place(tag).get("scale", 1)) % 65536
            for tag, value in values.items()
        )
        self._plc.client.write_registers(0, list(counts))


class OverOpcUa:
    key, failing_sensor = "opcua", "its status is BadSensorFailure"

    def __init__(self, running, _):
        kinds = {
            "status": "UInt16",
            "run": "Boolean",
            "heartbeat": "Int16",
            "seconds_left": "Int32",
        }
        self._server = running(UaServer(dict.fromkeys([*READ, *ORDERS], "Float") | kinds).start())
        self.relay = running(Relay(self._server.port))
        url = f"opc.tcp://{HOST}:{self.relay.port}"
        self.settings = {"plc": device("node", self._place, url=url, timeout="1s")}

    @staticmethod
    def _place(tag):
        return {"node": f"nsu=urn:plant;s={tag}"}

    def orders(self):
        return {tag: self._server.get(tag) for tag in ORDERS[::-1]}

    def report(self, values):
        for tag, value in values.items():
            self._server.set(tag, value or 0, "BadSensorFailure" if value is None else "Good")


class OverBacnet:
    key, failing_sensor = "bacnet", "its status is fault"

    def __init__(self, running, _):
        self.server = running(BacnetServer([self.id(tag) for tag in (*READ, *ORDERS)]).start())
        self.relay = running(UdpRelay(self.server.port))
        keys = {"host": HOST, "port": self.relay.port, "priority": 10, "timeout": "1s"}
        self.settings = {"plc": device("object", lambda tag: {"object": self.id(tag)}, **keys)}

    @staticmethod
    def id(tag):
        kinds = dict.fromkeys(READ, "analog-input") | {"run": "binary-output"}
        kind = (kinds | {"load": "analog-output"}).get(tag, "analog-value")
        return f"{kind}:{[*READ, *ORDERS].index(tag)}"

    def orders(self):
        return {tag: self.server.get(self.id(tag)) for tag in ORDERS[::-1]}

    def report(self, values):
        for tag, value in values.items():
            self.server.set(self.id(tag), float(value or 0), is_faulty=value is None)


class OverMqtt:
    key, failing_sensor = "mqtt", "which means no reading"

    def __init__(self, running, folder):
        broker = running(Broker(program("mosquitto"), folder).start())
        self._client, self.relay = running(Subscriber(broker)), running(Relay(broker.port))
        self.settings = device("topic", self._place, host=HOST, port=self.relay.port)
        self.settings |= {"topics": self.settings.pop("read"), "keepalive": "2s"}

    @staticmethod
    def _place(tag):
        return (
            {"topic": "plc/all", "path": f"tags.{tag}"} if tag in READ else {"topic": f"plc/{tag}"}
        )

    def orders(self):
        return {tag: float(self._client.last(f"plc/{tag}") or 0) for tag in ORDERS[::-1]}

    def report(self, values):
        self._client.publish("plc/all", json.dumps({"tags": values}))


class Plant:
    """Its PLC obeys while the heartbeat moves and time is left, and else leaves things be."""

    def __init__(self, field):
        self.output_kw, self.top_c, self.bottom_c, self.lies = 0.0, 80.0, 50.0, {}
        self.is_obeying, self._field, self._stopped = False, field, threading.Event()
        self._beat, self._beat_s = 0, 0.0
        self._scan()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def _run(self):
        while not self._stopped.wait(0.1):
            self._scan()

    def _scan(self):
        orders = self._field.orders()
        if orders["heartbeat"] != self._beat:
            self._beat, self._beat_s = orders["heartbeat"], time.monotonic()
        self.is_obeying = orders["seconds_left"] > 0 and time.monotonic() < self._beat_s + 3
        if self.is_obeying:
            self.output_kw = orders["run"] * orders["load"] / 100 * 100
        status = READY | RUNNING * (self.output_kw > 0)
        values = (self.top_c, self.bottom_c, status, self.output_kw, 80 - self.output_kw)
        self._field.report(dict(zip(READ, values, strict=True)) | self.lies)

    def stop(self):
        self._stopped.set()
        self._thread.join()


def heating_plant(field, control):
    outputs = {"power": {"per_input": 0.4}, "heat": {"per_input": 0.5}}
    boiler = {"input": "gas", "size_kw": 100, "outputs": {"heat": {"per_input": 0.9}}}
    tank = battery(good="heat", size_kwh=2000, max_charge_kw=200, max_discharge_kw=200)
    tanks = {"tank": {"layers": ["top_c", "bottom_c"], "empty_c": 50, "full_c": 90}}
    return site(
        goods=["power", "heat"],
        loads={
            "site": {"good": "power", "demand_kw": 80},
            "rooms": {"good": "heat", "demand_kw": 20},
        },
        networks=grid(max_import_kw=500, max_export_kw=500, sell_price=0.25),
        machines={"engine": engine(outputs=outputs), "boiler": boiler},
        storages={"tank": tank},
        schedule=schedule(horizon="2h"),
        service={"control": control, "tanks": tanks, field.key: field.settings},
    )


@pytest.mark.parametrize("protocol", [OverMqtt, OverModbus, OverOpcUa, OverBacnet])
@pytest.mark.slow
def test_the_plant_is_run_through_a_bad_reading_and_a_dropped_link(protocol, serve, shop, running):
    field = protocol(running, shop.folder)
    plant = running(Plant(field))
    daemon = serve(heating_plant(field, control=True), buy=None)
    daemon.web.post("/api/v1/series", content=live_data(0.3, days=1)).raise_for_status()

    def state_is(expected):
        state = daemon.get("state")["values"]
        return {name: state.get(name) for name in expected} == pytest.approx(expected, abs=0.01)

    def troubles():
        return {alarm["kind"]: alarm["text"] for alarm in daemon.get("alarms")}

    at_work = {"engine.on": 1, "engine.input_kw": 250, "tank.soc_kwh": 750}
    at_work |= {"grid.import_kw": 0, "grid.export_kw": 20}
    eventually(lambda: plant.output_kw == 100 and state_is(at_work) and not troubles())

    plant.lies = {"top": None, "meter": 30_000}
    eventually(lambda: field.failing_sensor in " ".join(troubles().values()))
    assert "far beyond its rating of 500 kW" in eventually(lambda: troubles().get("reading"))
    assert (state_is(at_work), plant.output_kw) == (True, 100)
    plant.lies = {}
    eventually(lambda: not troubles())
    assert state_is(at_work)

    field.relay.is_deaf = True
    eventually(lambda: field.key in troubles() and not plant.is_obeying)
    plant.top_c = plant.bottom_c = 90
    field.relay.mend()
    at_rest = {"engine.on": 0, "engine.input_kw": 0, "tank.soc_kwh": 2000}
    at_rest |= {"grid.import_kw": 80, "grid.export_kw": 0}
    eventually(lambda: plant.output_kw == 0 and state_is(at_rest) and not troubles())
    assert not daemon.events("alarm", kind="failed")

    if protocol is OverBacnet:
        assert [field.server.priorities(field.id(tag)) for tag in WRITE] == [[10], [10]]
    if not hasattr(signal, "SIGHUP"):
        return  # Windows has no reload.
    shop.site(heating_plant(field, control=False))
    daemon.process.send_signal(signal.SIGHUP)
    eventually(lambda: field.orders()["seconds_left"] == 0)
    if protocol is OverBacnet:
        eventually(lambda: not any(field.server.priorities(field.id(tag)) for tag in WRITE))
        original_unicast = 0x0A
        assert field.relay.functions == {original_unicast}
    assert daemon.stop() == 0
    assert all(line.startswith("{") and "traceback" not in line for line in daemon.lines)
