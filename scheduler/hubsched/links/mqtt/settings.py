"""The section `service.mqtt` makes its connections, which see only the keys."""

from contextlib import AbstractContextManager

from ..field import Contact
from ..host import Host, Place
from ..link import Link
from .keys import BrokerKeys


class Broker(BrokerKeys):
    def link(self, host: Host, name: str) -> Link:
        from .link import MqttLink

        return MqttLink(host, self)

    def probing(self, place: Place, wait_s: float) -> AbstractContextManager[Contact]:
        from .listening import listening

        return listening(place, self, wait_s)
