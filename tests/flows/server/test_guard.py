"""The guard against other origins, around an app that would answer anyone."""

import asyncio

import pytest

from flows.server.guard import guarded


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("host", "origin", "has_password", "allowed"),
    [
        ("127.0.0.1:4200", None, False, True),
        ("localhost:4200", "http://localhost:4200", False, True),
        ("[::1]:4200", "http://[::1]:4200", False, True),
        ("localhost:4200", "http://localhost:3000", False, False),
        ("localhost:4200", "http://other.example", True, False),
        ("localhost:4200", "null", False, False),
        ("rebound.example:4200", "http://rebound.example:4200", False, False),
        ("127.0.0.1.rebound.example", None, False, False),
        ("plant.example", "https://plant.example", True, True),
    ],
)
def test_only_the_servers_own_pages_and_programs_get_through(kind, host, origin, has_password, allowed):
    sent = []

    async def send(message):
        sent.append(message["type"])

    async def app(scope, receive, send):
        await send({"type": "answer"})

    headers = [(b"host", host.encode()), *([(b"origin", origin.encode())] if origin else [])]
    asyncio.run(guarded(app, has_password)({"type": kind, "headers": headers}, None, send))
    refusal = ["websocket.close"] if kind == "websocket" else ["http.response.start", "http.response.body"]
    assert sent == (["answer"] if allowed else refusal)
