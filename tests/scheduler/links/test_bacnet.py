"""The BACnet link runs against a device with priority arrays."""

import signal
import socket
from contextlib import closing

import pytest

import hubsched
from hubsched.links.bacnet.keys import Point
from hubsched.links.bacnet.settings import BacnetDevice
from hubsched.links.link import LinkError
from live import HOST, eventually
from peers import BacnetServer, UdpRelay
from sites import engine, live_site, schedule, site

OUTPUT, BEAT, LEFT = "analog-output:1", "analog-output:11", "analog-output:12"
PLAIN, BIT, STATES = "analog-value:1", "binary-output:1", "multi-state-output:1"
SMALL = "analog-output:3"
PROPERTIES = {STATES: {"numberOfStates": 3, "relinquishDefault": 1}}
PROPERTIES |= {SMALL: {"maxPresValue": 4, "relinquishDefault": 3}}


@pytest.fixture
def server(running):
    objects = [OUTPUT, "analog-output:2", BEAT, LEFT, PLAIN, BIT, *PROPERTIES]
    return running(BacnetServer(objects, PROPERTIES).start())


def device(server, **keys):
    settings = {"host": HOST, "port": server.port, "every": "1s", "priority": 10}
    settings |= {"write": {"engine.power_kw": {"object": OUTPUT}}, "heartbeat_object": BEAT}
    return {"plc": settings | {"seconds_left_object": LEFT} | keys}


def works(server, control=True, **keys):
    service = {"control": control, "bacnet": device(server, **keys)}
    return site(machines={"engine": engine()}, schedule=schedule(horizon="1h"), service=service)


def held(server):
    return [server.priorities(name) for name in (OUTPUT, BEAT, LEFT)]


def commanding(desk, server, **keys):
    hub = desk(works(server, **keys), {"buy": [0.3]}).cycle().connect()
    eventually(lambda: server.written(keys.get("heartbeat_object", BEAT)))
    return hub


def probed(shop, server, **keys):
    return {line.name: line for line in hubsched.probe_site(shop.site(works(server, **keys)))}


def test_a_priority_is_relinquished_whenever_it_is_no_longer_stood_for(desk, server):
    hub = desk(works(server), {"buy": [0.3]}).cycle().connect()
    eventually(lambda: server.get(BEAT))
    assert (server.priorities(OUTPUT), server.get(OUTPUT)) == ([10], 100)
    hub.connect(works(server, priority=12))
    eventually(lambda: held(server) == [[12]] * 3)
    hub.connect(works(server, write={"engine.power_kw": {"object": "Analog-Output, 2"}}))
    eventually(lambda: server.priorities("analog-output:2") == [10])
    assert server.priorities(OUTPUT) == []

    hub.at(3)
    eventually(lambda: held(server) == [[]] * 3)
    assert (server.priorities("analog-output:2"), server.written(LEFT)[-2:]) == ([], [0, None])
    hub.cycle()
    eventually(lambda: server.get(LEFT))
    assert hub.links.stop() == []
    assert (server.priorities("analog-output:2"), held(server)) == ([], [[]] * 3)


def test_a_restart_can_leave_the_setpoints_alone(desk, server):
    hub = desk(works(server, relinquish_on_stop=False), {"buy": [0.3]}).cycle().connect()
    eventually(lambda: server.get(BEAT))
    hub.stop()
    assert (server.priorities(OUTPUT), server.get(LEFT) > 0) == ([10], True)


@pytest.mark.slow
def test_what_a_killed_daemon_has_left_is_relinquished_by_the_next(serve, shop, server):
    daemon = serve(live_site(control=True, bacnet=device(server)))
    eventually(lambda: server.priorities(OUTPUT))
    daemon.stop(signal.SIGKILL)
    shop.site(live_site(bacnet={"renamed": device(server)["plc"]}))
    daemon.start()
    eventually(lambda: held(server) == [[]] * 3)


@pytest.mark.slow
def test_a_stop_that_cannot_relinquish_fails_and_says_where(serve, server, running):
    relay = running(UdpRelay(server.port))
    daemon = serve(live_site(control=True, bacnet=device(relay, timeout="1s")))
    eventually(lambda: server.get(BEAT))
    relay.is_deaf = True
    assert daemon.stop() == 1
    cause = daemon.events("not released", level="error")[0]["cause"]
    assert f"Priority 10 at bacnet {HOST}:{relay.port} was not relinquished for {OUTPUT}," in cause


@pytest.mark.slow
def test_a_stop_waits_for_a_slow_device(desk, server):
    hub = commanding(desk, server, timeout="10s")
    server.delay_s = 1.0
    assert (hub.links.stop(), held(server)) == ([], [[]] * 3)


def test_a_stop_does_not_wait_for_the_end_of_a_poll(server):
    read = {"buy": {"object": PLAIN}, "engine.on": {"object": BIT}}
    driver = BacnetDevice(**device(server, read=read)["plc"]).driver(None)
    driver.is_stopped = lambda: bool(server.asking_ports)
    driver.open()
    with closing(driver), pytest.raises(LinkError, match="has stopped"):
        driver.read({name: Point(**keys) for name, keys in read.items()})


def test_one_refused_relinquish_is_named_and_does_not_keep_the_others(desk, server):
    hub = commanding(desk, server)
    server.refuses = lambda name, _: name == OUTPUT
    text = f"Priority 10 at bacnet {HOST}:{server.port} was not relinquished for {OUTPUT}."
    hub.connect(works(server, control=False))
    assert (eventually(lambda: hub.alarms("bacnet")), held(server)) == (
        [f"plc: {text}"],
        [[10], [], []],
    )
    hub.connect(works(server) | {"service": {}})
    assert text in hub.alarms("bacnet")[0]
    assert (hub.links.stop(), hub.links.stop()) == ([text], [])


def test_a_device_that_never_answered_holds_nothing(desk, server, running):
    relay = running(UdpRelay(server.port))
    relay.is_deaf = True
    hub = desk(works(relay, timeout="1s"), {"buy": [0.3]}).cycle().connect()
    assert "did not answer" in eventually(lambda: hub.alarms("bacnet"))[0]
    assert hub.links.stop() == []


def test_a_setpoint_that_cannot_be_replaced_is_relinquished_when_it_expires(desk, server):
    hub = commanding(desk, server)
    server.refuses = lambda name, value: name == OUTPUT and value is not None
    eventually(lambda: hub.alarms("bacnet"))
    assert held(server) == [[10]] * 3
    hub.at(1).cycle().at(1, minutes=10)
    eventually(lambda: held(server) == [[]] * 3)


def test_a_heartbeat_without_a_priority_is_relinquished_too(desk, server):
    hub = commanding(desk, server, write={}, priority=None)
    assert server.priorities(BEAT) == [16]
    hub.stop()
    assert held(server) == [[]] * 3


def test_the_slots_of_an_older_state_folder_are_relinquished(desk, server):
    peer, hub = f"bacnet {HOST}:{server.port}", desk(works(server), {"buy": [0.3]}).cycle()
    hub.controller.remember(f"claims of plc at {peer}", [f"{peer} {OUTPUT} 9"])
    for name in (OUTPUT, BEAT, LEFT):
        server.command(name, 5, 9)
    hub.connect()
    eventually(lambda: held(server) == [[10]] * 3)


def test_an_overruled_heartbeat_is_an_alarm_and_an_overruled_setpoint_is_none(desk, shop, server):
    for name in (OUTPUT, BEAT):
        server.command(name, 5, 8)
    text = "is held at priority 8, which overrules the daemon."
    hub = commanding(desk, server)
    assert eventually(lambda: hub.alarms("bacnet")) == [f"plc: {BEAT} {text}"]
    lines = probed(shop, server)
    assert [text in line.remark for line in lines.values()] == [True, True, False]


def test_a_setpoint_without_priorities_is_doubted_until_the_site_file_owns_to_it(
    desk, shop, server
):
    write = {"engine.power_kw": {"object": PLAIN}}
    line = probed(shop, server, write=write)["engine.power_kw"]
    assert (line.verdict, "has no priorities" in line.remark) == ("doubtful", True)
    assert server.writes == []
    hub = commanding(desk, server, write=write)
    assert "has no priorities" in eventually(lambda: hub.alarms("bacnet"))[0]
    write["engine.power_kw"]["commandable"] = False
    hub.connect(works(server, write=write))
    assert (hub.alarms("bacnet"), server.get(PLAIN)) == ([], 100)
    assert probed(shop, server, write=write)["engine.power_kw"].verdict == "ok"


def test_the_probe_finds_ranges_that_are_too_small_and_time_that_outlasts_a_stop(shop, server):
    write = {"engine.on": {"object": STATES}}
    lines = probed(shop, server, write=write, seconds_left_object=SMALL, every="10s")
    assert "0 does not fit multi-state-output" in lines["engine.on"].remark
    for part in ("10 is above the object's greatest value, 4", "falls back to 3 after a stop"):
        assert part in lines["seconds_left_object"].remark


@pytest.mark.parametrize(
    ("target", "beats"),
    [
        (BIT, [1, 0, 1, 0, 1]),
        (STATES, [1, 2, 3, 1, 2]),
        (SMALL, [1, 2, 3, 4, 1]),
        (BEAT, [1, 2, 1]),
    ],
)
def test_the_heartbeat_wraps_within_a_range_that_is_stated_or_enforced(desk, server, target, beats):
    server.refuses = lambda name, value: name == BEAT and value == 3
    hub = commanding(desk, server, heartbeat_object=target)
    eventually(lambda: hub.links.setpoints_changed() or len(server.written(target)) >= len(beats))
    assert (server.written(target)[: len(beats)], hub.alarms("bacnet")) == (beats, [])


@pytest.fixture
def taken():
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind((HOST, 0))
        yield holder


def test_devices_share_a_local_port_that_is_free_again_afterwards(desk, server, running, taken):
    other, port = running(BacnetServer([PLAIN]).start()), taken.getsockname()[1]
    other.set(PLAIN, 0.25)
    values = works(server, local_port=port)
    second = {"host": HOST, "port": other.port, "local_port": port, "every": "1s"}
    values["service"]["bacnet"]["second"] = second | {"read": {"buy": {"object": PLAIN}}}
    hub = desk(values, {"buy": [0.3]}).cycle().connect()
    assert (
        f"local_port {port} is in use by another program"
        in eventually(lambda: hub.alarms("bacnet"))[0]
    )
    taken.close()
    hub.connect()
    eventually(lambda: server.get(BEAT) and hub.reading("buy") == 0.25 and not hub.alarms("bacnet"))
    assert server.asking_ports == other.asking_ports == {port}
    hub.stop()
    with socket.socket(type=socket.SOCK_DGRAM) as again:
        again.bind((HOST, port))


def test_the_probe_asks_from_another_port_if_its_own_is_taken(shop, server, running, taken):
    keys = {"local_port": taken.getsockname()[1], "timeout": "1s"}
    lines = probed(shop, server, **keys)
    assert [line.verdict for line in lines.values()] == ["ok", "ok", "ok", "doubtful"]
    relay = running(UdpRelay(server.port))
    relay.is_deaf = True
    for line in (lines[""], probed(shop, relay, **keys)[""]):
        assert "perhaps the daemon, so the probe asked from another port" in line.remark


def test_a_refusal_is_named_and_stops_the_heartbeat(desk, server):
    read, write = (
        {name: {"object": f"analog-value:{n}"}} for name, n in (("buy", 8), ("engine.on", 9))
    )
    hub = desk(works(server, control=False, read=read), {"buy": [0.3]}).cycle().connect()
    assert "unknown-object" in eventually(lambda: hub.alarms("bacnet"))[0]
    hub.connect(works(server, write=write))
    assert "engine.on: writing was refused" in eventually(lambda: hub.alarms("bacnet"))[0]
    assert server.get(BEAT) == 0
