"""The daemon's MQTT client runs its loop in the link's thread."""

import logging
import math
import secrets
import time
from functools import partial
from typing import Any

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import MQTTErrorCode

from ...logs import event
from ..field import Command, Commands
from ..host import Host
from ..link import Link, LinkError
from .client import LOOP_S, Connector
from .inbox import NAME, Inbox
from .keys import BrokerKeys

_GOODBYE_S = 1.0
_THROWN_OFF_WITHIN_S, _THROWN_OFF_TIMES = 10.0, 3


class MqttLink(Link):
    longest_retry_s = 5.0

    def __init__(self, host: Host, broker: BrokerKeys) -> None:
        super().__init__(host, broker.key, NAME)
        self._broker, self._connector = broker, Connector(host, broker)
        self._topic = partial(broker.daemon_topic, host)
        self._inbox = Inbox(host, broker)
        self._commands = Commands(host, broker, capacity=lambda _: math.inf)
        self._client: Client | None = None
        self._unanswered: list[MQTTMessageInfo] = []
        self._has_news = self._is_greeted = False
        self._refusal, self._spare_id = "", ""
        self._accepted_s: float | None = None
        self._times_thrown_off, self._commands_due_s = 0, 0.0

    def setpoints_changed(self) -> None:
        self._has_news = True

    def _turn(self) -> float:
        client, self._client = self._client or self._connected(), None
        if (code := client.loop(LOOP_S)) != 0 or not client.socket():
            self._note_loss(code)
            raise LinkError(self._refusal or "the connection was lost.")
        self._client = client
        if not client.is_connected() or (refused := self._inbox.refused) is None:
            return 0.0
        if not self._is_greeted:
            self._withdraw_claims(client)
            self._publish(client, self._topic("status"), "online")
            self._is_greeted = self._has_news = True
            topics = ", ".join(refused)
            self._report(topics and f"the broker refused a subscription to {topics}.")
        self._inbox.check_subscriptions(client)
        self._send_setpoints(client)
        return 0.0

    def _connected(self) -> Client:
        # In a kept session, the broker holds what is sent while the daemon restarts.
        client_id = self._spare_id or self._broker.daemon_id(self._host)
        client = self._connector.client(client_id, keeps_session=not self._spare_id)
        client.will_set(self._topic("status"), "offline", qos=1, retain=True)
        client.on_connect, client.on_message = self._on_connect, self._inbox.on_message
        client.on_subscribe = self._inbox.on_subscribe
        self._unanswered, self._refusal, self._is_greeted = [], "", False
        times, self._times_thrown_off = self._times_thrown_off, 0
        self._connector.connect(client)
        self._times_thrown_off = times
        return client

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused the connection ({reason})."
            self._use_spare_id("")
        else:
            self._accepted_s = time.monotonic()
            self._inbox.subscribe(client)

    def _note_loss(self, code: MQTTErrorCode) -> None:
        """A broker closes a connection, without a word, when another client takes its id."""
        accepted_s, self._accepted_s = self._accepted_s, None
        is_brief = accepted_s is not None and time.monotonic() - accepted_s < _THROWN_OFF_WITHIN_S
        is_thrown_off = is_brief and code != MQTTErrorCode.MQTT_ERR_KEEPALIVE
        self._times_thrown_off = self._times_thrown_off + 1 if is_thrown_off else 0
        if self._times_thrown_off >= _THROWN_OFF_TIMES:
            # If it goes on under the spare id, the id was not the cause.
            spare_id = f"{self._broker.daemon_id(self._host)}-{secrets.token_hex(3)}"
            self._use_spare_id("" if self._spare_id else spare_id)

    def _use_spare_id(self, spare_id: str) -> None:
        self._spare_id, self._times_thrown_off = spare_id, 0
        text = spare_id and (
            f"{NAME}: another client seems to use the id {self._broker.daemon_id(self._host)}, so "
            f"this daemon goes on as {spare_id}. Stop the other, or give each its own client_id."
        )
        self._host.trouble("client_id", NAME, text)

    def _publish(self, client: Client, topic: str, payload: str) -> None:
        self._unanswered.append(client.publish(topic, payload, qos=1, retain=True))

    def _is_answered(self) -> bool:
        self._unanswered = [m for m in self._unanswered if m.rc or not m.is_published()]
        return not self._unanswered

    def _await_answers(self, client: Client) -> None:
        give_up_s = time.monotonic() + _GOODBYE_S
        while not self._is_answered():
            if time.monotonic() > give_up_s or client.loop(LOOP_S) != 0:
                raise LinkError("the broker did not answer.")

    def _send_setpoints(self, client: Client) -> None:
        # They go one at a time, so that superseded ones cannot pile up behind a stalled connection.
        if not self._is_answered():
            return
        if has_news := self._has_news:
            self._has_news = False
            if payload := self._host.setpoints_json():
                level = "setpoints" if self._host.is_in_control else "advice"
                self._publish(client, self._topic(level), payload)
        if self._host.is_in_control and (has_news or time.monotonic() > self._commands_due_s):
            self._commands_due_s = time.monotonic() + self._broker.every.total_seconds()
            self._send(client, self._commands.due())

    def _send(self, client: Client, commands: list[Command]) -> None:
        """A bare number has no time, so it is neither retained nor queued."""
        for command in commands:
            client.publish(command.signal.topic, f"{command.counts:z.6f}".rstrip("0").rstrip("."))
            self._commands.note_written(command)

    def _withdraw_claims(self, client: Client) -> None:
        broker = self._broker

        def withdraw(claim: str) -> None:
            topic = claim.removeprefix(f"{broker.peer} ")
            is_status = topic.endswith("/status")
            self._publish(client, topic, "offline" if is_status else self._host.withdrawal_json())
            self._await_answers(client)

        retained = broker.claims(self._host) - broker.expiry_claims(self._host)
        self._renew_claims(broker.peer, retained, withdraw)

    def _close(self) -> None:
        if (client := self._client) and client.is_connected():
            try:
                if self._broker.expiry_claims(self._host) - self._host.claims:
                    self._send(client, self._commands.expiry())
                self._withdraw_claims(client)
                if not self._is_replaced:
                    self._publish(client, self._topic("status"), "offline")
                self._await_answers(client)
            except LinkError as error:
                event("not withdrawn", logging.WARNING, link=self._name, cause=str(error))
        if client:
            client.disconnect()
        self._inbox.close()
        self._use_spare_id("")
