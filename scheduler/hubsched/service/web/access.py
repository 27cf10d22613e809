"""The token and the listening address decide who may read and write."""

import ipaddress
import os
import secrets
import socket
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from starlette.requests import Request

from ...parsing import refusal
from ..setup import read_secret

TOKEN_FILE = "token"


@dataclass(frozen=True)
class Access:
    token: str = field(repr=False)
    is_loopback: bool

    def may_write(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        is_right = secrets.compare_digest(given.strip().encode("latin-1"), os.fsencode(self.token))
        return is_right and scheme.lower() == "bearer"

    def may_read(self, request: Request) -> bool:
        # Under a foreign name, the request came through a proxy or from a rebound web page.
        is_local = self.is_loopback and _is_loopback_name(request.headers.get("host", ""))
        return is_local or self.may_write(request)


def _is_loopback_name(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def find_token(folder: Path) -> tuple[str, str]:
    """Return the token and where it is kept. Make its file if that is needed and absent."""
    if token := os.environ.get("HUBSCHED_TOKEN", "").strip():
        return token, "HUBSCHED_TOKEN"
    path = folder / TOKEN_FILE
    if not path.exists():
        draft = path.with_suffix(".new")
        with open(draft, "w", encoding="utf-8", opener=partial(os.open, mode=0o600)) as file:
            file.write(secrets.token_urlsafe(32) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    return read_secret(path), str(path)


def parse_listen(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not host.strip("[]") or not (port.isascii() and port.isdigit()) or int(port[:9]) > 65535:
        raise refusal("--listen", f"{listen!r} is not HOST:PORT", "Write it like 127.0.0.1:8470.")
    return host.strip("[]"), int(port)


def listening_socket(host: str, port: int) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (socket.gaierror, UnicodeError):
        remedy = "Use an address of this machine, such as 127.0.0.1."
        raise refusal("--listen", f"{host!r} is not known", remedy) from None
    family, *_, address = min(addresses, key=lambda entry: entry[0] != socket.AF_INET)
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        # os.strerror does not know the socket errors of Windows.
        cause = str(error.strerror).partition(" (while")[0].removesuffix(".")
        raise OSError(f"Cannot listen on {host}:{port}: {cause}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
