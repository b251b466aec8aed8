"""What a running server does unasked: it watches its computer, and keeps its worker ready for the next verdict."""

import asyncio
import time
from contextlib import suppress

from trackside.recording.reader import read_ahead
from trackside.results import assessment
from trackside.visits.runner import StudyRunner

_WATCH_S = 5.0
_READ_AHEAD_S = 1.0


async def watch_computer(runner: StudyRunner, period_s: float = _WATCH_S) -> None:
    ahead_s = time.time() - time.monotonic()
    while True:
        await asyncio.sleep(period_s)
        await runner.check_disk()
        before_s, ahead_s = ahead_s, time.time() - time.monotonic()
        if abs(ahead_s - before_s) > 1:
            runner.notices["clock"] = (
                f"This computer's clock jumped by {ahead_s - before_s:+.0f} s. Cueing and recordings run on GPS time, "
                "and are not affected."
            )


async def keep_worker_ready(runner: StudyRunner) -> None:
    """It imports what it needs before the first run, and reads each recording while that is being made."""
    await runner.offload(assessment.unmeasured, "")
    while True:
        await asyncio.sleep(_READ_AHEAD_S)
        if path := runner.control.recording:
            # The reading at the end meets the same trouble, and reports it.
            with suppress(Exception):
                await runner.offload(read_ahead, path)
