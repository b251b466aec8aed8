"""A process for heavy work, so that measuring or exporting never delays a heartbeat."""

import asyncio
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache, partial
from typing import Any, Protocol, TypeVar

from trackside import mf4

T = TypeVar("T")


class Offload:
    """Runs functions away from the event loop, on a thread."""

    async def __call__(self, function: Callable[..., T], /, *arguments: Any) -> T:
        return await asyncio.to_thread(function, *arguments)

    def resident(self, kind: type) -> "Resident":
        """An object of this kind that lives where the functions run. Call it with a method and that one's arguments."""
        return partial(self._call, kind())

    async def _call(self, resident: Any, method: Callable[..., T], /, *arguments: Any) -> T:
        return await self(method, resident, *arguments)


class Resident(Protocol):
    def __call__(self, method: Callable[..., T], /, *arguments: Any) -> Awaitable[T]: ...


class Worker(Offload):
    """Runs them in a process of its own. If that dies, the next one begins with new residents."""

    def __init__(self) -> None:
        self._pool = process_pool(1)

    def resident(self, kind: type) -> Resident:
        return partial(self, _call_resident, kind)

    async def __call__(self, function: Callable[..., T], /, *arguments: Any) -> T:
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(self._pool, function, *arguments)
        except BrokenExecutor:
            self._pool = process_pool(1)
            return await loop.run_in_executor(self._pool, function, *arguments)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


@cache
def _resident(kind: type) -> Any:
    return kind()


def _call_resident(kind: type, method: Callable[..., T], *arguments: Any) -> T:
    return method(_resident(kind), *arguments)


def process_pool(size: int) -> ProcessPoolExecutor:
    """Its processes ignore Ctrl-C, and end with this one."""
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _settle_in)


def _settle_in() -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    mf4.hold_back()
    # After Ctrl-C the last attempt still has to be measured.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
    else:
        os.nice(5)
    threading.Thread(target=follow_parent, daemon=True).start()
