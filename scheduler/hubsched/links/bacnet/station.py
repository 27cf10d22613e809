"""A station is hubsched's own BACnet device on one local port, which serves many devices."""

import asyncio
import socket
from typing import Any

from bacpypes3.apdu import AbortPDU, AbortReason, ErrorRejectAbortNack
from bacpypes3.errors import RejectException
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address

from ..event_loop import EventLoop
from ..pool import Pool
from ..signals import NoReading
from .keys import LAST_INSTANCE

_TRIES, _START_S = 2, 30.0


class Station:
    def __init__(self, host: str, port: int) -> None:
        """Raise OSError if the port is taken."""
        # The library would share the port with another process, and each would lose answers.
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
            trial.bind((host, port))
        self._loop, self._timeout_s = EventLoop(), 0.0
        self._application = self._loop.run(_started(f"{host}/32:{port}"), _START_S)

    def close(self) -> None:
        async def stop() -> None:
            self._application.normal.close()

        self._loop.run(stop(), _START_S)
        self._loop.close()

    def ask(self, service: str, timeout_s: float, *arguments: Any) -> Any:
        """Return the answer, or a NoReading with the refusal. Silence raises OSError."""

        async def answered() -> Any:
            # The library has one timeout for a port, so the longest holds.
            if timeout_s > self._timeout_s:
                self._timeout_s = timeout_s
                self._application.device_object.apduTimeout = int(1000 * timeout_s / _TRIES)
            try:
                return await getattr(self._application, service)(*arguments)
            except ErrorRejectAbortNack as error:
                if isinstance(error, AbortPDU) and error.reason == AbortReason.noResponse:
                    raise TimeoutError from None
                return NoReading(str(error))
            except (RejectException, ValueError) as error:
                return NoReading(f"a value is malformed: {error}")

        return self._loop.run(answered(), 2 * max(timeout_s, self._timeout_s))


async def _started(address: str) -> Any:
    identity = DeviceObject(
        objectIdentifier=("device", LAST_INSTANCE),
        objectName="hubsched",
        numberOfApduRetries=_TRIES - 1,
    )
    application = NormalApplication(identity, IPv4Address(address))
    # The library binds in the background, and closing it before then would leave the port taken.
    while not application.normal.server.local_transport:
        await asyncio.sleep(0.001)
    return application


STATIONS = Pool[Station]()
