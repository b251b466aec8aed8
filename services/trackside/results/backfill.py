"""Reports that reach the server after their attempt has ended.

They first go into a file of their own, and only then get a receipt. That file stays until they are in the recording
and its new result is stored, so neither a damaged recording, a missing disk nor a kill loses any.
"""

from collections import defaultdict
from contextlib import suppress

from trackside.errors import UnreadableError
from trackside.recording import late_reports
from trackside.recording.checksums import checked
from trackside.recording.late_reports import Late
from trackside.results.assessment import Assessment
from trackside.results.measuring import Job, measure_again
from trackside.store.folder import LATE_SUFFIX, DataFolder
from trackside.track.receipts import Numbered

_QUIET_S = 0.7
_MOST_WAIT_S = 2.5
_MAX_WAITING = 20_000

Batches = dict[str, dict[Numbered, Late]]


class Arrivals:
    """Gathers late reports by attempt, so that a recording is not rewritten for each one."""

    def __init__(self) -> None:
        self._waiting: Batches = defaultdict(dict)
        self._first_s = self._last_s = 0.0

    def add(self, attempt_id: str, number: Numbered, late: Late, now_s: float) -> None:
        self._first_s, self._last_s = self._first_s if self._waiting else now_s, now_s
        # An agent sends again what gets no receipt.
        if sum(map(len, self._waiting.values())) < _MAX_WAITING:
            self._waiting[attempt_id][number] = late

    def due(self, now_s: float) -> bool:
        return bool(self._waiting) and (now_s - self._last_s > _QUIET_S or now_s - self._first_s > _MOST_WAIT_S)

    def take(self) -> Batches:
        waiting, self._waiting = self._waiting, defaultdict(dict)
        return waiting


def put_aside(folder: DataFolder, recording: str, late: list[Late]) -> None:
    beside, apart = folder.late_files(recording)
    with suppress(OSError):
        if folder.inside(recording).is_file():
            return late_reports.put_aside(beside, late)
    apart.parent.mkdir(exist_ok=True)
    return late_reports.put_aside(apart, late)


def awaited(folder: DataFolder) -> set[str]:
    """The recordings for which late reports wait."""
    found = [*folder.recordings.glob(f"*{LATE_SUFFIX}"), *folder.path.glob(f"late/*{LATE_SUFFIX}")]
    return {f"recordings/{path.name.removesuffix(LATE_SUFFIX)}.mcap" for path in found}


def complete(job: Job) -> Assessment | None:
    """Add the waiting reports to the recording, and measure it. None if the stored result is that of the file."""
    path = job.folder.inside(job.recording)
    late = [
        one for file in job.folder.late_files(job.recording) if file.is_file() for one in late_reports.kept_in(file)
    ]
    try:
        if late:
            late_reports.add_to_recording(path, job.sha256, late)
    except OSError as error:
        raise UnreadableError(f"{path}: cannot be written ({error.strerror})") from None
    return None if checked(path, job.sha256) == job.sha256 else measure_again(job)


def forget(folder: DataFolder, recording: str) -> None:
    """Once the result of `complete` is stored. A file that stays is only read again."""
    for file in folder.late_files(recording):
        with suppress(OSError):
            file.unlink()
