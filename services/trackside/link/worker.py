"""A process for heavy work, so that measuring or exporting never delays a heartbeat."""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, Protocol, TypeVar

from trackside import mf4

T = TypeVar("T")


class Offload(Protocol):
    """Runs a function somewhere else: `asyncio.to_thread`, or a `Worker`."""

    def __call__(self, function: Callable[..., T], /, *arguments: Any) -> Awaitable[T]: ...


class Worker:
    def __init__(self) -> None:
        self._pool = _pool()

    async def __call__(self, function: Callable[..., T], /, *arguments: Any) -> T:
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(self._pool, function, *arguments)
        except BrokenExecutor:
            self._pool = _pool()
            return await loop.run_in_executor(self._pool, function, *arguments)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _settle_in)


def _settle_in() -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    mf4.hold_back()
    # After Ctrl-C the last attempt still has to be measured.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    threading.Thread(target=follow_parent, daemon=True).start()
