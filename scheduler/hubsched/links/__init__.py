"""Each feed or field protocol is one folder here, and one entry in LINK_TYPES.

Every command reads their settings, so a link imports its library only when it is used.
"""

from .bacnet.settings import BacnetDevice
from .feeds.settings import Feed
from .link import LinkSettings
from .modbus.settings import ModbusDevice
from .mqtt.settings import Broker
from .opcua.settings import OpcUaServer

LINK_TYPES: tuple[type[LinkSettings], ...] = (Feed, Broker, ModbusDevice, OpcUaServer, BacnetDevice)
