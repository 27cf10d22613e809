"""The units at one host and port take turns on one connection, since many hosts allow no more."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from ..driver import DisconnectedError
from ..pool import Pool


class Connection:
    def __init__(self, host: str, port: int) -> None:
        self._address, self._lock = f"{host}:{port}", threading.Lock()
        self._client: Any = ModbusTcpClient(host, port=port, retries=0)

    @contextmanager
    def turn(self, timeout_s: float) -> Iterator[Any]:
        """Lend the connected client to one unit."""
        with self._lock:
            client = self._client
            for part in (client, client.transaction):
                part.comm_params.timeout_connect = timeout_s
            if not client.connect():
                raise DisconnectedError(f"no connection to {self._address}.")
            try:
                yield client
            except (ModbusException, OSError) as error:
                # The next unit connects afresh, so that it cannot meet a late answer.
                client.close()
                cause = type(error).__name__
                raise DisconnectedError(f"the device did not answer ({cause}).") from None

    def close(self) -> None:
        self._client.close()


CONNECTIONS = Pool[Connection]()
