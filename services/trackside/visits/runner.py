"""Runs a study: every action of the test leader, checked against the track and kept in the store.

Actions take turns, and touch the database from a thread. After each, the runner holds a fresh copy of the
present participant, so that looking at it costs nothing. Abort waits for neither a turn nor the database.
"""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from sqlalchemy.orm import Session

from trackside.conduct import readiness
from trackside.conduct.learning import learn
from trackside.conduct.plan import Plan, plan_attempt
from trackside.conduct.readiness import Obstacle
from trackside.conduct.states import PERMITTED, State
from trackside.errors import RefusedError, TracksideError
from trackside.kinematics import gpstime
from trackside.kinematics.drive import Markers
from trackside.link.pacing import sleep_unless
from trackside.link.worker import Offload
from trackside.recording.container import Header
from trackside.recording.writer import Recorder
from trackside.results import setups
from trackside.results.assessment import Assessment, assess_or_explain, unmeasured
from trackside.store import database
from trackside.store.database import Store, StoreError
from trackside.store.models import Attempt, Participant, Prompt, Setup, Trial
from trackside.study.layout import Layout
from trackside.study.questions import Answer
from trackside.track.control import TrackControl
from trackside.visits import answers, participants, revisions, trials

T = TypeVar("T")
Step = Literal["all-clear", "returning", "armed", "running", "measuring", "enrol", "answer", "close", "return", "arm"]

_TRACK_STEPS: dict[State, Step] = {
    State.ABORTED: "all-clear",
    State.RETURNING: "returning",
    State.ARMED: "armed",
    State.CUEING: "running",
    State.COMMITTED: "running",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Visit:
    """`obstacle` says why the next trial has no plan."""

    participant: Participant | None = None
    trial: Trial | None = None
    plan: Plan | None = None
    prompts: list[Prompt] = field(default_factory=list)
    obstacle: str | None = None


class StudyRunner:
    """`revision` rises with every change to the store."""

    def __init__(self, layout: Layout, control: TrackControl, store: Store, offload: Offload) -> None:
        self.layout, self.study, self.control, self.store = layout, layout.study, control, store
        self.visit = Visit()
        self.revision = 0
        self._revised = asyncio.Event()
        self.notices: dict[str, str] = {}
        self.offload = offload
        self._turn = asyncio.Lock()
        self.files_turn = asyncio.Lock()
        self._measuring: set[asyncio.Task[None]] = set()
        self._setup: Setup | None = None
        self._closing = False
        control.on_end = self._ended

    async def open(self) -> None:
        """Take over the data folder as the last server left it."""
        self._setup, changes = await self.change(
            lambda db: setups.adopt(db, self.study, self.control.site, self.control.dbc)
        )
        if changes:
            self.notices["setup"] = (
                f"Changed since the last start: {', '.join(changes)}. Stored orders and attempts stay as they "
                "are; new attempts use the new settings."
            )
        for attempt in await self.change(trials.unfinished):
            await self._finish(attempt.uid, await self._assess(attempt.recording))
        await self.check_disk()

    async def close(self) -> None:
        self._closing = True
        self.control.abort("the server was stopped")
        await self.settled()

    async def settled(self) -> None:
        """Until every attempt that has ended is measured and stored."""
        while self._measuring:
            await asyncio.wait(self._measuring)

    async def revised(self, limit_s: float) -> None:
        """Until the next change to the store, or for `limit_s`."""
        await sleep_unless(self._revised, limit_s)

    async def check_disk(self) -> None:
        try:
            free_mb = await asyncio.to_thread(self.store.folder.free_mb)
        except OSError:
            free_mb = 0.0
        self.control.feed.telemetry.disk_free_mb = free_mb

    def next_step(self) -> tuple[Step, list[Obstacle]]:
        """What the leader does next, and what stands in its way."""
        state, visit, telemetry = self.control.supervisor.state, self.visit, self.control.telemetry
        if state is not State.IDLE:
            return _TRACK_STEPS[state], readiness.moving_robots(telemetry, self.control.site) * (state is State.ABORTED)
        if self._measuring:
            return "measuring", []
        if visit.participant is None:
            return "enrol", []
        if visit.prompts:
            return "answer", []
        if visit.trial is None:
            return "close", []
        if visit.plan is None:
            return "arm", [Obstacle("Study", visit.obstacle or "")]
        if all(telemetry.trails.values()) and readiness.off_their_marks(telemetry, visit.plan):
            return "return", readiness.before_returning(telemetry, visit.plan)
        return "arm", readiness.before_arming(telemetry, visit.plan)

    async def arm(self) -> str:
        await self.check_disk()
        async with self._turn:
            # The drive to the marks may have taught something since the plan was made.
            await self._write(lambda db: None)
            participant, trial, plan = self._next_trial()
            if self.visit.prompts:
                raise RefusedError("cannot arm. The participant has a question to answer; enter it or skip it")
            self.control.supervisor.check_arming(plan, self.control.telemetry)
            setup, armed_s = self._setup, self.control.telemetry.now_s
            assert setup is not None
            armed_utc = gpstime.iso(gpstime.to_unix(armed_s))
            attempt = await self._write(lambda db: trials.begin(database.by_id(db, Trial, trial.id), setup, armed_utc))
            header = Header(
                attempt_id=attempt.uid,
                participant=participant.code,
                trial=trial.number,
                attempt=attempt.number,
                practice=trial.practice,
                condition=plan.condition,
                armed_gps_s=armed_s,
                study=self.study,
                site=self.control.site,
                return_shares={
                    r: run.speed_share for r, run in self.control.supervisor.hints.items() if run.speed_share
                },
            )
            try:
                self.control.arm(plan, self.store.folder.inside(attempt.recording), header)
            except RefusedError:
                # The track changed while the row was being written.
                await self._write(lambda db: db.delete(database.attempt(db, attempt.uid)))
                raise
            return attempt.uid

    async def send_to_marks(self) -> None:
        async with self._turn:
            self.control.send_to_marks(self._next_trial()[2])

    def _next_trial(self) -> tuple[Participant, Trial, Plan]:
        visit = self.visit
        if self._measuring:
            raise RefusedError("the last attempt is still being measured")
        if visit.participant is None:
            raise RefusedError("no participant is at the track; enrol one, or resume a visit")
        if visit.trial is None:
            raise RefusedError(f"{visit.participant.code} has no trial left to drive")
        if visit.plan is None:
            raise RefusedError(visit.obstacle)
        return visit.participant, visit.trial, visit.plan

    async def enrol(
        self, code: str, consent: bool, language: str | None = None, background: dict[str, Answer] | None = None
    ) -> Participant:
        return await self._at_rest(
            lambda db: participants.enrol(db, self.study, code, consent, language, background or {})
        )

    async def resume(self, participant_id: int) -> None:
        await self._at_rest(lambda db: participants.seat(db, database.by_id(db, Participant, participant_id)))

    async def close_visit(self) -> None:
        await self._at_rest(lambda db: participants.seat(db, None))

    async def exclude(self, participant_id: int, reason: str) -> None:
        await self._at_rest(lambda db: participants.exclude(database.by_id(db, Participant, participant_id), reason))

    async def erase(self, participant_id: int, confirmation: str) -> None:
        folder = self.store.folder
        async with self.files_turn:
            await self._at_rest(
                lambda db: participants.erase(db, folder, database.by_id(db, Participant, participant_id), confirmation)
            )
        await asyncio.to_thread(self.store.scrub)

    async def skip_trial(self, trial_id: int, reason: str) -> None:
        await self._at_rest(lambda db: trials.skip(database.by_id(db, Trial, trial_id), reason))

    async def overrule(self, uid: str, valid: bool, reason: str) -> None:
        await self._at_rest(lambda db: trials.overrule(database.attempt(db, uid), self.study, valid, reason))

    async def repeat(self, uid: str, reason: str) -> None:
        await self._at_rest(lambda db: trials.repeat(database.attempt(db, uid), reason))

    async def mark(self, uid: str, markers: Markers) -> None:
        async with self.files_turn:
            job = await self.read(lambda db: revisions.job_for(db, database.attempt(db, uid), markers))
            assessment = await self.offload(revisions.measure_again, self.store.folder, job)
            await self.change(lambda db: revisions.keep_marked(database.attempt(db, uid), markers, assessment))

    async def note(self, uid: str, text: str) -> None:
        await self.change(
            lambda db: participants.remark(database.attempt(db, uid).trial.participant, "note", text, uid)
        )

    async def answer(
        self, uid: str, value: Answer, source: answers.Source, response_s: float | None = None, age_s: float = 0.0
    ) -> bool:
        """`age_s` is how long ago the participant gave it."""
        given_utc = gpstime.iso(gpstime.to_unix(self.control.telemetry.now_s - age_s))
        return await self.change(lambda db: answers.answer(db, uid, value, source, response_s, given_utc))

    async def skip_question(self, uid: str, reason: str) -> None:
        await self.change(lambda db: answers.skip(db, uid, reason))

    async def read(self, query: Callable[[Session], T]) -> T:
        def work() -> T:
            with self.store.reading() as session:
                return query(session)

        return await asyncio.to_thread(work)

    async def _at_rest(self, change: Callable[[Session], T]) -> T:
        """For what would change the trial under a run that is going on."""
        async with self._turn:
            state = self.control.supervisor.state
            if self._measuring or (state in PERMITTED and state is not State.RETURNING):
                raise RefusedError("not while a trial is armed or running; wait for it, or disarm")
            return await self._write(change)

    async def change(self, change: Callable[[Session], T]) -> T:
        async with self._turn:
            return await self._write(change)

    async def _write(self, change: Callable[[Session], T]) -> T:
        def work() -> tuple[T, Visit]:
            with self.store.writing() as session:
                result = change(session)
                session.flush()
                return result, self._load_visit(session)

        result, self.visit = await asyncio.to_thread(work)
        self.revision += 1
        self._revised.set()
        self._revised = asyncio.Event()
        return result

    def _load_visit(self, session: Session) -> Visit:
        session.expunge_all()
        participant = database.present(session)
        if participant is None:
            return Visit()
        prompts = answers.open_prompts(participant)
        if not participant.pending:
            return Visit(participant, prompts=prompts)
        trial = participant.pending[0]
        knowledge = learn(self.study, trials.history(session), participant.code, self.control.supervisor.hints)
        try:
            return Visit(participant, trial, plan_attempt(self.layout, trial.condition, knowledge), prompts)
        except TracksideError as error:
            return Visit(participant, trial, None, prompts, str(error))

    def _ended(self, uid: str, recorder: Recorder) -> None:
        async def measure() -> None:
            await asyncio.to_thread(recorder.wait)
            self.notices.pop("recording", None)
            if recorder.problem:
                self.notices["recording"] = recorder.problem
            await self._finish(uid, await self._assess(str(recorder.path.relative_to(self.store.folder.path))))

        task = asyncio.get_running_loop().create_task(measure())
        self._measuring.add(task)
        task.add_done_callback(self._measuring.discard)

    async def _assess(self, recording: str) -> Assessment:
        try:
            return await self.offload(assess_or_explain, self.store.folder.inside(recording))
        except Exception as error:  # a fault of ours must not cost the rest of the track day
            log.exception("%s could not be measured", recording)
            return unmeasured(f"The recording is kept, but could not be measured ({error!r})")

    async def _finish(self, uid: str, assessment: Assessment) -> None:
        def finish(session: Session) -> None:
            attempt: Attempt = database.attempt(session, uid)
            trials.finish(attempt, self.study, assessment)

        while True:
            try:
                await self.change(finish)
            except StoreError as error:
                # The recording is on disk, so the next start can finish the attempt if this one cannot.
                self.notices["store"] = f"{error}. The attempt is recorded, and will be stored as soon as it can be."
                log.warning("%s", error)
                if not self._closing:
                    await asyncio.sleep(1)
                    continue
            self.notices.pop("store", None)
            return
