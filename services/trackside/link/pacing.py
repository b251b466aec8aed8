"""Loops that keep their rate, and tasks that end with their block."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any

Clock = Callable[[], float]


async def every(period_s: float, work: Callable[[], None]) -> None:
    """On absolute deadlines, since sleeping a period at a time runs slow. Missed rounds are not made up."""
    loop = asyncio.get_running_loop()
    due_s = loop.time()
    while True:
        work()
        due_s = max(due_s + period_s, loop.time())
        await asyncio.sleep(due_s - loop.time())


def next_round_s(period_s: float) -> float:
    """The loop's next time that is a multiple of the period. Jobs that wait for it share one waking of the process."""
    # A timer may fire a little early, and must not be given the same round again.
    return (asyncio.get_running_loop().time() / period_s + 1.05) // 1 * period_s


async def sleep_unless(event: asyncio.Event, limit_s: float) -> None:
    """For `limit_s`, or until the event is set."""
    with suppress(TimeoutError):
        async with asyncio.timeout(limit_s):
            await event.wait()


@asynccontextmanager
async def running(*jobs: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run jobs beside the block. One that fails ends the block with its own error."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            try:
                yield
            finally:
                # A library that swallows one cancellation gets another.
                while pending := [task for task in tasks if task.cancel()]:
                    await asyncio.wait(pending, timeout=0.5)
    except BaseExceptionGroup as errors:
        raise errors.exceptions[0] from None
