"""The rough world's radio on real sockets: what passes through it is held up as the `Radio` says."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from trackside.link.client import Login
from trackside.simulator.mishaps import Radio


class Delay:
    """One direction of one stream. Nothing overtakes."""

    def __init__(self, radio: Radio, stream: str, began_s: float, deliver: Callable[[bytes], None]) -> None:
        self._radio, self._stream, self._began_s, self._deliver = radio, stream, began_s, deliver
        self._last_s = 0.0

    def __call__(self, data: bytes) -> None:
        loop = asyncio.get_running_loop()
        due_s = self._began_s + self._radio.arrival_s(self._stream, loop.time() - self._began_s)
        self._last_s = max(due_s, self._last_s + 1e-6)
        loop.call_at(self._last_s, self._deliver, data)


async def by_radio(login: Login, radio: Radio, stream: str, began_s: float) -> Login:
    """The same login, through a relay on this computer that lasts as long as the process."""

    async def pass_on(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        send = Delay(radio, stream, began_s, lambda data: None if writer.is_closing() else writer.write(data))
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                send(data)
        writer.close()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection(*login.address)
            await asyncio.gather(pass_on(reader, far_writer), pass_on(far_reader, writer))
        writer.close()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    return replace(login, url=f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}")
