"""An MQTT connection that comes back by itself, and never delivers anything late.

Everything goes at QoS 0 on a clean session, and each connection gets a new client, because paho would
resend a queued command on reconnecting. What must not be lost is numbered and repeated by its sender.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import aiomqtt

from trackside.errors import InputError

_RETRY_S = 0.25
_KEEPALIVE_S = 3
_MAX_WAITING = 2000

log = logging.getLogger(__name__)
logging.getLogger("mqtt").setLevel(logging.CRITICAL)

Publish = Callable[[str, bytes], None]


@dataclass(frozen=True)
class Login:
    url: str
    user: str
    password: str = field(repr=False)
    ca: str | None = None

    @property
    def address(self) -> tuple[str, int]:
        try:
            parts = urlsplit(self.url)
            if parts.scheme in ("mqtt", "mqtts") and not parts.username and parts.hostname:
                return parts.hostname, parts.port or (8883 if parts.scheme == "mqtts" else 1883)
        except ValueError:
            pass
        raise InputError("a broker's address is written mqtt://HOST:PORT, or mqtts:// for TLS")

    def tls(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca) if self.url.startswith("mqtts") else None
        except OSError as error:
            raise InputError(f"{self.ca}: not a PEM certificate ({error.strerror})") from None


class Link:
    def __init__(
        self, login: Login, topics: list[str], receive: Publish, changed: Callable[[bool], None] | None = None
    ) -> None:
        self._login = login
        self._address, self._tls = login.address, login.tls()
        self._topics = topics
        self._receive = receive
        self._changed = changed
        self._waiting: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue()
        self.up = False
        self.problem: str | None = None

    @property
    def backlog(self) -> int:
        return self._waiting.qsize()

    def publish(self, topic: str, payload: bytes) -> None:
        """Dropped while the link is down or jammed; the receiver counts the gap in the numbers."""
        if self.up and self.backlog < _MAX_WAITING:
            self._waiting.put_nowait((topic, payload))

    async def drain(self, limit_s: float = 1.0) -> None:
        try:
            async with asyncio.timeout(limit_s):
                await self._waiting.join()
        except TimeoutError:
            log.warning("%d messages were not sent", self.backlog)

    async def run(self) -> None:
        while True:
            try:
                await self._connection()
            except* aiomqtt.MqttError as errors:
                problem = f"no connection to the broker at {self._login.url} ({errors.exceptions[0]})"
                if problem != self.problem:
                    log.warning("%s; retrying", problem)
                self.problem = problem
            await asyncio.sleep(_RETRY_S)

    async def _connection(self) -> None:
        client = aiomqtt.Client(
            *self._address,
            username=self._login.user,
            password=self._login.password,
            tls_context=self._tls,
            keepalive=_KEEPALIVE_S,
            timeout=_KEEPALIVE_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        async with client:
            for topic in self._topics:
                await client.subscribe(topic)
            self._waiting, self.problem = asyncio.Queue(), None
            self._set(True)
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._send(client))
                    async for message in client.messages:
                        if not message.retain:
                            self._receive(message.topic.value, message.payload)
            finally:
                self._set(False)

    async def _send(self, client: aiomqtt.Client) -> None:
        # Python 3.11's wait_for, inside aiomqtt, can swallow a cancellation.
        task = asyncio.current_task()
        while task and not task.cancelling():
            await client.publish(*await self._waiting.get())
            self._waiting.task_done()

    def _set(self, up: bool) -> None:
        self.up = up
        if self._changed:
            self._changed(up)
