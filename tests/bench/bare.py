"""The baselines of the live path: two bare hops through a broker, and an idle timer."""

import asyncio
import random
import socket
import time
from contextlib import asynccontextmanager
from dataclasses import asdict

import aiomqtt

from trackside.link.child import child, ready, run_as_child
from trackside.link.client import Login

UP, DOWN = (f"trackside/simulated-track/{way}/bare" for way in ("late", "control"))


def _client(login):
    quick = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    return aiomqtt.Client(*login.address, username=login.user, password=login.password, socket_options=quick)


async def _echo(settings):
    async with _client(Login(**settings)) as client:
        await client.subscribe(UP)
        ready({})
        async for message in client.messages:
            await client.publish(DOWN, message.payload)


@asynccontextmanager
async def two_hops(logins):
    """Gives a function that times one message to another process and back."""
    async with child("tests.bench.bare", asdict(logins["server"])), _client(logins["agent"]) as client:
        await client.subscribe(DOWN)

        async def once():
            began_s = time.monotonic()
            await client.publish(UP, b"x" * 200)
            await anext(client.messages)
            return time.monotonic() - began_s

        yield once


async def timer_lateness(count):
    found, draw = [], random.Random(1)
    for _ in range(count):
        due_s = time.monotonic() + draw.uniform(0.005, 0.015)
        await asyncio.sleep(due_s - time.monotonic())
        found.append(time.monotonic() - due_s)
    return found


if __name__ == "__main__":
    run_as_child(_echo)
