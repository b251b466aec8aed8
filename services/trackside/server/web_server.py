"""uvicorn, for as long as a block lasts."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp

from trackside.link.broker import Certificate

_MAX_PAGE_MESSAGE_BYTES = 1024


class _WebServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Ctrl-C is ours to handle: the robots stop before the pages do."""
        yield


@asynccontextmanager
async def web_server(app: ASGIApp, listener: socket.socket, tls: Certificate | None = None) -> AsyncIterator[None]:
    config = uvicorn.Config(
        app,
        ssl_certfile=tls.cert if tls else None,
        ssl_keyfile=tls.key if tls else None,
        log_level="error",
        lifespan="off",
        ws="websockets-sansio",
        ws_max_size=_MAX_PAGE_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _WebServer(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
