from ..device import require_extra
from ..driver import Driver
from ..host import Place
from .keys import OpcUaKeys


class OpcUaServer(OpcUaKeys):
    def driver(self, place: Place) -> Driver:
        require_extra(self.key, "asyncua")
        from .driver import OpcUaDriver

        return OpcUaDriver(self, place)
