"""Streams a view to a page. The page answers each message, so a stalled one is sent nothing to pile up."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from fastapi import WebSocket, WebSocketDisconnect

from trackside.link.pacing import sleep_unless
from trackside.server.gate import SUBPROTOCOL
from trackside.visits.runner import StudyRunner

_PERIOD_S = 0.1
_ALIVE_S = 0.4
_STALLED_S = 15.0


async def stream(socket: WebSocket, runner: StudyRunner, view: Callable[[StudyRunner], Mapping[str, object]]) -> None:
    await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope.get("subprotocols", []) else None)
    sent, sent_s = "", 0.0
    with suppress(WebSocketDisconnect, TimeoutError, RuntimeError):
        while True:
            text = json.dumps(view(runner))
            if text != sent or time.monotonic() - sent_s >= _ALIVE_S:
                sent, sent_s = text, time.monotonic()
                async with asyncio.timeout(_STALLED_S):
                    await socket.send_text(text)
                    await socket.receive()
            await sleep_unless(runner.turns.revised, _PERIOD_S)
