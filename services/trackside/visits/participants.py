"""Participants: enrolling, pausing, excluding and erasing. Each function is one step of a transaction."""

import secrets
from itertools import count

from sqlalchemy.orm import Session

from trackside.errors import InputError, RefusedError
from trackside.results.setups import now_utc
from trackside.store import database
from trackside.store.folder import DataFolder
from trackside.store.models import Participant, Prompt, Remark, Trial
from trackside.study.design import Study
from trackside.study.orders import order_for
from trackside.study.questions import MAX_TEXT, Answer, Question

MAX_CODE = 40


def enrol(
    session: Session, study: Study, code: str, consent: bool, language: str | None, background: dict[str, Answer]
) -> Participant:
    """One who fails an inclusion criterion is stored as excluded, so that the paper can count them."""
    code, everyone = checked_code(code), database.participants(session)
    if any(other.code.casefold() == code.casefold() for other in everyone):
        raise RefusedError(f"{code} is already enrolled; resume that visit, or use another id")
    if not consent:
        raise InputError("nothing is stored without the participant's consent")
    language = language or study.tablet.languages[0]
    if language not in study.tablet.languages:
        raise InputError(f"the study's languages are {', '.join(study.tablet.languages)}")
    answers, unmet = _screen(study, background)
    participant = Participant(
        code=code,
        number=free_number(everyone),
        language=language,
        consent_utc=now_utc(),
        background=answers,
        exclusion="; ".join(unmet) or None,
        trials=[],
    )
    session.add(participant)
    if not unmet:
        practice = study.practice.drives
        numbers = [*range(-len(practice), 0), *range(1, len(study.conditions) * study.order.repetitions + 1)]
        conditions = [*practice, *order_for(study, participant.number)]
        for place, (number, condition) in enumerate(zip(numbers, conditions, strict=True)):
            participant.trials.append(Trial(number=number, place=place, attempts=[], **condition.model_dump()))
        ask(participant, study, "before")
        ask(participant, study, "end")
        seat(session, participant)
    session.flush()
    return participant


def checked_code(code: str) -> str:
    code = code.strip()
    if not 0 < len(code) <= MAX_CODE or not code.isprintable():
        raise InputError(f"a participant's id is 1 to {MAX_CODE} printable characters")
    return code


def free_number(everyone: list[Participant]) -> int:
    """The order of one who was excluded or erased goes to the next, which keeps a Latin square balanced."""
    taken = {other.number for other in everyone if other.exclusion is None}
    return next(number for number in count(1) if number not in taken)


def _screen(study: Study, background: dict[str, Answer]) -> tuple[dict[str, Answer], list[str]]:
    if unknown := background.keys() - {item.key for item in study.background}:
        raise InputError(f"the study has no background question called {min(unknown)[:40]!r}")
    answers = {}
    unmet: list[str] = []
    for item in study.background:
        if item.key in background:
            answers[item.key] = item.accept(background[item.key])
            unmet += filter(None, [item.unmet(answers[item.key])])
        elif item.include:
            raise InputError(f"{item.key} is an inclusion criterion, and needs an answer")
    return answers, unmet


def ask(participant: Participant, study: Study, when: str, attempt_uid: str | None = None) -> None:
    for question in study.questions:
        if question.when == when:
            put(participant, question, attempt_uid)


def put(participant: Participant, question: Question, attempt_uid: str | None) -> str:
    uid = secrets.token_hex(8)
    participant.prompts.append(Prompt(uid=uid, attempt_uid=attempt_uid, question=question.model_dump(mode="json")))
    return uid


def seat(session: Session, participant: Participant | None) -> None:
    """Make this the participant at the track. Whoever was there can resume later."""
    if participant and participant.exclusion:
        raise RefusedError(f"{participant.code} is excluded: {participant.exclusion}")
    if before := database.present(session):
        before.present = False
    if participant:
        participant.present = True


def remark(participant: Participant, kind: str, text: str, attempt_uid: str | None = None) -> str:
    text = text.strip()
    if not 0 < len(text) <= MAX_TEXT or "\0" in text:
        raise InputError(f"give a {'text' if kind == 'note' else 'reason'} of 1 to {MAX_TEXT} characters")
    participant.remarks.append(Remark(created_utc=now_utc(), kind=kind, text=text, attempt_uid=attempt_uid))
    return text


def exclude(participant: Participant, reason: str) -> None:
    participant.exclusion = remark(participant, "excluded", reason)
    participant.present = False


def erase(session: Session, folder: DataFolder, participant: Participant, confirmation: str) -> None:
    """Files go first: if that fails halfway, the rows remain to try again from."""
    if confirmation.strip() != participant.code:
        raise InputError("to erase a participant, repeat their id exactly")
    for attempt in participant.attempts:
        path = folder.inside(attempt.recording)
        try:
            for file in path.parent.glob(f"{path.stem}*"):
                file.unlink()
        except OSError as error:
            raise RefusedError(f"{path} cannot be deleted ({error.strerror})") from None
    session.delete(participant)
