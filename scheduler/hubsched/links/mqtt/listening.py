"""`probe` listens on the topics as a guest that publishes nothing."""

import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from ..field import Contact
from ..host import Place
from ..link import LinkError
from ..signals import NoReading
from .client import LOOP_S, Connector
from .keys import BrokerKeys, TopicSignal


class _Listener(Contact):
    def __init__(self, client: Client, topics: list[str], wait_s: float) -> None:
        self._silence = NoReading(
            f"nothing came in {wait_s:g} s: check the topic and the broker's access list"
        )
        self.topics, self.refusal, self.is_answered = topics, "", False
        self.live: dict[str, str] = {}
        self.rejected: dict[str, NoReading] = {}
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message

    def read(self, signals: Mapping[str, TopicSignal]) -> dict[str, Any]:
        known = self.rejected | self.live
        return {name: known.get(s.topic, self._silence) for name, s in signals.items()}

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        self.is_answered = True
        if reason.is_failure:
            self.refusal = f"the broker refused the connection ({reason})."
        elif self.topics:
            client.subscribe([(topic, 0) for topic in self.topics])

    def _on_subscribe(self, _: Client, __: Any, ___: int, reasons: Any, ____: Any) -> None:
        for topic, reason in zip(self.topics, reasons, strict=False):
            if reason.is_failure:
                self.rejected[topic] = NoReading("the broker refused the subscription")

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        text = bytes(message.payload).decode(errors="replace")
        if message.retain:
            why = f"only a retained {text[:40]!r} came, which does not count: its age is unknown"
            self.rejected[message.topic] = NoReading(why)
        else:
            self.live[message.topic] = text


@contextmanager
def listening(place: Place, broker: BrokerKeys, wait_s: float) -> Iterator[Contact]:
    connector = Connector(place, broker)
    # The guest needs another id, or the broker would throw a running daemon off.
    guest = f"{broker.daemon_id(place)}-probe-{secrets.token_hex(3)}"
    client = connector.client(guest, keeps_session=False)
    heard = _Listener(client, list({signal.topic for signal in broker.topics.values()}), wait_s)
    connector.connect(client)
    give_up_s = time.monotonic() + wait_s
    try:
        while not (heard.is_answered and heard.live.keys() >= set(heard.topics)):
            if client.loop(LOOP_S) != 0 or heard.refusal:
                raise LinkError(heard.refusal or "the connection was lost.")
            if time.monotonic() > give_up_s:
                break
    finally:
        client.disconnect()
    if not heard.is_answered:
        raise LinkError("the broker did not answer.")
    yield heard
