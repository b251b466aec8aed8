"""amqtt with two rules that it lacks: a client that falls silent, or announces an oversized packet, is dropped."""

import asyncio

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

from trackwire.messages import MAX_PAYLOAD_BYTES

_MAX_PACKET_BYTES = MAX_PAYLOAD_BYTES + 50_000
_TO_LOG_IN_S = 10.0
_OPENING_BYTES = 20
_LOOK_S = 0.5


class _WatchedReader(StreamReaderAdapter):  # type: ignore[misc]
    def __init__(self, reader: asyncio.StreamReader, transport: asyncio.WriteTransport) -> None:
        super().__init__(reader)
        self._transport, self._opening = transport, b""
        self._reads = self._reads_seen = 0
        self._silent_s = 0.0

    async def read(self, n: int = -1) -> bytes:
        """amqtt asks for a packet's body by the length that it claims."""
        if n > _MAX_PACKET_BYTES:
            self._transport.abort()
            raise ConnectionResetError("an oversized packet")
        data: bytes = await super().read(n)
        self._reads += 1
        if len(self._opening) < _OPENING_BYTES:
            self._opening += data[:_OPENING_BYTES]
        return data

    @property
    def _patience_s(self) -> float:
        """One and a half times the keep-alive, which follows the protocol's name, level and flags in CONNECT."""
        keep_alive = self._opening.partition(b"MQTT")[2][2:4]
        return (1.5 * int.from_bytes(keep_alive) or float("inf")) if len(keep_alive) == 2 else _TO_LOG_IN_S

    async def drop_when_silent(self) -> None:
        """Silence is counted in looks, so that a stall of our own is not held against the client."""
        while self._silent_s < self._patience_s:
            await asyncio.sleep(_LOOK_S)
            self._silent_s = (self._silent_s + _LOOK_S) * (self._reads == self._reads_seen)
            self._reads_seen = self._reads
        self._transport.abort()


class StrictBroker(Broker):  # type: ignore[misc]
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        watched = _WatchedReader(reader, writer.transport)
        watch = asyncio.create_task(watched.drop_when_silent())
        try:
            await self.external_connected(watched, StreamWriterAdapter(writer), listener_name)
        finally:
            watch.cancel()
