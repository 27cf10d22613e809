import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import PlainValidator, model_validator

from ...parsing import Entries, RefusedError, fields as f
from ..device import DeviceSettings
from ..link import require_together
from ..signals import Signal

NODE = re.compile(
    r"(ns=(?P<index>[0-9]{1,5});|nsu=(?P<uri>[^;]+);)?(?P<id>i=(?P<number>[0-9]{1,10})|[sgb]=.+)"
)
LAST_NAMESPACE, _LAST_NUMBER = 2**16 - 1, 2**32 - 1
_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")


def _node(value: Any) -> str:
    if not (match := NODE.fullmatch(f.name(value))):
        remedy = 'Write it like "ns=2;s=Tank.Top", "ns=2;i=7" or "nsu=urn:plant;s=Tank.Top".'
        raise RefusedError(f"{value!r} is not a node id", remedy)
    if int(match["index"] or 0) > LAST_NAMESPACE or int(match["number"] or 0) > _LAST_NUMBER:
        remedy = f"ns goes up to {LAST_NAMESPACE}, and i up to {_LAST_NUMBER}."
        raise RefusedError(f"{value!r} has a number that is too large", remedy)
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


class OpcUaKeys(DeviceSettings):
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
