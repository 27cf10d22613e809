from ..device import require_extra
from ..driver import Driver
from ..host import Host, Place
from ..link import Link
from .keys import BacnetKeys


class BacnetDevice(BacnetKeys):
    def driver(self, place: Place) -> Driver:
        require_extra(self.key, "bacpypes3")
        from .driver import BacnetDriver

        return BacnetDriver(self)

    def link(self, host: Host, name: str) -> Link:
        require_extra(self.key, "bacpypes3")
        from .link import BacnetLink

        return BacnetLink(host, name, self)
