"""The sockets from which simulated devices are read."""

import asyncio

from trackside.simulator.live import SocketcandOutlet


async def test_closing_hangs_up_on_a_reader_that_is_still_being_greeted():
    outlet = SocketcandOutlet()
    reader, writer = await asyncio.open_connection("127.0.0.1", await outlet.open(0))
    try:
        assert await reader.readuntil(b">") == b"< hi >"
        await outlet.close()
        assert await asyncio.wait_for(reader.read(), 5) == b""
    finally:
        writer.close()
