from ..driver import Driver
from ..host import Place
from .keys import ModbusKeys


class ModbusDevice(ModbusKeys):
    def driver(self, place: Place) -> Driver:
        from .driver import ModbusDriver

        return ModbusDriver(self)
