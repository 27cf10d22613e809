from collections.abc import Hashable
from datetime import timedelta
from typing import Annotated, Any, Self
from urllib.parse import quote

from pydantic import AfterValidator, BeforeValidator, model_validator

from ...parsing import Entries, RefusedError, fields as f
from ..field import FieldSettings
from ..host import Place
from ..link import Port, require_together
from ..signals import Signal


def _topic(topic: str) -> str:
    if {"+", "#"} & set(topic) or len(topic.encode()) > 1000:
        raise RefusedError("holds a wildcard or is too long", "Name one topic, without + or #.")
    return topic


Topic = Annotated[f.Name, AfterValidator(_topic)]


class TopicSignal(Signal):
    topic: Topic

    @property
    def cells(self) -> list[Hashable]:
        return [self.topic]


def _in_full(value: Any) -> Any:
    return value if isinstance(value, dict) else {"topic": _topic(f.name(value))}


Signals = Entries[Annotated[TopicSignal, BeforeValidator(_in_full, TopicSignal | Topic)]]


class BrokerKeys(FieldSettings):
    key, is_single = "mqtt", True
    signal_type, place_key, read_key = TopicSignal, "topic", "topics"
    host: f.Name
    port: Port | None = None
    prefix: Topic | None = None
    client_id: f.Name | None = None
    keepalive: f.PositiveDuration = timedelta(seconds=30)
    username: f.Name | None = None
    password_file: f.Name | None = None
    tls: f.Flag = False
    ca_file: f.Name | None = None
    cert_file: f.Name | None = None
    key_file: f.Name | None = None
    topics: Signals = {}
    write: Signals = {}
    heartbeat_topic: Topic | None = None
    seconds_left_topic: Topic | None = None

    @model_validator(mode="after")
    def _keys_that_belong_together(self) -> Self:
        require_together(self, ("password_file", "username"), ("key_file", "cert_file"))
        require_together(self, ("ca_file", "tls"), ("cert_file", "tls"))
        if self.keepalive > timedelta(hours=18):
            raise RefusedError("has a keepalive that MQTT cannot state", "Use 18h or less.")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.tls else 1883)

    @property
    def peer(self) -> str:
        return "mqtt {}:{}".format(*self.address)

    @property
    def targets(self) -> dict[str, Signal]:
        return {}

    def daemon_id(self, place: Place) -> str:
        return self.client_id or f"hubsched-{_escaped(place.site_name)}"

    def daemon_topic(self, place: Place, last_level: str) -> str:
        return f"{self.prefix or f'hubsched/{_escaped(place.site_name)}'}/{last_level}"

    def claims(self, place: Place) -> set[str]:
        retained = "status", "setpoints" if place.is_in_control else "advice"
        claims = {f"{self.peer} {self.daemon_topic(place, level)}" for level in retained}
        return claims | self.expiry_claims(place)


def _escaped(name: str) -> str:
    """Keep the name from adding a level or a wildcard to a topic."""
    return quote(name[:200], safe="")
