"""The OPC UA link runs against a server with certificates and users."""

import shutil
import subprocess

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.truststore import TrustStore
from asyncua.crypto.validator import CertificateValidator, CertificateValidatorOptions as Checks

import hubsched
from live import eventually
from needs import program
from peers import UaServer
from recipes import run_recipe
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


@pytest.fixture(scope="module")
def shared():
    """A server takes seconds to start. Each test adds nodes of its own."""
    server = UaServer(NODES).start()
    yield server
    server.stop()


def typed(value, kind):
    return ua.Variant(value, getattr(ua.VariantType, kind))


def test_a_namespace_that_comes_later_is_found_and_so_is_the_greatest_number(desk, shared):
    read = {"battery.soc_kwh": {"node": "nsu=urn:later%3Bon;i=4294967295"}}
    hub = desk(works(shared, read=read), {"buy": [0.3]}).connect()
    assert "BadNodeIdUnknown" in eventually(lambda: hub.alarms("opcua"))[0]
    shared.add("i=4294967295", typed(120.0, "Double"), uri="urn:later;on")
    eventually(lambda: not hub.alarms("opcua"))
    assert hub.reading("battery.soc_kwh") == 120


@pytest.mark.parametrize(
    ("declared", "present"),
    [
        ("Number", typed(0.0, "Float")),
        ("Number", ua.Variant()),
        ("Integer", ua.Variant()),
        ("UInteger", typed(0, "UInt16")),
        ("BaseDataType", typed(0, "Int64")),
    ],
)
def test_a_node_of_an_abstract_type_is_written(desk, shared, declared, present):
    shared.add(node := f"s={declared}{present.VariantType.name}", present, declared)
    write = {"engine.power_kw": {"node": f"ns=2;{node}"}}
    desk(works(shared, True, write=write), {"buy": [0.3]}).cycle().connect()
    assert eventually(lambda: shared.get(node)) == 100


@pytest.mark.parametrize(
    ("kind", "greatest", "last", "beats"),
    [("Byte", 255, 254, [255, 1]), ("SByte", 127, 126, [127, 1]), ("Boolean", 255, 32766, [1, 0])],
)
def test_the_watchdogs_fit_small_types(desk, shared, kind, greatest, last, beats):
    shared.add(beat := f"s=beat{kind}", typed(0, kind))
    shared.add(left := f"s=left{kind}", typed(0, kind.replace("Boolean", "Byte")))
    keys = {"heartbeat_node": f"ns=2;{beat}", "seconds_left_node": f"ns=2;{left}", "every": "1h"}
    hub = desk(works(shared, True, **keys), {"buy": [0.3]}).cycle().connect()
    eventually(hub.links._all[0].has_tried.is_set)
    commands = hub.links._all[0]._commands
    commands._last_beat = last
    for expected in beats:
        before = commands._last_beat
        hub.links.setpoints_changed()
        eventually(lambda before=before: commands._last_beat != before)
        assert (shared.get(beat), shared.get(left), hub.alarms("opcua")) == (expected, greatest, [])


def test_the_probe_says_what_cannot_be_written(shop, shared):
    shared.add("s=text", typed("", "String"), "BaseDataType")
    shared.add("s=array", typed([0.0], "Double"))
    shared.run(shared._nodes["s=array"].write_value_rank(1))
    write = {
        "engine.on": {"node": "ns=2;s=fixed"},
        "engine.power_kw": {"node": "ns=2;s=load", "scale": 0.1},
        "engine.input_kw": {"node": "ns=2;s=text"},
    }
    keys = {"write": write, "heartbeat_node": "ns=2;s=array", "seconds_left_node": "ns=2;s=beat"}
    lines = hubsched.probe_site(shop.site(works(shared, **keys)))
    assert [(line.verdict, line.remark) for line in lines[1:]] == [
        ("bad", "cannot be written: this user may not write the node."),
        ("doubtful", "is to be written, and 100 does not fit Byte at a scale of 0.1."),
        ("bad", "cannot be written: 250 does not fit String at a scale of 1."),
        ("bad", "cannot be written: the node is an array."),
        ("bad", "cannot be written: 1 does not fit Boolean at a scale of 1."),
    ]


@pytest.mark.parametrize(("is_stated", "refusals"), [(True, []), (False, [3])])
def test_reads_keep_within_the_servers_limit(shop, shared, is_stated, refusals):
    refused = shared.limit_reads(2, is_stated=is_stated)
    shared.set("level", 1)
    read = {name: {"node": "ns=2;s=level"} for name in ("battery.soc_kwh", "buy", "engine.on")}
    lines = hubsched.probe_site(shop.site(works(shared, read=read)))
    assert ([line.value for line in lines[:3]], refused) == ([1, 1, 1], refusals)


@pytest.fixture
def certificates(shop):
    for name in ("server", "client", "stranger"):
        arguments = (
            f"req -x509 -newkey rsa:2048 -nodes -keyout {name}.key -out {name}.pem "
            f"-subj /CN={name} -addext subjectAltName=URI:urn:{name}"
        )
        command = [program("openssl"), *arguments.split()]
        subprocess.run(command, cwd=shop.folder, check=True, capture_output=True)
    run_recipe("hubsched.pem", shop.folder)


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
        (trusted := shop.folder / "trusted").mkdir()
        shutil.copy(shop.folder / "hubsched.pem", trusted)
        await (store := TrustStore([trusted], [])).load()
        checks = Checks.TRUSTED_VALIDATION | Checks.PEER_CLIENT
        server.set_certificate_validator(CertificateValidator(checks, store))

    server = running(UaServer(NODES, secure, user_manager=OneUser()).start())
    server.set("level", 120)
    shop.file("right", "hunter2\n")
    shop.file("wrong", "hunter1\n")
    keys = {"cert_file": "hubsched.pem", "key_file": "hubsched.key"}
    keys |= {
        "server_cert_file": "server.pem",
        "username": "hub",
        "password_file": "right",
        "timeout": "1s",
    }

    def probed(**changes):
        return hubsched.probe_site(shop.site(works(server, **keys | changes)))[0]

    lines = hubsched.probe_site(shop.site(works(server, **keys | {"timeout": "10s"})))
    assert (lines[0].value, {line.verdict for line in lines}) == (120, {"ok"})
    careless = probed(cert_file="client.pem", key_file="client.key", timeout="10s").remark
    assert "lacks CA:FALSE, and names no organisation, and lacks a keyUsage" in careless
    assert "BadUserAccessDenied" in probed(password_file="wrong", timeout="10s").remark
    assert "is server_cert_file its own?" in probed(server_cert_file="stranger.pem").remark
    assert "is not the key of hubsched.pem" in probed(key_file="stranger.key").remark
    plain = hubsched.probe_site(shop.site(works(server)))[0]
    assert (plain.verdict, "no session" in plain.remark) == ("bad", True)
    lone = works(server, cert_file="client.pem", key_file="client.key")
    assert (
        "without server_cert_file" in faults_of(hubsched.check_inputs, shop.site(lone))[0].problem
    )
