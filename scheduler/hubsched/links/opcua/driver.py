from collections.abc import Coroutine, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from ..driver import DisconnectedError, Driver, RefusedWriteError
from ..event_loop import EventLoop
from ..field import Command
from ..host import Place
from ..link import LinkError
from ..signals import NoReading
from . import number_types
from .credentials import Credentials
from .keys import LAST_NAMESPACE, NODE, Node, OpcUaKeys

_NODES_A_REQUEST = 50
_READ_LIMIT = f"i={ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead}"
_TOO_MUCH = ("BadTooManyOperations", "BadRequestTooLarge", "BadResponseTooLarge")
_SESSION_MS = 60_000
"""Sessions are short, since a PLC has few and a killed daemon leaves one behind."""


class OpcUaDriver(Driver):
    def __init__(self, server: OpcUaKeys, place: Place) -> None:
        super().__init__()
        self._server, self._password = server, place.secret(server.password_file)
        self._credentials = Credentials(server, place) if server.cert_file else None
        self._timeout_s = server.timeout.total_seconds()
        nodes = (*server.reads.values(), *server.targets.values())
        self._uses_uris = any(str(node.cells[0]).startswith("nsu=") for node in nodes)
        self._loop: EventLoop | None = None
        self._client: Any = None
        self._namespaces: list[str] = []
        self._types: dict[str, ua.VariantType] = {}
        self._nodes_a_request = _NODES_A_REQUEST

    def open(self) -> None:
        self._loop, self._types = EventLoop(), {}
        try:
            self._run(self._connect(), requests=5)
        except LinkError as error:
            text = f"no session with {self._server.url}: {error}"
            if self._credentials:
                text += " Does it trust cert_file, and is server_cert_file its own?"
            raise DisconnectedError(" ".join([text, *self.doubts()])) from None

    async def _connect(self) -> None:
        server, modes = self._server, ua.MessageSecurityMode
        watchdog_s = _SESSION_MS / 4000
        client = self._client = Client(server.url, self._timeout_s, watchdog_s)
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
        limit = _raw(await self._attribute(_READ_LIMIT, AttributeIds.Value))
        is_stated = isinstance(limit, int) and limit > 0
        self._nodes_a_request = min(limit, _NODES_A_REQUEST) if is_stated else _NODES_A_REQUEST

    def close(self) -> None:
        if self._loop:
            if self._client:
                with suppress(LinkError):
                    self._run(self._client.disconnect())
            self._loop.close()
        self._loop = self._client = None

    def doubts(self) -> Iterator[str]:
        return self._credentials.doubts() if self._credentials else iter(())

    def _run(self, work: Coroutine[Any, Any, Any], requests: int = 1) -> Any:
        if self._loop is None:
            raise DisconnectedError("the connection is closed.")
        try:
            return self._loop.run(work, requests * self._timeout_s)
        except UaStatusCodeError as error:
            cause = f"the server answered {ua.StatusCode(error.code).name}."
        except (TimeoutError, CancelledError):
            cause = "the server did not answer in time."
        except (OSError, UaError) as error:
            cause = f"the connection failed ({error or type(error).__name__})."
        raise DisconnectedError(cause)

    def _id(self, node: str) -> ua.NodeId:
        """A namespace that the server lacks gives a node that it does not know."""
        if (match := NODE.fullmatch(node)) and (uri := match["uri"]):
            known = (u for u in (uri, unquote(uri)) if u in self._namespaces)
            node = f"ns={next(map(self._namespaces.index, known), LAST_NAMESPACE)};{match['id']}"
        try:
            return ua.NodeId.from_string(node)
        except UaError:
            return ua.NodeId.from_string(f"ns={LAST_NAMESPACE};i=1")

    async def _attribute(self, node: str, attribute: AttributeIds) -> Any:
        return (await self._client.uaclient.read_attributes([self._id(node)], attribute))[0]

    def read(self, signals: Mapping[str, Node]) -> dict[str, Any]:
        if self._uses_uris:
            # A server may add a namespace during a session, as when a PLC's program is loaded.
            self._namespaces = self._run(self._client.get_namespace_array())
        ids, values = [self._id(signal.node) for signal in signals.values()], list[Any]()
        while some := ids[len(values) :][: self._nodes_a_request]:
            self._end_poll_if_stopped()
            values += self._run(self._values(some))
        return {name: _raw(value) for name, value in zip(signals, values, strict=True)}

    async def _values(self, ids: list[ua.NodeId]) -> Any:
        """Return none, and ask for fewer next time, if they exceed a limit that is not stated."""
        try:
            values = await self._client.uaclient.read_attributes(ids, AttributeIds.Value)
        except UaStatusCodeError as error:
            if len(ids) == 1 or ua.StatusCode(error.code).name not in _TOO_MUCH:
                raise
            self._nodes_a_request = len(ids) // 2
            return []
        if len(values) != len(ids):
            raise UaError(f"{len(values)} values came for {len(ids)} nodes")
        return values

    def _type(self, command: Command) -> ua.VariantType:
        node = command.signal.node

        async def read_type() -> ua.VariantType:
            try:
                return await number_types.type_of(self._client.get_node(self._id(node)))
            except UaStatusCodeError as error:
                name = ua.StatusCode(error.code).name
                raise LinkError(f"{command.name}: the node's type is unknown ({name}).") from None

        if node not in self._types:
            self._types[node] = self._run(read_type(), requests=3)
        return self._types[node]

    def capacity(self, command: Command) -> float:
        return number_types.capacity(self._type(command))

    def encoded(self, command: Command) -> ua.Variant:
        may_be_bit = command.name.endswith((".on", "heartbeat_node"))
        return number_types.variant(command.counts, self._type(command), may_be_bit=may_be_bit)

    def obstacle(self, command: Command) -> str | None:
        access, rank = (
            _raw(self._run(self._attribute(command.signal.node, attribute)))
            for attribute in (AttributeIds.UserAccessLevel, AttributeIds.ValueRank)
        )
        if isinstance(access, int) and not access & ua.AccessLevel.CurrentWrite.mask:
            return "this user may not write the node"
        if isinstance(rank, int) and rank >= ua.ValueRank.OneOrMoreDimensions:
            return "the node is an array"
        return super().obstacle(command)

    def write(self, command: Command, encoded: Any) -> None:
        # Many PLCs refuse a value that comes with a status or a time.
        value, node = ua.DataValue(encoded, None), command.signal.node
        # One node a request is within any server's limit, and keeps the order.
        request = self._client.uaclient.write_attributes([self._id(node)], [value])
        if not (status := self._run(request)[0]).is_good():
            # A new program in the PLC may have changed the type.
            self._types.pop(node, None)
            raise RefusedWriteError(f"{command.name}: writing was refused with {status.name}.")


def _raw(value: Any) -> Any:
    status = value.StatusCode
    if status is not None and not status.is_good():
        return NoReading(f"its status is {status.name}")
    return value.Value.Value if value.Value else None
