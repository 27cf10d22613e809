"""The BACnet link runs against a device with priority arrays."""

import signal

import pytest

from live import HOST, eventually
from peers import BacnetServer
from sites import engine, live_site, schedule, site

OUTPUT, BEAT, LEFT = "analog-output:1", "analog-value:1", "analog-value:2"


@pytest.fixture
def server(running):
    return running(BacnetServer([OUTPUT, "analog-output:2", BEAT, LEFT]).start())


def device(server, **keys):
    settings = {"host": HOST, "port": server.port, "every": "1s", "priority": 10}
    settings |= {"write": {"engine.power_kw": {"object": OUTPUT}}, "heartbeat_object": BEAT}
    return {"plc": settings | {"seconds_left_object": LEFT} | keys}


def works(server, control=True, **keys):
    service = {"control": control, "bacnet": device(server, **keys)}
    return site(machines={"engine": engine()}, schedule=schedule(horizon="1h"), service=service)


def test_a_priority_is_relinquished_whenever_it_is_no_longer_stood_for(desk, server):
    hub = desk(works(server), {"buy": [0.3]}).cycle().connect()
    eventually(lambda: server.get(BEAT))
    assert (server.priorities(OUTPUT), server.get(OUTPUT)) == ([10], 100)
    hub.connect(works(server, priority=12))
    eventually(lambda: server.priorities(OUTPUT) == [12])
    hub.connect(works(server, write={"engine.power_kw": {"object": "Analog-Output, 2"}}))
    eventually(lambda: server.priorities("analog-output:2") == [10])
    assert server.priorities(OUTPUT) == []

    hub.at(3)
    eventually(lambda: server.priorities("analog-output:2") == [])
    assert server.get(LEFT) == 0
    hub.cycle()
    eventually(lambda: server.get(LEFT))
    hub.stop()
    assert (server.priorities("analog-output:2"), server.get(LEFT)) == ([], 0)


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
    shop.site(live_site(bacnet=device(server)))
    daemon.start()
    eventually(lambda: not server.priorities(OUTPUT))


def test_a_refusal_is_named_and_stops_the_heartbeat(desk, server):
    read, write = (
        {name: {"object": f"analog-value:{n}"}} for name, n in (("buy", 8), ("engine.on", 9))
    )
    hub = desk(works(server, control=False, read=read), {"buy": [0.3]}).cycle().connect()
    assert "unknown-object" in eventually(lambda: hub.alarms("bacnet"))[0]
    hub.connect(works(server, write=write))
    assert "engine.on: writing was refused" in eventually(lambda: hub.alarms("bacnet"))[0]
    assert server.get(BEAT) == 0
