"""Questions that are open, and storing each answer exactly once."""

from itertools import dropwhile
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from trackside.errors import NotFoundError, RefusedError
from trackside.store import database
from trackside.store.models import Participant, Prompt
from trackside.study.questions import MAX_TEXT, Answer, Question
from trackside.visits import participants

Source = Literal["tablet", "spoken", "simulated", "imported"]


def open_prompts(participant: Participant) -> list[Prompt]:
    """In the order in which they are asked. The closing questions wait for the last trial."""
    waiting = [prompt for prompt in participant.prompts if prompt.source is None]
    closing = [prompt for prompt in waiting if prompt.question["when"] == "end"]
    return [prompt for prompt in waiting if prompt not in closing] + ([] if participant.pending else closing)


def _prompt(session: Session, uid: str) -> tuple[Prompt, Participant]:
    prompt = session.scalar(select(Prompt).where(Prompt.uid == uid))
    if prompt is None:
        raise NotFoundError("there is no such question")
    return prompt, database.by_id(session, Participant, prompt.participant_id)


def answer(session: Session, uid: str, value: Answer, source: Source, response_s: float | None, given_utc: str) -> bool:
    """False if it does not count, and is kept as a remark: another came first, or it was given a drive too late."""
    prompt, participant = _prompt(session, uid)
    value = Question.model_validate(prompt.question).accept(value)
    # A tablet without a link goes on showing an old question, which the participant takes for the new one.
    driven = [attempt for attempt in participant.attempts if attempt.triggered or attempt.outcome is None]
    later = list(dropwhile(lambda attempt: attempt.uid != prompt.attempt_uid, driven))[1:]
    if prompt.answer is None and not (later and later[0].armed_utc < given_utc):
        prompt.answer, prompt.source = {"value": value}, source
        prompt.response_s, prompt.answered_utc = response_s, given_utc
    elif prompt.value != value:
        text = f"{prompt.question['key']} = {value!r} ({source})"[:MAX_TEXT]
        if not any(r.text == text and r.attempt_uid == prompt.attempt_uid for r in participant.remarks):
            participants.remark(
                participant,
                "second answer" if prompt.answer else "answer given after the next drive",
                text,
                prompt.attempt_uid,
            )
        return False
    return True


def skip(session: Session, uid: str, reason: str) -> None:
    """The tablet can still deliver an answer that was given before this."""
    prompt, participant = _prompt(session, uid)
    if prompt.answer is not None:
        raise RefusedError("that question has been answered")
    participants.remark(participant, f"skipped {prompt.question['key']}", reason, prompt.attempt_uid)
    prompt.source = "skipped"
