"""Send readiness and watchdog messages to systemd. Outside systemd they go nowhere."""

import os
import socket
import sys
from contextlib import suppress


def notify(message: str) -> None:
    if sys.platform != "win32" and (address := os.environ.get("NOTIFY_SOCKET")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
