"""The OPC UA link runs against a server with certificates and users."""

import subprocess

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole

import hubsched
from live import eventually
from needs import program
from peers import UaServer
from sites import battery, engine, faults_of, schedule, site

NODES = {"level": "Double", "load": "Byte", "beat": "Boolean", "fixed": "Float"}


def works(server, control=False, **keys):
    read = {"battery.soc_kwh": {"node": "ns=2;s=level"}}
    settings = {
        "url": server.url,
        "every": "1s",
        "read": read,
        "heartbeat_node": "ns=2;s=beat",
    } | keys
    return site(
        machines={"engine": engine()},
        storages={"battery": battery(max_charge_kw=0, max_discharge_kw=0)},
        schedule=schedule(horizon="1h"),
        service={"control": control, "opcua": {"plc": settings}},
    )


def test_status_codes_and_types_are_named_and_a_restarted_server_is_found_again(desk, running):
    server = running(UaServer(NODES).start())
    server.set("level", 120)
    hub = desk(works(server), {"buy": [0.3]}).connect()
    assert eventually(lambda: hub.reading("battery.soc_kwh")) == 120

    def alarm_has(text):
        return eventually(lambda: text in "".join(hub.alarms("opcua")))

    server.set("level", 10, "UncertainLastUsableValue")
    alarm_has("its status is UncertainLastUsableValue")
    assert hub.reading("battery.soc_kwh") == 120
    hub.cycle().connect(works(server, read={"battery.soc_kwh": {"node": "nsu=urn:other;s=level"}}))
    alarm_has("BadNodeIdUnknown")
    for signal, cause in (
        ({"node": "ns=2;s=load", "scale": 0.1}, "100 does not fit Byte at a scale of 0.1"),
        ({"node": "ns=2;s=fixed"}, "writing was refused with BadUserAccessDenied"),
    ):
        hub.connect(works(server, True, write={"engine.power_kw": signal}))
        alarm_has(cause)
        assert (server.get("load"), server.get("beat")) == (0, False)

    hub.connect(works(server, True, write={"engine.power_kw": {"node": "ns=2;s=load"}}))
    server.stop()
    alarm_has("no session with")
    server.start()
    eventually(lambda: server.get("beat") and not hub.alarms("opcua"))
    assert server.get("load") == 100


@pytest.fixture
def certificates(shop):
    for name in ("server", "client", "stranger"):
        arguments = (
            f"req -x509 -newkey rsa:2048 -nodes -keyout {name}.key -out {name}.pem "
            f"-subj /CN={name} -addext subjectAltName=URI:urn:{name}"
        )
        command = [program("openssl"), *arguments.split()]
        subprocess.run(command, cwd=shop.folder, check=True, capture_output=True)


class OneUser:
    def get_user(self, _, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == ("hub", "hunter2") else None


@pytest.mark.usefixtures("certificates")
@pytest.mark.slow
def test_a_session_needs_the_servers_own_certificate_and_the_password(shop, running):
    async def secure(server):
        await server.set_application_uri("urn:server")
        await server.load_certificate(shop.folder / "server.pem")
        await server.load_private_key(shop.folder / "server.key", format="pem")
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])

    server = running(UaServer(NODES, secure, user_manager=OneUser()).start())
    server.set("level", 120)
    shop.file("right", "hunter2\n")
    shop.file("wrong", "hunter1\n")
    keys = {"cert_file": "client.pem", "key_file": "client.key", "server_cert_file": "server.pem"}
    keys |= {"username": "hub", "password_file": "right", "timeout": "1s"}

    def probed(**changes):
        return hubsched.probe_site(shop.site(works(server, **keys | changes)))[0]

    assert probed(timeout="10s").value == 120
    assert "BadUserAccessDenied" in probed(password_file="wrong", timeout="10s").remark
    assert "is server_cert_file its own?" in probed(server_cert_file="stranger.pem").remark
    assert "is not the key of client.pem" in probed(key_file="stranger.key").remark
    plain = hubsched.probe_site(shop.site(works(server)))[0]
    assert (plain.verdict, "no session" in plain.remark) == ("bad", True)
    lone = works(server, cert_file="client.pem", key_file="client.key")
    assert (
        "without server_cert_file" in faults_of(hubsched.check_inputs, shop.site(lone))[0].problem
    )
