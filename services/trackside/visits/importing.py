"""Adding trials that other tools logged to a data folder, as attempts like any other."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy.orm import Session

from trackside.errors import InputError
from trackside.kinematics.drive import Drive
from trackside.recording import imported
from trackside.results import setups
from trackside.results.assessment import assess
from trackside.store import database
from trackside.store.database import Store
from trackside.store.models import Attempt, Participant, Setup, Trial
from trackside.study.design import Condition, Factors, Study
from trackside.study.files import suggest
from trackside.study.questions import Answer, Background, Question
from trackside.visits import answers, participants, trials

_DEFAULT = Study(
    name="imported",
    factors=Factors(time_gap_s=(None,), overlap_pct=(0,)),
    background=(
        Background(key="gender", text={"en": "Gender"}),
        Background(key="age_years", kind="number", text={"en": "Age"}),
    ),
)


@dataclass(frozen=True)
class Entry:
    """`answers` are as typed, by the key of a question or of a background item."""

    drive: Drive
    condition: Condition
    answers: dict[str, str]


def import_drives(store: Store, code: str, entries: list[Entry], study: Study | None) -> list[Attempt]:
    """All of them, or none."""
    written: list[Path] = []
    try:
        with store.writing() as session:
            setup, participant = _setup(session, study), _participant(session, participants.checked_code(code))
            return [_add(store, session, setup, participant, entry, written) for entry in entries]
    except BaseException as error:
        for path in written:
            path.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise InputError(f"{store.folder.path}: cannot be written to ({error.strerror})") from None
        raise


def _setup(session: Session, study: Study | None) -> Setup:
    known = database.setups(session)
    if known and known[-1].simulated:
        raise InputError("this data folder holds simulated attempts, and imported ones are never mixed with those")
    return setups.adopt(
        session, study or (known[-1].design if known else _DEFAULT), known[-1].place if known else None
    )[0]


def _participant(session: Session, code: str) -> Participant:
    everyone = database.participants(session)
    found = next((one for one in everyone if one.code.casefold() == code.casefold()), None)
    if found is None:
        found = Participant(
            code=code, number=participants.free_number(everyone), language="en", background={}, trials=[]
        )
        session.add(found)
        session.flush()
    return found


def _add(
    store: Store, session: Session, setup: Setup, participant: Participant, entry: Entry, written: list[Path]
) -> Attempt:
    study = setup.design
    fingerprint = hashlib.sha256(b"".join(log.fixes.values.tobytes() for log in entry.drive.logs.values())).hexdigest()[
        :16
    ]
    for other in database.participants(session):
        if any(fingerprint in attempt.recording for attempt in other.attempts):
            raise InputError(f"this drive has been imported already, for participant {other.code}")
    number = max((trial.number for trial in participant.trials), default=0) + 1
    trial = Trial(
        number=max(number, 1), place=len(participant.trials), status="done", attempts=[], **entry.condition.model_dump()
    )
    participant.trials.append(trial)
    attempt = trials.begin(trial, setup, setups.now_utc())
    attempt.recording = attempt.recording.replace(attempt.uid, f"imported-{fingerprint}")
    written.append(path := store.folder.inside(attempt.recording))
    speed_kmh = None if study.name == _DEFAULT.name else study.ego.speed_kmh
    judging = {
        "condition": entry.condition,
        "speed_kmh": speed_kmh,
        "tolerances": study.tolerances,
        "study_method": study.method,
    }
    path.write_bytes(imported.to_bytes(entry.drive, **judging))
    trials.keep(attempt, setup.id, assess(path))
    attempt.armed_utc = attempt.findings["start_utc"] or attempt.armed_utc
    items = {item.key: item for item in (*study.questions, *study.background)}
    for key, typed in entry.answers.items():
        if key not in items:
            raise InputError(f"the study asks nothing called `{key}`{suggest(key, items)}")
        value: Answer = typed
        with suppress(ValueError):
            value = float(typed.replace(",", ".")) if items[key].kind in ("scale", "number") else typed
        if isinstance(question := items[key], Question):
            uid = participants.put(participant, question, attempt.uid if question.when == "after-trial" else None)
            session.flush()
            answers.answer(session, uid, value, "imported", None, "")
        else:
            participant.background = participant.background | {key: question.accept(value)}
    session.flush()
    return attempt
