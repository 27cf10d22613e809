import asyncio
import ipaddress
import socket
import threading

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol

_MAX_CONNECTIONS = 200
_REQUEST_TIMEOUT_S, _UNREAD_TIMEOUT_S = 10.0, 60.0


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


class _TimedProtocol(H11Protocol):
    """uvicorn times only the silence after an answer, so a stalled client would keep its place.

    A route that reads a body times it by itself.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._watch(None, self.loop.time())

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_watch.cancel()
        super().connection_lost(exc)

    def _watch(self, before: object, since_s: float) -> None:
        unsent_bytes = self.transport.get_write_buffer_size()
        is_answering = self.cycle and not self.cycle.response_complete and not unsent_bytes
        # Bytes that arrive are no progress, or a header could trickle in for ever.
        if (progress := (self.cycle, unsent_bytes)) != before or is_answering:
            since_s = self.loop.time()
        self._next_watch: asyncio.TimerHandle = self.loop.call_later(
            _REQUEST_TIMEOUT_S / 10, self._watch, progress, since_s
        )
        if self.loop.time() - since_s > (_UNREAD_TIMEOUT_S if unsent_bytes else _REQUEST_TIMEOUT_S):
            self.transport.abort()


class WebServer:
    def __init__(self, app: FastAPI, listener: socket.socket) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            lifespan="off",
            http=_TimedProtocol,
            ws="none",
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join(5)
