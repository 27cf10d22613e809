import struct
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Self

from pydantic import model_validator

from ..parsing import Entries, RefusedError, fields as f
from .device import DeviceSettings, DisconnectedError, Driver
from .field import Command
from .host import Place
from .link import LinkError, Port, Problem
from .signals import NoReading, Signal, Variant

_LAYOUTS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
_LAYOUTS |= {"int64": "q", "uint64": "Q", "float64": "d"}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "server device failure",
    5: "acknowledge",
    6: "server device busy",
    8: "memory parity error",
    10: "gateway path unavailable",
    11: "gateway target device failed to respond",
}
_ILLEGAL_FUNCTION, _ILLEGAL_REQUESTS = 1, (2, 3)
_ADDRESSES, _LONGEST_BLOCK = 65536, 125
_FIRST_NUMBERS_IN_MANUALS = {40001: "holding", 30001: "input", 10001: "discrete"}
_OTHER_TABLE = {"holding": "input", "input": "holding", "coil": "discrete", "discrete": "coil"}
_OTHER_ORDER = {"big": "little", "little": "big"}

Address = Annotated[int, f.whole(0, _ADDRESSES - 1)]
Order = Annotated[str, f.one_of(*_OTHER_ORDER)]


class Register(Signal):
    address: Address
    table: Annotated[str, f.one_of(*_OTHER_TABLE)] = "holding"
    type: Annotated[str, f.one_of(*_LAYOUTS)] = "uint16"
    word_order: Order | None = None
    byte_order: Order | None = None

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + struct.calcsize(f">{_LAYOUTS[self.type]}") // 2)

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


class ModbusDevice(DeviceSettings):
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

    def driver(self, place: Place) -> Driver:
        return _ModbusDriver(self)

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
            for layout in _LAYOUTS:
                if layout != signal.type and layout[-2:] == signal.type[-2:]:
                    yield Variant("the type", {"type": layout})
        yield Variant("the table", {"table": _OTHER_TABLE[signal.table]})


def _refusal(code: int) -> str:
    return f"refused with code {code} ({_EXCEPTIONS.get(code, 'not a standard one')})"


class _ModbusDriver(Driver):
    def __init__(self, device: ModbusDevice) -> None:
        from pymodbus.client import ModbusTcpClient

        timeout_s = device.timeout.total_seconds()
        self._client: Any = ModbusTcpClient(
            device.host, port=device.port, timeout=timeout_s, retries=0
        )
        self._device = device
        self._read_alone: set[str] = set()

    def open(self) -> None:
        if not self._client.connect():
            raise DisconnectedError(f"no connection to {self._device.host}:{self._device.port}.")

    def close(self) -> None:
        self._client.close()

    def read(self, signals: Mapping[str, Register]) -> dict[str, Any]:
        raws: dict[str, Any] = {}
        for block in self._blocks(signals):
            code, block_raws = self._read_block(block)
            if code in _ILLEGAL_REQUESTS and len(block) > 1:
                # One wrong address, or a device that allows no block, spoils the whole request.
                self._read_alone |= block.keys()
                block_raws = self.read(block)
            raws |= block_raws
        return {name: raws[name] for name in signals}

    def _blocks(self, signals: Mapping[str, Register]) -> list[dict[str, Register]]:
        blocks: list[dict[str, Register]] = []
        for name, register in sorted(signals.items(), key=lambda p: (p[1].table, p[1].address)):
            block = list(blocks[-1].values()) if blocks else []
            if not (
                block
                and block[0].table == register.table
                and self._read_alone.isdisjoint((name, *blocks[-1]))
                and register.address
                <= max(r.addresses.stop for r in block) + self._device.block_gap
                and register.addresses.stop - block[0].address <= self._device.block_size
            ):
                blocks.append({})
            blocks[-1][name] = register
        return blocks

    def _read_block(self, block: Mapping[str, Register]) -> tuple[int, dict[str, Any]]:
        """Return the exception's code or 0, and the raw values."""
        client, first = self._client, next(iter(block.values()))
        count = max(r.addresses.stop for r in block.values()) - first.address
        request = {
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }[first.table]
        with _answering():
            answer = request(first.address, count=count, device_id=self._device.device_id)
        if answer.isError():
            code = answer.exception_code
            return code, dict.fromkeys(block, NoReading(f"reading was {_refusal(code)}"))
        if len(cells := answer.bits if first.is_bit else answer.registers) < count:
            return _ILLEGAL_REQUESTS[0], dict.fromkeys(block, NoReading("the answer is too short"))
        return 0, {
            name: self._decoded(r, cells[r.address - first.address :][: len(r.addresses)])
            for name, r in block.items()
        }

    def _decoded(self, register: Register, words: list[int]) -> float:
        if register.is_bit:
            return int(words[0])
        packed = struct.pack(f">{len(words)}H", *self._reordered(register, words))
        number: float = struct.unpack(f">{_LAYOUTS[register.type]}", packed)[0]
        return number

    def _reordered(self, register: Register, words: list[int]) -> list[int]:
        """Convert between the device's order and the highest byte first, in either direction."""
        if (register.byte_order or self._device.byte_order) == "little":
            words = [word >> 8 | (word & 0xFF) << 8 for word in words]
        is_reversed = (register.word_order or self._device.word_order) == "little"
        return words[::-1] if is_reversed else words

    def encoded(self, command: Command) -> list[int]:
        register, counts = command.signal, command.counts
        number = counts if register.type.startswith("float") else round(counts)
        try:
            packed = struct.pack(f">{_LAYOUTS[register.type]}", number)
        except (struct.error, OverflowError):
            raise OverflowError(register.type) from None
        return self._reordered(register, list(struct.unpack(f">{len(packed) // 2}H", packed)))

    def write(self, command: Command, encoded: list[int]) -> None:
        client, address, to = self._client, command.signal.address, self._device.device_id
        with _answering():
            if command.signal.is_bit:
                answer = client.write_coil(address, bool(encoded[0]), device_id=to)
            elif self._device.single_writes:
                for place, word in enumerate(encoded):
                    answer = client.write_register(address + place, word, device_id=to)
                    if answer.isError():
                        break
            else:
                answer = client.write_registers(address, encoded, device_id=to)
                if answer.exception_code == _ILLEGAL_FUNCTION and len(encoded) == 1:
                    answer = client.write_register(address, encoded[0], device_id=to)
        if answer.isError():
            text = f"{command.name}: writing was {_refusal(answer.exception_code)}."
            lacks_block_writes = answer.exception_code == _ILLEGAL_FUNCTION and len(encoded) > 1
            if lacks_block_writes and not self._device.single_writes:
                text += " Try single_writes: true."
            raise LinkError(text)


@contextmanager
def _answering() -> Iterator[None]:
    from pymodbus.exceptions import ModbusException

    try:
        yield
    except (ModbusException, OSError) as error:
        raise DisconnectedError(f"the device did not answer ({type(error).__name__}).") from None
