"""Watches the server's own computer: its free disk space, and its clock."""

import asyncio
import time

from trackside.visits.runner import StudyRunner

_WATCH_S = 5.0


async def watch_computer(runner: StudyRunner, period_s: float = _WATCH_S) -> None:
    ahead_s = time.time() - time.perf_counter()
    while True:
        await asyncio.sleep(period_s)
        await runner.check_disk()
        before_s, ahead_s = ahead_s, time.time() - time.perf_counter()
        if abs(ahead_s - before_s) > 1:
            runner.notices["clock"] = (
                f"This computer's clock jumped by {ahead_s - before_s:+.0f} s. Cueing and recordings run on GPS time, "
                "and are not affected."
            )
