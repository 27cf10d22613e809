"""The MQTT link runs against Mosquitto."""

import json
import signal
import ssl
import subprocess
from datetime import datetime

import pytest

import hubsched
from live import HOST, Broker, Subscriber, eventually, now
from needs import program
from peers import Relay
from recipes import run_recipe
from sites import START, battery, engine, live_data, live_site, schedule, site


def published(listener, topic):
    return json.loads(eventually(lambda: listener.last(topic)))


def test_mqtt_advises_until_control_is_turned_on_and_names_stay_text(serve, shop, broker, running):
    listener, prefix = running(Subscriber(broker)), "hubsched/Halle%20%231%2F%2B"
    values = live_site(mqtt={"host": HOST, "port": broker.port}) | {"name": "Halle #1/+"}
    daemon = serve(values)
    assert published(listener, f"{prefix}/advice")["advisory"]
    assert {topic for topic, _ in listener.messages} == {f"{prefix}/advice", f"{prefix}/status"}

    values["service"]["control"] = True
    shop.site(values)
    daemon.process.send_signal(signal.SIGHUP)
    setpoints = published(listener, f"{prefix}/setpoints")
    assert (setpoints["values"]["engine.input_kw"], setpoints["advisory"]) == (250, False)
    assert datetime.fromisoformat(setpoints["valid_until"]) > now()
    assert (f"{prefix}/status", "offline") not in listener.messages
    for number in (signal.SIGTERM, signal.SIGKILL):
        eventually(lambda: listener.last(f"{prefix}/status") == "online")
        daemon.stop(number)
        eventually(lambda: listener.last(f"{prefix}/status") == "offline")
        daemon.launch()


def test_mqtt_brings_measurements_and_series_and_outlasts_an_outage(serve, broker, running):
    plant = running(Subscriber(broker))
    plant.publish("plc/level", "1", retain=True)
    topics = {"battery.soc_kwh": "plc/level", "engine.on": "plc/engine"}
    mqtt = {"host": HOST, "port": broker.port, "prefix": "hub", "topics": topics}
    daemon = serve(live_site(control=True, mqtt=mqtt), buy=None)
    eventually(lambda: plant.last("hub/status"))
    plant.publish("hub/series", live_data(0.3))
    assert published(plant, "hub/setpoints")["values"]["engine.on"] == 1
    assert daemon.get("state")["measured_at"] == {}

    plant.publish("hub/measurements", {"values": {"battery.soc_kwh": 5}})
    plant.publish("plc/level", "NaN")
    eventually(lambda: len(daemon.alarms("message")) == 2)
    assert "time is missing" in daemon.alarms("message")[0]
    plant.publish("hub/measurements", {"time": now().isoformat(), "values": {"buy": 0.3}})
    plant.publish("plc/level", " 1.2e2\n")
    eventually(lambda: not daemon.alarms("message"))
    assert daemon.get("state")["values"]["battery.soc_kwh"] == 120

    broker.stop()
    eventually(lambda: daemon.alarms("mqtt"))
    plan = daemon.plan_after(lambda: daemon.measure({"battery.soc_kwh": 0}))
    broker.start()
    eventually(lambda: published(plant, "hub/setpoints")["cycle"] >= plan["cycle"])
    eventually(lambda: not daemon.alarms("mqtt"))
    plant.publish("plc/engine", "OFF")
    eventually(lambda: published(plant, "hub/setpoints")["values"]["engine.on"] == 0)


def test_mqtt_checks_the_certificate_and_gives_the_password(serve, shop, running):
    def run(name, arguments):
        subprocess.run(
            [program(name), *arguments.split()], cwd=shop.folder, check=True, capture_output=True
        )

    run(
        "openssl",
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        f"-out cert.pem -subj /CN=broker -addext subjectAltName=IP:{HOST}",
    )
    run("mosquitto_passwd", "-c -b users hub hunter2")
    files = {"certfile": "cert.pem", "keyfile": "key.pem", "password_file": "users"}
    settings = "\n".join(f"{key} {shop.folder / name}" for key, name in files.items())
    broker = running(Broker(program("mosquitto"), shop.folder, settings).start())
    mqtt = {"host": HOST, "port": broker.port, "prefix": "hub", "tls": True, "username": "hub"}
    daemon = serve(live_site(mqtt=mqtt), env={"HUBSCHED_MQTT_PASSWORD": "hunter1"})
    assert "CERTIFICATE_VERIFY_FAILED" in eventually(lambda: daemon.alarms("mqtt"))[0]

    def reload_with(**keys):
        shop.site(live_site(mqtt=mqtt | {"ca_file": "cert.pem"} | keys))
        daemon.process.send_signal(signal.SIGHUP)

    def sign_in(client):
        client.tls_set(str(shop.folder / "cert.pem"))
        client.username_pw_set("hub", "hunter2")

    reload_with()
    eventually(lambda: "refused the connection (Not authorized)" in "".join(daemon.alarms("mqtt")))
    shop.file("password", "hunter2\n")
    reload_with(password_file="password")
    assert published(running(Subscriber(broker, sign_in)), "hub/advice")["source"] == "optimal"
    assert "hunter" not in "".join(daemon.lines)


def works(port, control=True, **keys):
    mqtt = {"host": HOST, "port": port, "prefix": "hub"} | keys
    return site(
        machines={"engine": engine()},
        storages={"battery": battery()},
        schedule=schedule(horizon="1h"),
        service={"control": control, "mqtt": mqtt},
    )


def heard(listener, topic):
    return [json.loads(text) for seen, text in listener.messages if seen == topic]


@pytest.mark.parametrize(
    ("before", "after", "topic"),
    [
        ({}, {"control": False}, "hub/setpoints"),
        ({}, {"prefix": "new"}, "hub/setpoints"),
        ({"control": False}, {}, "hub/advice"),
    ],
)
@pytest.mark.parametrize("by_restart", [False, True])
def test_what_the_daemon_no_longer_stands_for_is_withdrawn(
    desk, broker, running, before, after, topic, by_restart
):
    listener = running(Subscriber(broker))
    hub = desk(works(broker.port, **before), {"buy": [0.3]}).connect().cycle()
    assert published(listener, topic)["values"]["engine.on"] == 1
    if by_restart:
        hub.restart()
        assert published(running(Subscriber(broker)), topic)["source"] == "optimal"
    hub.connect(works(broker.port, **after))
    eventually(lambda: published(listener, topic)["source"] == "withdrawn")
    retained = published(running(Subscriber(broker)), topic)
    assert (retained["values"], retained["advisory"]) == ({}, True)
    assert datetime.fromisoformat(retained["valid_until"]) <= hub.clock.time


def test_after_an_outage_only_the_setpoints_in_force_are_sent(desk, broker, running):
    listener, relay = running(Subscriber(broker)), running(Relay(broker.port))
    hub = desk(works(relay.port), {"buy": [0.01, 0.3, 0.01]}).connect().cycle()
    assert published(listener, "hub/setpoints")["cycle"] == 1
    relay.is_deaf = True
    for hour, on in ((1, 1), (2, 0)):
        assert hub.at(hour).cycle().setpoint("engine.on") == on
        eventually(lambda: relay.lost_bytes)
    relay.mend()
    eventually(lambda: published(listener, "hub/setpoints")["cycle"] == 3)
    assert {seen["cycle"] for seen in heard(listener, "hub/setpoints")} == {1, 3}


def test_a_series_that_a_full_queue_has_dropped_comes_from_its_retained_copy(desk, shop, running):
    settings = "allow_anonymous true\nmax_queued_messages 5"
    broker = running(Broker(program("mosquitto"), shop.folder, settings).start())
    plant, hub = running(Subscriber(broker)), desk(works(broker.port), {"buy": [0.3]}).connect()

    def price():
        return hub.controller.snapshot().timelines["buy"].values[0]

    eventually(lambda: plant.last("hub/status") == "online")
    hub.restart()
    for level_kwh in range(40):
        message = {"time": START.isoformat(), "values": {"battery.soc_kwh": level_kwh}}
        plant.publish("hub/measurements", message)
    plant.publish("hub/series", {"time": [START.isoformat()], "buy": [0.07]}, retain=True)
    hub.connect()
    eventually(lambda: price() == 0.07)
    assert hub.reading("battery.soc_kwh") < 39

    # Once heard, it does not undo what comes later by another way.
    hub.send({"buy": [0.09]})
    hub.restart()
    hub.connect()
    message["values"]["battery.soc_kwh"] = 77
    eventually(lambda: plant.last("hub/status") == "online")
    plant.publish("hub/measurements", message)
    eventually(lambda: hub.reading("battery.soc_kwh") == 77)
    assert price() == 0.09


def test_a_daemon_that_is_thrown_off_by_its_own_id_says_so_and_stays_on(desk, broker, running):
    hub = desk(works(broker.port, client_id="twin"), {"buy": [0.3]}).connect()
    twin = running(Subscriber(broker, client_id="twin"))
    assert (
        "another client seems to use the id twin" in eventually(lambda: hub.alarms("client_id"))[0]
    )
    eventually(lambda: not hub.alarms("mqtt") and twin.client.is_connected())
    hub.cycle()
    assert published(twin, "hub/setpoints")["cycle"] == 1


def test_a_subscription_that_the_access_list_denies_is_an_alarm(desk, shop, running):
    rules = shop.file("acl", "topic readwrite hub/#\ntopic readwrite plc/engine\n")
    settings = f"allow_anonymous true\nacl_file {rules}"
    broker = running(Broker(program("mosquitto"), shop.folder, settings).start())
    topics = {"battery.soc_kwh": "plc/level", "engine.on": "plc/engine"}
    hub = desk(works(broker.port, topics=topics, keepalive="1s"), {"buy": [0.3]}).connect()
    plant = running(Subscriber(broker))
    eventually(lambda: plant.last("hub/status") == "online")
    plant.publish("plc/engine", "off")
    text = "MQTT: nothing has come on plc/level. The broker's access list may deny it."
    eventually(lambda: hub.alarms("subscription") == [text])


def test_a_refused_authority_has_a_remedy_and_the_manuals_passes(shop, running, monkeypatch):
    def strict(default=ssl.create_default_context, **keys):
        """Python does this by itself from 3.13 on."""
        context = default(**keys)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def probed(**keys):
        (line,) = hubsched.probe_site(shop.site(works(broker.port, tls=True, **keys)))
        return f"{line.verdict}: {line.remark}"

    monkeypatch.setattr(ssl, "create_default_context", strict)
    run_recipe("broker.pem", shop.folder)
    lax = "req -x509 -key ca.key -subj /CN=plant-ca -out lax.pem"
    subprocess.run([program("openssl"), *lax.split()], cwd=shop.folder, check=True)
    files = f"certfile {shop.folder}/broker.pem\nkeyfile {shop.folder}/broker.key"
    broker = Broker(program("mosquitto"), shop.folder, f"allow_anonymous true\n{files}")
    running(broker.start())
    assert probed(ca_file="ca.pem").startswith("ok")
    assert "keyUsage=critical,keyCertSign" in probed(ca_file="lax.pem")
    assert "authority as ca_file" in probed()
    assert "subjectAltName" in probed(ca_file="ca.pem", host="localhost")
