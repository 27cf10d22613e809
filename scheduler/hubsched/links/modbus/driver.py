import struct
from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from ..driver import DisconnectedError, Driver, RefusedWriteError
from ..field import Command
from ..signals import NoReading
from .connection import CONNECTIONS, Connection
from .keys import LAYOUTS, ModbusKeys, Register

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


def _refusal(code: int) -> str:
    return f"refused with code {code} ({_EXCEPTIONS.get(code, 'not a standard one')})"


class ModbusDriver(Driver):
    def __init__(self, device: ModbusKeys) -> None:
        super().__init__()
        self._device, self._address = device, (device.host.lower(), device.port)
        self._connection: Connection | None = None
        self._read_alone: set[str] = set()

    def open(self) -> None:
        self._connection = CONNECTIONS.take(self._address, partial(Connection, *self._address))
        with self._turn():
            pass

    def close(self) -> None:
        if self._connection:
            CONNECTIONS.give_back(self._address)
        self._connection = None

    def _turn(self) -> AbstractContextManager[Any]:
        if self._connection is None:
            raise DisconnectedError("the connection is closed.")
        return self._connection.turn(self._device.timeout.total_seconds())

    def read(self, signals: Mapping[str, Register]) -> dict[str, Any]:
        raws: dict[str, Any] = {}
        for block in self._blocks(signals):
            self._end_poll_if_stopped()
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
        first = next(iter(block.values()))
        count = max(r.addresses.stop for r in block.values()) - first.address
        with self._turn() as client:
            request = {
                "holding": client.read_holding_registers,
                "input": client.read_input_registers,
                "coil": client.read_coils,
                "discrete": client.read_discrete_inputs,
            }[first.table]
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
        number: float = struct.unpack(f">{LAYOUTS[register.type]}", packed)[0]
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
            packed = struct.pack(f">{LAYOUTS[register.type]}", number)
        except (struct.error, OverflowError):
            raise OverflowError(register.type) from None
        return self._reordered(register, list(struct.unpack(f">{len(packed) // 2}H", packed)))

    def write(self, command: Command, encoded: list[int]) -> None:
        address, to = command.signal.address, self._device.device_id
        with self._turn() as client:
            if command.signal.is_bit:
                answer = client.write_coil(address, bool(encoded[0]), device_id=to)
            elif self._device.single_writes:
                for place, word in enumerate(encoded):
                    answer = client.write_register(address + place, word, device_id=to)
                    if answer.isError():
                        break
            else:
                answer = client.write_registers(address, encoded, device_id=to)
                is_unknown = answer.isError() and answer.exception_code == _ILLEGAL_FUNCTION
                if is_unknown and len(encoded) == 1:
                    answer = client.write_register(address, encoded[0], device_id=to)
        if answer.isError():
            text = f"{command.name}: writing was {_refusal(answer.exception_code)}."
            lacks_block_writes = answer.exception_code == _ILLEGAL_FUNCTION and len(encoded) > 1
            if lacks_block_writes and not self._device.single_writes:
                text += " Try single_writes: true."
            raise RefusedWriteError(text)
