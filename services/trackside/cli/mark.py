from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, table
from trackside.errors import InputError

Moment = Annotated[float | None, typer.Option(help="Seconds from the attempt's start, as its plots show them.")]


def mark(
    data: options.Data,
    participant: Annotated[str, typer.Option()],
    trial: Annotated[int, typer.Option()],
    attempt: Annotated[int | None, typer.Option(help="The trial's last attempt, unless given.")] = None,
    eyes: Moment = None,
    steering_away: Moment = None,
    video_delay: Annotated[float | None, typer.Option(help="How far a video's clock is ahead; taken off both.")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="First remove the markers that it has.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Set or correct markers on a stored attempt. The automatic values are kept beside them."""
    from trackside.kinematics.drive import Markers
    from trackside.metrics.catalog import METRICS
    from trackside.store import database
    from trackside.store.database import Store
    from trackside.store.folder import DataFolder
    from trackside.study.files import validated
    from trackside.visits import revisions

    with Store(DataFolder(data)) as store, store.folder.locked(), store.writing() as session:
        found = [
            one
            for person in database.participants(session)
            for one in person.attempts
            if (person.code, one.trial.number) == (participant, trial) and attempt in (None, one.number)
        ]
        if not found:
            raise InputError(f"{data}: {participant} has no such attempt at trial {trial}")
        given = {"eyes_s": eyes, "steering_away_s": steering_away, "video_delay_s": video_delay}
        settings = ({} if clear else found[-1].findings.get("markers", {})) | {
            k: v for k, v in given.items() if v is not None
        }
        markers = validated(Markers, settings, "the markers")
        assessment = revisions.measure_again(store.folder, revisions.job_for(session, found[-1], markers))
        revisions.keep_marked(found[-1], markers, assessment)
    findings = assessment.findings
    if as_json:
        print_json(findings)
        return
    rows = [
        (METRICS[k].label, METRICS[k].worded(findings[k]), METRICS[k].worded(v))
        for k, v in findings["automatic"].items()
    ]
    table(["Metric", "Marked", "Automatic"], rows, f"{participant}, trial {trial}: {len(rows)} values changed")
