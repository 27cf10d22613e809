import time
from hashlib import sha256
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from ...logs import failure
from ...parsing import MAX_BODY_BYTES, InputError, refusal
from ..host import Host
from .keys import BrokerKeys

NAME = "MQTT"
_FIRST_LOOK_S, _LONGEST_LOOK_S, _ECHO_S = 0.5, 900.0, 3.0
_REMEMBERED_SERIES = 200


class Inbox:
    def __init__(self, host: Host, broker: BrokerKeys) -> None:
        self._host, self._broker = host, broker
        self._series, self._measurements, self._status = (
            broker.daemon_topic(host, level) for level in ("series", "measurements", "status")
        )
        self._mapped = {signal.topic for signal in broker.topics.values()}
        self._memory = f"series at {broker.peer} {self._series}"
        self._bad_topics: set[str] = set()
        self._heard: set[str] = set()
        self._asked: dict[int | None, list[str]] = {}
        self._since_s = self._look_s = 0.0
        self.refused: list[str] | None = None
        """The refused topics are None until the broker has answered."""

    def subscribe(self, client: Client) -> None:
        # A bare number has no time, so it must not wait in the broker's queue.
        topics = dict.fromkeys([*self._mapped, self._status], 0)
        topics |= {self._series: 1, self._measurements: 1}
        self._asked = {client.subscribe(list(topics.items()))[1]: list(topics)}
        self._since_s, self._look_s, self.refused = time.monotonic(), _FIRST_LOOK_S, None

    def on_subscribe(self, _: Client, __: Any, number: int, reasons: Any, ___: Any) -> None:
        if topics := self._asked.pop(number, None):
            answers = zip(topics, reasons, strict=False)
            self.refused = [t for t, reason in answers if reason.is_failure and t != self._status]

    def check_subscriptions(self, client: Client) -> None:
        passed_s = time.monotonic() - self._since_s
        if passed_s > self._look_s:
            # A full queue drops even the retained series, and subscribing again brings it.
            self._look_s = passed_s + min(passed_s, _LONGEST_LOOK_S)
            self._begin_remembering()
            client.subscribe(self._series, 1)
        # Many brokers grant a subscription that their access list denies, and then send nothing.
        silent = sorted(self._mapped - self._heard)
        doubt = None
        if not self._heard and passed_s > _ECHO_S:
            doubt = f"nothing has come from the broker, not even {self._status}"
        elif silent and passed_s > self._broker.keepalive.total_seconds():
            doubt = f"nothing has come on {', '.join(silent[:9])}"
        text = doubt and f"{NAME}: {doubt}. The broker's access list may deny it."
        self._host.trouble("subscription", NAME, text)

    def close(self) -> None:
        if self.refused is not None:
            self._begin_remembering()
        self._host.trouble("subscription", NAME, None)
        for topic in self._bad_topics:
            self._host.trouble("message", topic, None)

    def on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._heard.add(message.topic)
        try:
            problem = self._take(message)
        except Exception as error:
            # Whatever it is, the message is acknowledged, or the broker would send it for ever.
            if not isinstance(error, InputError):
                failure("message failed", topic=message.topic)
            problem = str(error)
        if problem:
            self._bad_topics.add(message.topic)
        if problem is not None:
            self._host.trouble("message", message.topic, problem[:500])

    def _take(self, message: MQTTMessage) -> str | None:
        """Return what is wrong with the message, or None if it is no news."""
        topic, payload, host = message.topic, bytes(message.payload), self._host
        if len(payload) > MAX_BODY_BYTES:
            raise refusal(topic, f"is over {MAX_BODY_BYTES:,} bytes", "Send less at once.")
        if topic == self._series:
            return self._take_series(payload, is_retained=message.retain)
        if topic == self._measurements:
            host.take_message(payload, topic)
            return ""
        if topic not in self._mapped or message.retain:
            return None
        signals = {name: s for name, s in self._broker.topics.items() if s.topic == topic}
        raws = dict.fromkeys(signals, payload.decode(errors="replace"))
        return " ".join(f"{topic}: {text}" for text in host.take_signals(host.now(), signals, raws))

    def _take_series(self, payload: bytes, *, is_retained: bool) -> str | None:
        """The retained series comes again and again, and is news only the first time."""
        digest, heard = sha256(payload).hexdigest()[:16], self._host.recall(self._memory)
        # The first entry is the last retained one; any of the others may have replaced it.
        latest = [digest] if is_retained else [*(heard or ()), digest]
        is_old = is_retained and (heard is None or digest in heard)
        try:
            # An empty one only clears what is retained.
            if payload:
                self._host.take_series(payload, self._series, NAME, only_new=is_old)
        finally:
            self._host.remember(self._memory, latest[:1] + latest[1:][-_REMEMBERED_SERIES:])
        return None if is_old else ""

    def _begin_remembering(self) -> None:
        """Whatever was retained before the first connection has come by now."""
        if self._host.recall(self._memory) is None:
            self._host.remember(self._memory, [])
