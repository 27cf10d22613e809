import struct
from collections.abc import Hashable, Iterator
from typing import Annotated, Self

from pydantic import model_validator

from ...parsing import Entries, RefusedError, fields as f
from ..device import DeviceSettings
from ..link import Port, Problem
from ..signals import Signal, Variant

LAYOUTS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
LAYOUTS |= {"int64": "q", "uint64": "Q", "float64": "d"}
_ADDRESSES, _LONGEST_BLOCK = 65536, 125
_FIRST_NUMBERS_IN_MANUALS = {40001: "holding", 30001: "input", 10001: "discrete"}
_OTHER_TABLE = {"holding": "input", "input": "holding", "coil": "discrete", "discrete": "coil"}
_OTHER_ORDER = {"big": "little", "little": "big"}

Address = Annotated[int, f.whole(0, _ADDRESSES - 1)]
Order = Annotated[str, f.one_of(*_OTHER_ORDER)]


class Register(Signal):
    address: Address
    table: Annotated[str, f.one_of(*_OTHER_TABLE)] = "holding"
    type: Annotated[str, f.one_of(*LAYOUTS)] = "uint16"
    word_order: Order | None = None
    byte_order: Order | None = None

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + struct.calcsize(f">{LAYOUTS[self.type]}") // 2)

    @property
    def cells(self) -> list[Hashable]:
        return [(self.table, address) for address in self.addresses]

    @property
    def sentinels(self) -> list[float]:
        half = 2 ** (16 * len(self.addresses) - 1)
        if self.type.startswith("float"):
            return []
        return [2 * half - 1] if self.type.startswith("u") else [-half, half - 1]

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        if self.is_bit and (idle := self.model_fields_set - {"address", "table", "on_values"}):
            raise RefusedError(f"is one bit, which has no {min(idle)}", "Remove that key.")
        if self.addresses.stop > _ADDRESSES:
            raise RefusedError("runs past the last address, 65535", "Use a lower address.")
        if (self.bit or 0) >= 16 * len(self.addresses):
            raise RefusedError(f"has no bit {self.bit}", "Bits count from 0, the lowest.")
        if self.path:
            raise RefusedError("is a number, which has no path", "Remove that key.")
        return self


class ModbusKeys(DeviceSettings):
    key, loggers = "modbus", ("pymodbus",)
    signal_type, place_key, largest_count = Register, "address", 65535
    host: f.Name
    port: Port = 502
    device_id: Annotated[int, f.whole(0, 255)] = 1
    word_order: Order = "big"
    byte_order: Order = "big"
    block_size: Annotated[int, f.whole(1, _LONGEST_BLOCK)] = _LONGEST_BLOCK
    block_gap: Annotated[int, f.whole(0, _LONGEST_BLOCK)] = 0
    single_writes: f.Flag = False
    read: Entries[Register] = {}
    write: Entries[Register] = {}
    heartbeat_address: Address | None = None
    seconds_left_address: Address | None = None

    @property
    def peer(self) -> str:
        return f"modbus {self.host}:{self.port}/{self.device_id}"

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        for name, register in self.write.items():
            if register.table in ("input", "discrete"):
                problem = f"is in the read-only {register.table} table"
                yield ("write", name), problem, "Use holding or coil."
            if register.is_bit and not name.endswith(".on"):
                yield ("write", name), "does not fit into one bit", "Use the holding table."

    def variants(self, signal: Register) -> Iterator[Variant]:
        for first, table in _FIRST_NUMBERS_IN_MANUALS.items():
            if first <= signal.address < first + 9999:
                keys = {"address": signal.address - first, "table": table}
                yield Variant("an address as a manual numbers it", keys)
        words = {"word_order": _OTHER_ORDER[signal.word_order or self.word_order]}
        swapped = {"byte_order": _OTHER_ORDER[signal.byte_order or self.byte_order]}
        if is_long := len(signal.addresses) > 1:
            yield Variant("the word order", words)
        for by in (-1, 1):
            if signal.address + by >= 0 and signal.addresses.stop + by <= _ADDRESSES:
                yield Variant("an address that is off by one", {"address": signal.address + by})
        if not signal.is_bit:
            yield Variant("the byte order", swapped)
            if is_long:
                yield Variant("the byte and word order", words | swapped)
            for layout in LAYOUTS:
                if layout != signal.type and layout[-2:] == signal.type[-2:]:
                    yield Variant("the type", {"type": layout})
        yield Variant("the table", {"table": _OTHER_TABLE[signal.table]})
