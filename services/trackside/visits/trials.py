"""What becomes of a trial after each attempt, and after each of the leader's rulings."""

import secrets
from functools import lru_cache

from sqlalchemy import Text, cast, select
from sqlalchemy.orm import Session

from trackside import __version__
from trackside.conduct.hazards import HEAD_ON
from trackside.conduct.learning import Observation
from trackside.errors import RefusedError
from trackside.results.assessment import Assessment
from trackside.results.setups import now_utc
from trackside.store.models import Attempt, Measurement, Participant, Setup, Trial
from trackside.study.design import Study
from trackside.study.orders import place_for_repeat
from trackside.visits import participants

_HISTORY = 500


def begin(trial: Trial, setup: Setup, armed_utc: str) -> Attempt:
    uid, number = secrets.token_hex(6), len(trial.attempts) + 1
    name = f"practice{-trial.number}" if trial.practice else f"trial{trial.number}"
    attempt = Attempt(
        uid=uid,
        setup_id=setup.id,
        number=number,
        armed_utc=armed_utc,
        recording=f"recordings/p{trial.participant.id:03}-{name}-attempt{number}-{uid}.mcap",
        measurements=[],
    )
    trial.attempts.append(attempt)
    return attempt


def keep(attempt: Attempt, setup_id: int, assessment: Assessment) -> None:
    """Add a measurement. Earlier ones stay."""
    attempt.outcome, attempt.triggered, attempt.sha256 = (assessment.outcome, assessment.triggered, assessment.sha256)
    attempt.measurements.append(
        Measurement(
            setup_id=setup_id,
            created_utc=now_utc(),
            software_version=__version__,
            findings=assessment.findings,
            observation=assessment.observation,
            sketch=assessment.sketch,
        )
    )


def finish(attempt: Attempt, study: Study, assessment: Assessment) -> None:
    keep(attempt, attempt.setup_id, assessment)
    trial, whole = attempt.trial, bool(assessment.findings.get("whole"))
    # A head-on abort is the driver's own doing. Driving the trial again for that would bias the study.
    provoked = any(HEAD_ON in reason for reason in assessment.findings["reasons"])
    if (whole or provoked) and (study.practice.questions or not trial.practice):
        # A spoiled attempt is rated too: the participant must not be able to tell.
        participants.ask(trial.participant, study, "after-trial", attempt.uid)
    if attempt.valid or (whole and trial.practice):
        trial.status = "done"
    elif provoked and not trial.practice:
        trial.status = "spoiled"
    elif _counts(attempt) and not trial.practice:
        _spoil(trial, study)


def revise(attempt: Attempt, assessment: Assessment, setup_id: int | None = None) -> None:
    """A new measurement of a finished attempt. Of two attempts at a trial that are now valid, the later counts."""
    was_valid, trial = attempt.valid, attempt.trial
    keep(attempt, setup_id or attempt.measurements[-1].setup_id, assessment)
    if attempt.valid and not was_valid:
        if any(other.number > attempt.number and (other.valid or other.outcome is None) for other in trial.attempts):
            attempt.ruled_valid, attempt.ruling = False, "found valid only after its trial had been driven again"
        else:
            _count_only(attempt)


def _count_only(attempt: Attempt) -> None:
    attempt.trial.status = "done"
    for other in attempt.trial.attempts:
        if other is not attempt and other.valid:
            other.ruled_valid, other.ruling = False, f"attempt {attempt.number} counts instead"


def _counts(attempt: Attempt) -> bool:
    """One that never began, or that the server's own failure cut off, is simply driven again."""
    return attempt.triggered and attempt.outcome != "interrupted"


def _spoil(trial: Trial, study: Study) -> None:
    if sum(map(_counts, trial.attempts)) >= study.order.max_attempts:
        trial.status = "spoiled"
        return
    waiting = [other for other in trial.participant.pending if other is not trial]
    after = place_for_repeat(
        study.order.seed, trial.participant.number, trial.number, len(trial.attempts), len(waiting)
    )
    _queue(trial, max(after, sum(other.practice for other in waiting)))


def _queue(trial: Trial, after: int) -> None:
    participant = trial.participant
    waiting = [other for other in participant.pending if other is not trial]
    over = sorted(set(participant.trials) - {trial, *waiting}, key=lambda other: other.place)
    trial.status = "pending"
    for place, other in enumerate([*over, *waiting[:after], trial, *waiting[after:]]):
        other.place = place


def overrule(attempt: Attempt, study: Study, valid: bool, reason: str) -> None:
    trial = _measured(attempt).trial
    if valid and not attempt.triggered:
        raise RefusedError("the car never set off in that attempt, so it cannot count")
    attempt.ruling = participants.remark(
        trial.participant, f"ruled {'valid' if valid else 'invalid'}", reason, attempt.uid
    )
    attempt.ruled_valid = valid
    if valid:
        _count_only(attempt)
    elif trial.status == "done" and not trial.practice and not any(other.valid for other in trial.attempts):
        _spoil(trial, study)


def repeat(attempt: Attempt, reason: str) -> None:
    """Drive the trial next, whatever the limit. The attempt is set aside, so that no trial counts twice."""
    trial = _measured(attempt).trial
    reason = participants.remark(trial.participant, "repeated", reason, attempt.uid)
    for earlier in trial.attempts:
        if earlier.valid:
            earlier.ruled_valid, earlier.ruling = False, f"repeated by the test leader: {reason}"
    _queue(trial, 0)


def skip(trial: Trial, reason: str) -> None:
    if trial.status != "pending":
        raise RefusedError("that trial is not waiting to be driven")
    participants.remark(trial.participant, f"skipped trial {trial.number}", reason)
    trial.status = "skipped"


def _measured(attempt: Attempt) -> Attempt:
    if attempt.outcome is None:
        raise RefusedError("that attempt has not been measured yet")
    return attempt


def unfinished(session: Session) -> list[Attempt]:
    return list(session.scalars(select(Attempt).where(Attempt.outcome.is_(None)).order_by(Attempt.id)))


def history(session: Session) -> list[tuple[str, Observation]]:
    """Each recent attempt's participant and what it taught, oldest first."""
    query = (
        select(Attempt.id, Participant.code, cast(Measurement.observation, Text))
        .join(Attempt.measurements)
        .join(Attempt.trial)
        .join(Trial.participant)
        .order_by(Attempt.id.desc(), Measurement.id.desc())
        .limit(_HISTORY)
    )
    latest = {number: (code, seen) for number, code, seen in reversed(session.execute(query).all())}
    return [(code, _observation(seen)) for code, seen in latest.values() if seen]


@lru_cache(_HISTORY)
def _observation(text: str) -> Observation:
    """Every action plans the next trial anew, and must not slow down as the study grows."""
    return Observation.model_validate_json(text)
