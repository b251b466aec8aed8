"""Erasing a participant. Their rows go at once; their files and the database's traces go as soon as they can."""

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from trackside.errors import InputError
from trackside.store.database import Store
from trackside.store.folder import DataFolder
from trackside.store.models import Erasure, Participant

UNFINISHED = (
    "Erasing a participant is not finished. A running server finishes it once the recordings' disk is there, and no "
    "other program has the database open."
)


def begin(session: Session, participant: Participant, confirmation: str) -> None:
    if confirmation.strip() != participant.code:
        raise InputError("to erase a participant, repeat their id exactly")
    session.add(Erasure(recordings={one.recording: one.sha256 is not None for one in participant.attempts}))
    session.delete(participant)


def pending(session: Session) -> list[Erasure]:
    return list(session.scalars(select(Erasure)))


def finish(store: Store) -> bool:
    """Whether nothing is left of anybody who was erased."""
    with store.reading() as session:
        erasures = pending(session)
    if not erasures:
        return True
    done = [one.id for one in erasures if not one.recordings or _delete_files(store.folder, one.recordings)]
    scrubbed = store.scrub()
    if which := [one.id for one in erasures if one.id in done and (scrubbed or one.recordings)]:
        with store.writing() as session:
            change = delete(Erasure) if scrubbed else update(Erasure).values(recordings={})
            session.execute(change.where(Erasure.id.in_(which)))
    return scrubbed and len(done) == len(erasures)


def _delete_files(folder: DataFolder, recordings: dict[str, bool]) -> bool:
    try:
        for recording in recordings:
            folder.late_files(recording)[1].unlink(missing_ok=True)
        files = list(folder.recordings.iterdir())
        stems = tuple(folder.inside(recording).stem for recording in recordings)
        for file in files:
            if file.name.startswith(stems):
                file.unlink()
    except OSError:
        return False
    # A disk that is away can leave an empty folder in its place.
    return bool(files) or not any(recordings.values())
