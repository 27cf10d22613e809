"""A client that stalls loses its connection, and a slow route does not."""

import socket
import time
from contextlib import suppress

import httpx
import pytest
from fastapi import FastAPI, Response

from hubsched.service.web import body as routes, server
from live import eventually

TIMEOUT_S = 0.3
POST = b"POST /%s HTTP/1.1\r\nHost: a\r\nContent-Length: 9999\r\n\r\n"


@pytest.fixture
def listener(monkeypatch):
    for name in ("_REQUEST_TIMEOUT_S", "_UNREAD_TIMEOUT_S"):
        monkeypatch.setattr(server, name, TIMEOUT_S, raising=False)
    monkeypatch.setattr(routes, "_BODY_TIMEOUT_S", TIMEOUT_S)
    app = FastAPI()
    app.get("/")(lambda: "ok")
    app.get("/slow")(lambda: time.sleep(3 * TIMEOUT_S))
    app.get("/large")(lambda: Response(bytes(32 * 2**20)))

    @app.post("/body")
    def read(body: routes.Body):
        return len(body)

    with socket.create_server(("127.0.0.1", 0), backlog=300) as listener:
        web = server.WebServer(app, listener)
        yield listener
        web.stop()


def status(listener, path=""):
    return httpx.get(server.url_of(listener) + path, trust_env=False).status_code


def test_as_many_silent_connections_as_the_limit_time_out(listener):
    clients = [socket.create_connection(listener.getsockname(), 10) for _ in range(200)]
    assert {client.recv(1) for client in clients} == {b""}
    assert status(listener) == 200
    for client in clients:
        client.close()


@pytest.mark.parametrize(
    "beginning",
    [
        b"GET / HTTP/1.1\r\nHost: ",
        b"GET / HTTP/1.1\r\nHost: a\r\n\r\nGET /",
        POST % b"body",
        POST % b"nowhere",
    ],
)
def test_a_request_that_trickles_in_times_out(listener, beginning):
    def is_closed():
        with suppress(ConnectionError):
            return not client.send(b"a")
        return True

    with socket.create_connection(listener.getsockname(), 10) as client:
        client.sendall(beginning)
        assert eventually(is_closed)


def test_an_answer_that_is_never_read_frees_its_place(monkeypatch, request):
    monkeypatch.setattr(server, "_MAX_CONNECTIONS", 2)
    listener = request.getfixturevalue("listener")
    with socket.create_connection(listener.getsockname(), 10) as client:
        client.sendall(b"GET /large HTTP/1.1\r\nHost: a\r\n\r\n")
        assert client.recv(12) == b"HTTP/1.1 200"
        assert eventually(lambda: status(listener) == 200)


def test_a_route_may_take_longer_than_a_client(listener):
    assert status(listener, "slow") == 200
