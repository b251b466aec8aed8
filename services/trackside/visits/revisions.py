"""Measuring a stored attempt again, under the settings and markers that it now has."""

from dataclasses import dataclass

from sqlalchemy.orm import Session

from trackside.errors import InputError, RefusedError
from trackside.kinematics.drive import Markers
from trackside.metrics.measure import Result
from trackside.results.assessment import Assessment, judged
from trackside.store import database
from trackside.store.folder import DataFolder
from trackside.store.models import Attempt, Setup
from trackside.study.design import Study
from trackside.study.site import Site
from trackside.visits import participants, trials


@dataclass(frozen=True)
class Job:
    """All that another process needs. Without a study and a site, the recording's own apply."""

    recording: str
    markers: Markers | None
    study: Study | None = None
    site: Site | None = None
    dbc: str | None = None


def job_for(session: Session, attempt: Attempt, markers: Markers | None = None, setup_id: int | None = None) -> Job:
    if attempt.outcome is None:
        raise RefusedError("that attempt has not been measured yet")
    if markers is None and attempt.markers is not None:
        markers = Markers.model_validate(attempt.markers)
    setup = database.by_id(session, Setup, setup_id or attempt.measurements[-1].setup_id)
    if setup.id == attempt.setup_id:
        return Job(attempt.recording, markers)
    # The track may have been set up anew since. Only a site that was given as a correction replaces the recorded one.
    return Job(attempt.recording, markers, setup.design, *((setup.place, setup.dbc) if setup.corrects_site else ()))


def result_of(folder: DataFolder, job: Job) -> tuple[Result, Assessment]:
    return judged(folder.inside(job.recording), job.study, job.site, job.dbc, job.markers)


def measure_again(folder: DataFolder, job: Job) -> Assessment:
    return result_of(folder, job)[1]


def keep_marked(attempt: Attempt, markers: Markers, assessment: Assessment) -> None:
    span_s = assessment.sketch["time_s"][-1] if assessment.sketch else 0.0
    if any(
        not 0 <= moment <= span_s
        for name in ("eyes_s", "steering_away_s")
        if (moment := markers.moment(name)) is not None
    ):
        raise InputError(f"a marker must lie within the attempt's {span_s:.1f} s")
    attempt.markers = markers.model_dump(exclude_defaults=True)
    worded = ", ".join(f"{key} = {value:g}" for key, value in attempt.markers.items())
    participants.remark(attempt.trial.participant, "markers", worded or "cleared", attempt.uid)
    trials.revise(attempt, assessment)
