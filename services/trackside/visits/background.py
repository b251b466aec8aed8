"""What a running server does unasked: it watches its computer, and keeps its worker ready for the next verdict."""

import asyncio
import time
from contextlib import suppress

from trackside.recording.reader import read_ahead
from trackside.results import assessment
from trackside.visits.runner import Desk

_WATCH_S = 5.0
_READ_AHEAD_S = 1.0


async def watch_computer(desk: Desk, period_s: float = _WATCH_S) -> None:
    ahead_s = time.time() - time.monotonic()
    while True:
        await asyncio.sleep(period_s)
        await desk.check_disk()
        before_s, ahead_s = ahead_s, time.time() - time.monotonic()
        if abs(ahead_s - before_s) > 1:
            desk.notices["clock"] = (
                f"This computer's clock jumped by {ahead_s - before_s:+.0f} s. Cueing and recordings run on GPS time, "
                "and are not affected."
            )


async def keep_worker_ready(desk: Desk) -> None:
    """It imports what it needs before the first run, and reads each recording while that is being made."""
    await desk.offload(assessment.unmeasured, "")
    while True:
        await asyncio.sleep(_READ_AHEAD_S)
        if path := desk.rig.recording:
            # The reading at the end meets the same trouble, and reports it.
            with suppress(Exception):
                await desk.offload(read_ahead, path)
