"""Reports that reach the server after their attempt has ended: into its recording, and then measured anew."""

import asyncio
import logging
import time
from collections import defaultdict

from trackside.errors import InputError, NotFoundError, RefusedError
from trackside.recording.late_reports import Late, mend
from trackside.results.assessment import Assessment, checksum
from trackside.store import database
from trackside.store.database import StoreError
from trackside.store.folder import DataFolder
from trackside.track.receipts import Numbered
from trackside.visits import revisions, trials
from trackside.visits.runner import StudyRunner

_QUIET_S = 0.7
_MOST_WAIT_S = 2.5
_MAX_WAITING = 20_000

log = logging.getLogger(__name__)


def _complete(folder: DataFolder, job: revisions.Job, late: list[Late], sha256: str | None) -> Assessment | None:
    """None if the stored result is already that of the file. After a crash it may not be, with nothing new."""
    path = folder.inside(job.recording)
    mend(path, late)
    return None if checksum(path) == sha256 else revisions.measure_again(folder, job)


class Backfill:
    def __init__(self, runner: StudyRunner) -> None:
        self._runner = runner
        self._waiting: dict[str, dict[Numbered, Late]] = defaultdict(dict)
        self._first_s = self._last_s = 0.0
        runner.control.on_late = self._take

    def _take(self, attempt_id: str, report: Numbered, payload: bytes, gps_s: float) -> None:
        self._last_s = time.monotonic()
        self._first_s = self._first_s if self._waiting else self._last_s
        if sum(map(len, self._waiting.values())) < _MAX_WAITING:
            self._waiting[attempt_id][report] = (report.stream, payload, gps_s)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_QUIET_S / 4)
            now_s = time.monotonic()
            if now_s - self._last_s > _QUIET_S or now_s - self._first_s > _MOST_WAIT_S:
                waiting, self._waiting = self._waiting, defaultdict(dict)
                for attempt_id, reports in waiting.items():
                    try:
                        stored = await self._store(attempt_id, list(reports.values()))
                    except (OSError, StoreError, RefusedError) as error:
                        # The agents keep what they get no receipt for.
                        log.warning("late data cannot be stored yet: %s", error)
                        continue
                    except Exception:
                        log.exception("late data for attempt %s cannot be used", attempt_id)
                        stored = False
                    for report in reports:
                        self._runner.control.receipts.give(report, stored=stored)

    async def _store(self, attempt_id: str, late: list[Late]) -> bool:
        runner = self._runner
        await runner.settled()
        # Erasing a participant must not cross with rewriting their recording.
        async with runner.files_turn:
            try:
                attempt = await runner.read(lambda db: database.attempt(db, attempt_id))
                job = await runner.read(lambda db: revisions.job_for(db, attempt))
                assessment = await runner.offload(_complete, runner.store.folder, job, late, attempt.sha256)
            except (NotFoundError, InputError):
                return False
            if assessment:
                await runner.change(lambda db: trials.revise(database.attempt(db, attempt_id), assessment))
        return True
