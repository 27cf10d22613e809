import re
import struct
from collections.abc import Coroutine, Hashable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import PlainValidator, model_validator

from ..parsing import Entries, RefusedError, fields as f, read_bytes, refusal
from ..parsing.text import MIB
from .device import DeviceSettings, DisconnectedError, Driver, require_extra
from .event_loop import EventLoop
from .field import Command
from .host import Place
from .link import LinkError, require_together
from .signals import NoReading, Signal

_NODE = re.compile(r"(ns=[0-9]{1,4};|nsu=(?P<uri>[^;]+);)?(?P<id>i=[0-9]{1,9}|[sgb]=.+)")
_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_LAYOUTS = {"SByte": "b", "Byte": "B", "Int16": "h", "UInt16": "H", "Int32": "i", "UInt32": "I"}
_LAYOUTS |= {"Int64": "q", "UInt64": "Q", "Float": "f", "Double": "d"}
_NODES_A_REQUEST = 50
_SESSION_MS = 60_000
"""Sessions are short, since a PLC has few and a killed daemon leaves one behind."""


def _node(value: Any) -> str:
    if not _NODE.fullmatch(f.name(value)):
        remedy = 'Write it like "ns=2;s=Tank.Top", "ns=2;i=7" or "nsu=urn:plant;s=Tank.Top".'
        raise RefusedError(f"{value!r} is not a node id", remedy)
    return str(value)


def _url(value: Any) -> str:
    with suppress(ValueError):
        parts = urlsplit(f.name(value))
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port and "@" not in parts.netloc:
            return str(value)
    raise RefusedError("is not a server's address", "Write it like opc.tcp://plc.example:4840.")


NodeId = Annotated[str, PlainValidator(_node)]


class Node(Signal):
    node: NodeId

    @property
    def cells(self) -> list[Hashable]:
        return [self.node]


class OpcUaServer(DeviceSettings):
    key, loggers = "opcua", ("asyncua",)
    signal_type, place_key = Node, "node"
    url: Annotated[str, PlainValidator(_url)]
    cert_file: f.Name | None = None
    key_file: f.Name | None = None
    server_cert_file: f.Name | None = None
    policy: Annotated[str, f.one_of(*_POLICIES)] = _POLICIES[0]
    sign_only: f.Flag = False
    username: f.Name | None = None
    password_file: f.Name | None = None
    read: Entries[Node] = {}
    write: Entries[Node] = {}
    heartbeat_node: NodeId | None = None
    seconds_left_node: NodeId | None = None

    @model_validator(mode="after")
    def _keys_that_belong_together(self) -> Self:
        secure = ("key_file", "server_cert_file", "policy", "sign_only")
        require_together(self, *((key, "cert_file") for key in secure))
        require_together(self, ("cert_file", "key_file"), ("cert_file", "server_cert_file"))
        require_together(self, ("password_file", "username"))
        return self

    @property
    def peer(self) -> str:
        return self.url

    def driver(self, place: Place) -> Driver:
        require_extra(self.key, "asyncua")
        return _OpcUaDriver(self, place)


class _Credentials:
    """The files are read at once, so that a faulty one is bad input and not a failing link."""

    def __init__(self, server: OpcUaServer, place: Place) -> None:
        from cryptography import x509
        from cryptography.hazmat.primitives import serialization as coding

        def load(name: str | None, pem: Any, der: Any, *password: None) -> Any:
            content = read_bytes(path := place.path(str(name)), MIB)
            try:
                return (pem if b"-----BEGIN" in content else der)(content, *password)
            except (ValueError, TypeError):
                remedy = "Give PEM or DER files, and a key without a passphrase."
                raise refusal(path, "cannot be used for OPC UA", remedy) from None

        readers = x509.load_pem_x509_certificate, x509.load_der_x509_certificate
        ours, theirs = (load(n, *readers) for n in (server.cert_file, server.server_cert_file))
        key = load(server.key_file, coding.load_pem_private_key, coding.load_der_private_key, None)
        if key.public_key() != ours.public_key():
            raise refusal(server.key_file, f"is not the key of {server.cert_file}", "Give its own.")
        try:
            names = ours.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            self.uri: str = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (x509.ExtensionNotFound, IndexError):
            remedy = "Make one whose subjectAltName has a URI, such as urn:hubsched."
            raise refusal(server.cert_file, "names no application", remedy) from None
        der = coding.Encoding.DER
        self.ours, self.theirs = ours.public_bytes(der), theirs.public_bytes(der)
        self.key = key.private_bytes(der, coding.PrivateFormat.PKCS8, coding.NoEncryption())


class _OpcUaDriver(Driver):
    def __init__(self, server: OpcUaServer, place: Place) -> None:
        import asyncua

        self._server, self._password = server, place.secret(server.password_file)
        self._credentials = _Credentials(server, place) if server.cert_file else None
        self._timeout_s = server.timeout.total_seconds()
        self._library: Any = asyncua
        self._loop: EventLoop | None = None
        self._client: Any = None
        self._namespaces: list[str] = []
        self._types: dict[str, Any] = {}

    def open(self) -> None:
        self._loop, self._types = EventLoop(), {}
        try:
            self._run(self._connect(), requests=5)
        except LinkError as error:
            text = f"no session with {self._server.url}: {error}"
            if self._credentials:
                text += " Does it trust cert_file, and is server_cert_file its own?"
            raise DisconnectedError(text) from None

    async def _connect(self) -> None:
        from asyncua.crypto import security_policies

        server, modes = self._server, self._library.ua.MessageSecurityMode
        watchdog_s = _SESSION_MS / 4000
        client = self._client = self._library.Client(server.url, self._timeout_s, watchdog_s)
        client.name = client.description = "hubsched"
        client.session_timeout, client.application_uri = _SESSION_MS, "urn:hubsched"
        if server.username:
            client.set_user(server.username)
            client.set_password(self._password or "")
        if given := self._credentials:
            client.application_uri = given.uri
            policy = getattr(security_policies, f"SecurityPolicy{server.policy}")
            mode = modes.Sign if server.sign_only else modes.SignAndEncrypt
            await client.set_security(policy, given.ours, given.key, None, given.theirs, mode)
        await client.connect()
        self._namespaces = await client.get_namespace_array()

    def close(self) -> None:
        if self._loop:
            if self._client:
                with suppress(LinkError):
                    self._run(self._client.disconnect())
            self._loop.close()
        self._loop = self._client = None

    def _run(self, work: Coroutine[Any, Any, Any], requests: int = 1) -> Any:
        ua = self._library.ua
        if self._loop is None:
            raise DisconnectedError("the connection is closed.")
        try:
            return self._loop.run(work, requests * self._timeout_s)
        except ua.UaStatusCodeError as error:
            cause = f"the server answered {ua.StatusCode(error.code).name}."
        except (TimeoutError, CancelledError):
            cause = "the server did not answer in time."
        except (OSError, ua.UaError) as error:
            cause = f"the connection failed ({error or type(error).__name__})."
        raise DisconnectedError(cause)

    def _id(self, node: str) -> Any:
        """A namespace that the server lacks gives a node that it does not know."""
        ua, match = self._library.ua, _NODE.fullmatch(node)
        if match and (uri := match["uri"]):
            index = self._namespaces.index(uri) if uri in self._namespaces else 0xFFFF
            node = f"ns={index};{match['id']}"
        try:
            return ua.NodeId.from_string(node)
        except ua.UaError:
            return ua.NodeId(1, 0xFFFF)

    def read(self, signals: Mapping[str, Node]) -> dict[str, Any]:
        ids, values = [self._id(signal.node) for signal in signals.values()], []
        for first in range(0, len(ids), _NODES_A_REQUEST):
            some, attribute = ids[first:][:_NODES_A_REQUEST], self._library.ua.AttributeIds.Value
            values += self._run(self._client.uaclient.read_attributes(some, attribute))
        return {name: _raw(value) for name, value in zip(signals, values, strict=True)}

    def _type(self, command: Command) -> Any:
        ua, node = self._library.ua, command.signal.node

        async def read_type() -> Any:
            try:
                return await self._client.get_node(self._id(node)).read_data_type_as_variant_type()
            except ua.UaStatusCodeError as error:
                name = ua.StatusCode(error.code).name
                raise LinkError(f"{command.name}: the node's type is unknown ({name}).") from None

        if node not in self._types:
            self._types[node] = self._run(read_type(), requests=3)
        return self._types[node]

    def encoded(self, command: Command) -> Any:
        kind, counts = self._type(command), command.counts
        if kind.name == "Boolean" and command.name.endswith((".on", "heartbeat_node")):
            return self._library.ua.Variant(bool(round(counts) % 2), kind)
        try:
            number = float(counts) if _LAYOUTS[kind.name] in "fd" else round(counts)
            struct.pack(f">{_LAYOUTS[kind.name]}", number)
        except (KeyError, struct.error, OverflowError):
            raise OverflowError(kind.name) from None
        return self._library.ua.Variant(number, kind)

    def write(self, command: Command, encoded: Any) -> None:
        # Many PLCs refuse a value that comes with a status or a time.
        ua = self._library.ua
        value = ua.DataValue(encoded, None)
        request = self._client.uaclient.write_attributes([self._id(command.signal.node)], [value])
        if not (status := self._run(request)[0]).is_good():
            raise LinkError(f"{command.name}: writing was refused with {status.name}.")


def _raw(value: Any) -> Any:
    status = value.StatusCode
    if status is not None and not status.is_good():
        return NoReading(f"its status is {status.name}")
    return value.Value.Value if value.Value else None
