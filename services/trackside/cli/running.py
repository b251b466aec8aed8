"""Running a long job from the command line, until it ends or is asked to."""

import asyncio
import gc
import logging
import signal
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from trackside.link.loop import run_loop

T = TypeVar("T")


def run(job: Coroutine[Any, Any, T]) -> T | None:
    """None if it was interrupted."""

    async def guarded() -> T | None:
        with _interruptible():
            return await job
        return None

    logging.basicConfig(format="%(message)s")
    # What has been imported stays for good. Left to the collector, it would stall the loop for 0.1 s at a time.
    gc.freeze()
    return run_loop(guarded())


@contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C, a closed terminal or a request to terminate ends the block in good order, once."""
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task is not None
    asked = False

    def interrupt(*_: object) -> None:
        nonlocal asked
        if not asked:
            asked = True
            loop.call_soon_threadsafe(task.cancel)

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    # Under nohup, a closed terminal is meant to be survived.
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    except asyncio.CancelledError:
        if not asked:
            raise
        task.uncancel()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
