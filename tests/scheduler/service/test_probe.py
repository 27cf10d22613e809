"""`hubsched probe` reads real servers that have been described with the usual mistakes."""

import subprocess
import sys
import threading

import pytest

import hubsched
from live import HOST, FeedServer, Plc, Subscriber, eventually, free_port, words
from peers import BacnetServer
from sites import battery, engine, faults_of, grid, live_data, load, site

TANKS = {"tank": {"layers": ["top_c"], "empty_c": 50, "full_c": 90}}


def works(**service):
    return site(
        networks=grid(max_import_kw=500),
        machines={"engine": engine()},
        storages={"tank": battery()},
        service={"control": True, "tanks": TANKS, **service},
    )


@pytest.fixture
def plc(running):
    server = running(Plc().start())
    server.client.write_registers(10, [0b1001, *words("f", 87.3), 0, 0, 723, 0, 0, 1620])
    server.function_codes.clear()
    return server


def probed(shop, plc, read, values=None, data=(), **keys):
    service = works(modbus={"plc": {"host": HOST, "port": plc.port, "read": read, **keys}})
    lines = hubsched.probe_site(shop.site(service | (values or {})), data)
    return {line.name: line for line in lines}


def test_it_shows_raw_values_what_follows_from_them_and_writes_nothing(shop, plc):
    read = {
        "engine.on": {"address": 10, "bit": 3},
        "engine.power_kw": {"address": 11, "type": "float32"},
        "tank.top_c": {"address": 15, "scale": 0.1},
    }
    lines = probed(shop, plc, read, write={"engine.on": {"address": 30}}, heartbeat_address=300)
    assert set(plc.function_codes) == {3}
    assert [lines[name].raw for name in ("engine.power_kw", "tank.top_c")] == ["87.3", "723"]
    assert lines["engine.input_kw"].value == pytest.approx(87.3 / 0.4)
    assert (lines["tank.soc_kwh"].link, lines["tank.soc_kwh"].value) == (
        "derived",
        pytest.approx(111.5),
    )
    assert [name for name, line in lines.items() if line.verdict != "ok"] == ["heartbeat_address"]


@pytest.mark.parametrize(
    ("name", "register", "cause"),
    [
        (
            "engine.power_kw",
            {"address": 11, "type": "float32", "word_order": "little"},
            "the word order: with {word_order: big} it is 87.3",
        ),
        (
            "engine.power_kw",
            {"address": 12, "type": "float32"},
            "off by one: with {address: 11} it is 87.3",
        ),
        (
            "engine.power_kw",
            {"address": 11, "type": "float32", "scale": 0.1},
            "the scale: with {scale: 1.0} it is 87.3",
        ),
        ("tank.top_c", {"address": 15}, "the scale: with {scale: 0.1} it is 72.3"),
        ("tank.top_c", {"address": 16, "scale": 0.1}, "off by one: with {address: 15} it is 72.3"),
        (
            "tank.top_c",
            {"address": 40016, "scale": 0.1},
            "a manual numbers it: with {address: 15, table: holding}",
        ),
        (
            "tank.top_c",
            {"address": 15, "scale": 0.1, "table": "input"},
            "the table: with {table: holding} it is 72.3",
        ),
        ("tank.top_c", {"address": 15, "scale": 0.1, "byte_order": "little"}, "the byte order"),
        ("tank.top_c", {"address": 18, "scale": 0.1}, "the unit: with {unit: degF} it is 72.2"),
    ],
)
def test_it_suggests_the_slip(shop, plc, name, register, cause):
    line = probed(shop, plc, {"engine.on": {"address": 10, "bit": 3}, name: register})[name]
    assert line.verdict != "ok"
    assert any(cause in text for text in line.causes)


def test_a_meter_is_held_against_its_data(shop, plc):
    data = shop.file("data.csv", live_data(70).replace("buy", "load"))
    line = probed(shop, plc, {"load": {"address": 15}}, {"loads": load()}, data)["load"]
    assert (line.verdict, line.causes[0]) == ("doubtful", "the scale: with {scale: 0.1} it is 72.3")


def test_the_command_reads_every_kind_of_link_and_fails_for_a_bad_one(shop, broker, running):
    server = running(BacnetServer(["analog-input:1", "analog-input:2"]).start())
    server.set("analog-input:2", 72.5)
    plant, over = running(Subscriber(broker)), threading.Event()
    plant.publish("plc/old", "1", retain=True)

    def send():
        while not over.wait(0.1):
            plant.publish("plc/meter", {"p": 41_500})

    meter = {"topic": "plc/meter", "path": "p", "unit": "W"}
    layer = {"tank.top_c": {"object": "analog-input:1"}}
    values = works(
        feeds={"[bold]prices": {"url": running(FeedServer(live_data(0.3, days=1))).url}},
        mqtt={
            "host": HOST,
            "port": broker.port,
            "topics": {"grid.net_kw": meter, "engine.on": "plc/old"},
        },
        bacnet={"plc": {"host": HOST, "port": server.port, "read": layer}},
        modbus={"gone": {"host": HOST, "port": free_port()}},
    )
    (sender := threading.Thread(target=send)).start()
    command = [sys.executable, "-m", "hubsched", "probe", shop.site(values), "--wait", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    over.set()
    sender.join()
    text = " ".join(done.stdout.split())
    assert (done.returncode, done.stderr) == (1, "")
    for part in (
        "feeds.[bold]prices buy 3 values 0.3 ok runs from",
        "modbus.gone bad no connection",
        "grid.net_kw 41500 41.5 ok",
        "engine.on bad only a retained '1' came",
        "Perhaps an instance that is off by one: with {object: analog-input:2} it is 72.5.",
        "1 doubtful, 2 bad. Nothing was written.",
    ):
        assert part in text
    eventually(lambda: plant.last("plc/meter"))
    assert {topic for topic, _ in plant.messages} == {"plc/old", "plc/meter"}


def test_a_site_without_links_is_refused(shop):
    assert faults_of(hubsched.probe_site, shop.site(works()))[0].problem == "has no links"
