"""A Modbus TCP device: measurements are polled, and setpoints written before the heartbeat."""

import math
import struct
from collections.abc import Iterator
from typing import Literal

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from ...inputs.service_schema import ModbusDevice, Register
from ..controller import Controller
from ..measuring import Measurement
from ..messages import checked_values
from ..setup import Setup
from .link import Link, LinkError

_LARGEST_WORD = 65535


class _RefusedError(LinkError):
    """The device answers, but not for this register."""


class ModbusLink(Link):
    def __init__(
        self, controller: Controller, setup: Setup, name: str, device: ModbusDevice
    ) -> None:
        super().__init__(controller, "modbus", name)
        self._setup, self._device, self._beats = setup, device, 0
        self._every_s = device.every.total_seconds()
        self.longest_retry_s = self._every_s
        timeout_s = device.timeout.total_seconds()
        self._client = ModbusTcpClient(device.host, port=device.port, timeout=timeout_s, retries=0)

    def setpoints_changed(self) -> None:
        if self._setup.service.control:
            self._woken.set()

    def _turn(self) -> float:
        try:
            if not self._client.connect():  # type: ignore[no-untyped-call]
                raise LinkError(f"no connection to {self._device.host}:{self._device.port}.")
            problems = list(self._poll())
            if self._setup.service.control:
                self._send()
        except (ModbusException, OSError) as error:
            self._close()
            raise LinkError(f"the device did not answer ({type(error).__name__}).") from None
        self._report(" ".join(problems))
        return self._every_s

    def _close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _poll(self) -> Iterator[str]:
        """One bad sensor does not cost the readings of the others. Yields what is wrong."""
        time, given = self._controller.clock.now(), {}
        for name, register in self._device.read.items():
            try:
                given[name] = self._read(name, register)
            except _RefusedError as error:
                yield str(error)
        values, faults = checked_values(given, self._setup, "")
        yield from map(str, faults)
        if values and not self._stopped.is_set():
            self._controller.measure(Measurement(time, values), must_store=False)

    def _read(self, name: str, register: Register) -> float:
        client = self._client
        read = {
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }[register.table]
        count = len(register.addresses)
        answer = read(register.address, count=count, device_id=self._device.device_id)
        if answer.isError() or len(answer.bits if register.is_bit else answer.registers) < count:
            raise _RefusedError(f"{name}: reading was refused with code {answer.exception_code}.")
        if register.is_bit:
            return float(answer.bits[0])
        counts = client.convert_from_registers(answer.registers, *self._coding(register))
        return register.scale * counts if isinstance(counts, int | float) else math.nan

    def _send(self) -> None:
        device, snapshot = self._device, self._controller.snapshot()
        setpoints = snapshot.setpoints
        is_whole = setpoints is not None and device.write.keys() <= setpoints.values.keys()
        writes, seconds_left = [], 0
        if setpoints and is_whole:
            seconds_left = math.ceil((setpoints.valid_until - snapshot.now).total_seconds())
            writes = [(name, entry, setpoints.values[name]) for name, entry in device.write.items()]
        if device.seconds_left_address is not None:
            expiry = Register(address=device.seconds_left_address)
            writes.append(("seconds_left_address", expiry, min(seconds_left, _LARGEST_WORD)))
        if is_whole and device.heartbeat_address is not None:
            # Last, so that a beat vouches for a complete and current set.
            self._beats = self._beats % _LARGEST_WORD + 1
            writes.append(
                ("heartbeat_address", Register(address=device.heartbeat_address), self._beats)
            )
        # Nothing is written unless every value fits its register.
        for name, register, words in [(n, r, self._words(n, r, value)) for n, r, value in writes]:
            if not self._stopped.is_set():
                self._write(name, register, words)

    def _words(self, name: str, register: Register, value: float) -> list[int]:
        counts = value / register.scale
        try:
            number = counts if register.type.startswith("float") else round(counts)
            return self._client.convert_to_registers(number, *self._coding(register))
        except (struct.error, OverflowError):
            problem = f"{value:g} does not fit {register.type} at a scale of {register.scale:g}"
            raise LinkError(f"{name}: {problem}, so no setpoint is written.") from None

    def _write(self, name: str, register: Register, words: list[int]) -> None:
        client, device_id = self._client, self._device.device_id
        if register.is_bit:
            answer = client.write_coil(register.address, bool(words[0]), device_id=device_id)
        else:
            answer = client.write_registers(register.address, words, device_id=device_id)
        if answer.isError():
            raise LinkError(f"{name}: writing was refused with code {answer.exception_code}.")

    def _coding(
        self, register: Register
    ) -> tuple[ModbusTcpClient.DATATYPE, Literal["big", "little"]]:
        is_big = (register.word_order or self._device.word_order) == "big"
        return ModbusTcpClient.DATATYPE[register.type.upper()], "big" if is_big else "little"
