"""An MQTT broker: measurements and series in, setpoints and status out."""

import json
import os
import ssl
import time
from typing import Any
from urllib.parse import quote

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from ...inputs.faults import InputError, refusal
from ...inputs.service_schema import Mqtt
from ...inputs.text import NUMBER
from .. import messages
from ..controller import Controller
from ..logs import event, failure
from ..setup import Setup
from ..views import setpoints_view
from .link import Link, LinkError

_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_LOOP_S, _GOODBYE_S = 0.05, 1.0


class MqttLink(Link):
    """The client's loop runs in the link's own thread, so nothing here is shared."""

    longest_retry_s = 5.0

    def __init__(self, controller: Controller, setup: Setup, broker: Mqtt) -> None:
        super().__init__(controller, "mqtt", "MQTT")
        self._setup, self._broker = setup, broker
        # Escaped, a name cannot add a level or a wildcard to the topic.
        site_name = quote(setup.site_file.document.name[:200], safe="")
        self._prefix = broker.prefix or f"hubsched/{site_name}"
        self._has_news = self._is_open = False
        self._refusal = ""
        self._bad_topics: set[str] = set()
        client = self._client = Client(
            CallbackAPIVersion.VERSION2,
            broker.client_id or f"hubsched-{site_name}",
            # The broker keeps what is sent while the daemon restarts.
            clean_session=False,
            reconnect_on_failure=False,
        )
        password = setup.secret(broker.password_file) or os.environ.get("HUBSCHED_MQTT_PASSWORD")
        client.username_pw_set(broker.username, password if broker.username else None)
        if broker.tls:
            client.tls_set_context(_tls_context(setup, broker))
        client.will_set(f"{self._prefix}/status", "offline", qos=1, retain=True)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = self._on_subscribe

    def setpoints_changed(self) -> None:
        self._has_news = True

    def _turn(self) -> float:
        client, broker = self._client, self._broker
        if not self._is_open:
            port = broker.port or (8883 if broker.tls else 1883)
            try:
                client.connect(broker.host, port, int(broker.keepalive.total_seconds()))
            except (OSError, ValueError) as error:
                raise LinkError(f"no connection to {broker.host}:{port} ({error}).") from None
            self._is_open, self._refusal = True, ""
        self._is_open = False
        if client.loop(_LOOP_S) != MQTTErrorCode.MQTT_ERR_SUCCESS or not client.socket():
            raise LinkError(self._refusal or "the connection was lost.")
        self._is_open = True
        if client.is_connected() and self._has_news:
            self._has_news = False
            self._publish_setpoints()
        return 0.0

    def _publish_setpoints(self) -> None:
        # Only while connected: a queue would deliver old setpoints after an outage.
        if view := setpoints_view(self._controller.snapshot()):
            topic = "setpoints" if self._setup.service.control else "advice"
            self._client.publish(f"{self._prefix}/{topic}", json.dumps(view), qos=1, retain=True)

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused the connection ({reason})."
            return
        stamped = [(f"{self._prefix}/{topic}", 1) for topic in ("measurements", "series")]
        # A bare number has no time, so it must not wait in the broker's queue.
        client.subscribe(stamped + [(topic, 0) for topic in set(self._broker.topics.values())])
        client.publish(f"{self._prefix}/status", "online", qos=1, retain=True)
        self._has_news = True

    def _on_subscribe(self, _: Client, __: Any, ___: int, reasons: Any, ____: Any) -> None:
        is_refused = any(reason.is_failure for reason in reasons)
        self._report("the broker refused a subscription." if is_refused else None)

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            self._take(message)
        except Exception as error:
            # Whatever it is, the message is acknowledged, or the broker would send it for ever.
            if not isinstance(error, InputError):
                failure("message failed", topic=message.topic)
            self._bad_topics.add(message.topic)
            self._controller.trouble("message", message.topic, str(error)[:500])
        else:
            self._controller.trouble("message", message.topic, None)

    def _take(self, message: MQTTMessage) -> None:
        controller, topic, payload = self._controller, message.topic, bytes(message.payload)
        setup, now = self._setup, controller.clock.now()
        if len(payload) > messages.MAX_BODY_BYTES:
            raise refusal(topic, f"is over {messages.MAX_BODY_BYTES:,} bytes", "Send less at once.")
        if topic == f"{self._prefix}/series":
            lines, notes = messages.read_sent_series(payload, setup, now, topic)
            # A retained message comes again with each connection, and must not pass for news.
            known = controller.snapshot().timelines if message.retain else {}
            if lines := {name: line for name, line in lines.items() if name not in known}:
                controller.receive(lines, must_store=False)
                event("series", feed="MQTT", columns=list(lines), notes=notes)
            return
        if topic == f"{self._prefix}/measurements":
            content = messages.parse_json(payload, topic)
            measurement = messages.read_measurement(content, setup, now, topic, needs_time=True)
        else:
            names = [name for name, mapped in self._broker.topics.items() if mapped == topic]
            if message.retain or not names:
                return
            text = payload.decode(errors="replace").strip()[:100]
            value = float(text) if NUMBER.fullmatch(text) else _WORDS.get(text.lower(), text)
            content = {"values": dict.fromkeys(names, value)}
            measurement = messages.read_measurement(content, setup, now, topic)
        controller.measure(measurement, must_store=False)

    def _close(self) -> None:
        client = self._client
        if self._is_open and client.is_connected():
            if not self._is_replaced:
                sent = client.publish(f"{self._prefix}/status", "offline", qos=1, retain=True)
                give_up_s = time.monotonic() + _GOODBYE_S
                while not sent.rc and not sent.is_published() and time.monotonic() < give_up_s:
                    client.loop(_LOOP_S)
            client.disconnect()
        for topic in self._bad_topics:
            self._controller.trouble("message", topic, None)


def _tls_context(setup: Setup, broker: Mqtt) -> ssl.SSLContext:
    authority, certificate, key = (
        setup.path(name) if name else None
        for name in (broker.ca_file, broker.cert_file, broker.key_file)
    )
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            # The empty password keeps OpenSSL from asking on the terminal.
            context.load_cert_chain(certificate, key, password=lambda: b"")
    except OSError as error:
        files = ", ".join(str(path) for path in (authority, certificate, key) if path)
        remedy = "Give PEM files, and a key without a passphrase."
        raise refusal(files, f"cannot be used for TLS ({error.strerror})", remedy) from None
    return context
