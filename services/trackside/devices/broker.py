"""The embedded MQTT broker: amqtt, in a process of its own."""

import asyncio
import logging
import socket
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from trackside.devices.child import Child, Document, child, ready, run_as_child
from trackside.errors import InputError
from trackside.store.folder import Secrets

SERVER = "server"
AGENT = "agent"


@asynccontextmanager
async def embedded_broker(host: str, port: int, secrets: Secrets) -> AsyncIterator[Child]:
    """Port 0 picks a free one. The child's answer has the `url`."""
    passwords = {SERVER: secrets.server_password, AGENT: secrets.agent_password}
    async with child("trackside.devices.broker", {"host": host, "port": port, "passwords": passwords}) as broker:
        yield broker


def listening_socket(host: str, port: int, what: str) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"{what} cannot listen on {host}:{port} ({cause}); choose another port") from None


def reachable(host: str) -> str:
    """How this computer reaches a server of its own that listens on `host`, as a URL writes it."""
    return {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)


async def _serve(settings: Document) -> None:
    # Only the broker's own process pays for importing these.
    from amqtt.broker import Broker
    from argon2 import PasswordHasher

    for noisy in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    host = settings["host"]
    with listening_socket(host, settings["port"], "the broker") as probe:
        port = probe.getsockname()[1]
    # The passwords are random, so a costly hash would add nothing, and would stall every robot at each login.
    hasher = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    with tempfile.TemporaryDirectory() as folder:
        passwords = Path(folder, "passwords")
        passwords.write_text("".join(f"{u}:{hasher.hash(p)}\n" for u, p in settings["passwords"].items()))
        broker = Broker(
            {
                "listeners": {
                    "default": {"type": "tcp", "bind": f"[{host}]:{port}" if ":" in host else f"{host}:{port}"}
                },
                "plugins": {
                    "amqtt.plugins.authentication.FileAuthPlugin": {"password_file": str(passwords)},
                    "amqtt.plugins.topic_checking.TopicAccessControlListPlugin": {
                        "publish_acl": {SERVER: ["trackside/+/control/#"], AGENT: ["trackside/+/report/#"]},
                        "acl": {SERVER: ["trackside/#"], AGENT: ["trackside/+/control/#"]},
                    },
                },
            }
        )
        await broker.start()
    ready({"port": port, "url": f"mqtt://{reachable(host)}:{port}"})
    await asyncio.Event().wait()


if __name__ == "__main__":
    run_as_child(_serve)
