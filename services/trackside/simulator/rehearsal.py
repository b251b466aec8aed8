"""A whole study in virtual time, through the same logic, recordings and store as a track day."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import numpy as np

from trackside.analysis.causes import cause_of
from trackside.analysis.thresholds import thresholds
from trackside.errors import InputError
from trackside.kinematics import gpstime
from trackside.link.worker import Offload
from trackside.simulator.disturbances import WORLDS, Disturbances, WorldName
from trackside.simulator.leader import run_visit
from trackside.simulator.people import Person
from trackside.simulator.virtual import VirtualTrack
from trackside.simulator.world import World
from trackside.store import database
from trackside.store.database import Store
from trackside.store.folder import DataFolder
from trackside.store.models import Attempt, Participant
from trackside.study.design import Study
from trackside.study.layout import Layout
from trackside.study.site import SiteFiles
from trackside.visits.runner import StudyRunner

# A fixed morning, so that one seed always gives the same recordings.
START_UNIX_S = 1_776_153_600.0
_STEPS_PER_LOOK = 50

Summary = dict[str, Any]


@dataclass(frozen=True)
class Driven:
    attempt: Attempt
    truth: dict[str, float]


@asynccontextmanager
async def virtual_runner(
    layout: Layout, files: SiteFiles, folder: DataFolder, seed: int, world: Disturbances | None = None
) -> AsyncIterator[tuple[StudyRunner, VirtualTrack]]:
    with folder.locked(), Store(folder, create=True) as store:
        track = VirtualTrack(files, World(layout, seed, START_UNIX_S, world), seed, START_UNIX_S)
        runner = StudyRunner(layout, track.control, store, Offload(), lambda: track.now_s)
        await runner.open()
        try:
            yield runner, track
        finally:
            await runner.close()


async def rehearse(
    layout: Layout,
    files: SiteFiles,
    folder: DataFolder,
    participants: int,
    world: WorldName,
    progress: Callable[[float, float], None],
) -> Summary:
    """`progress` is told how many participants are done, in fractions, and out of how many."""
    if folder.database.exists():
        with Store(folder) as store, store.reading() as session:
            if database.participants(session):
                raise InputError(f"{folder.path}: already holds a study; give a new folder")
    driven: list[Driven] = []
    people: dict[str, Person] = {}
    began_s = time.perf_counter()
    async with virtual_runner(layout, files, folder, layout.study.order.seed, WORLDS[world]) as (runner, track):

        async def pause() -> None:
            for _ in range(_STEPS_PER_LOOK):
                track.step()
            await asyncio.sleep(0)

        def on_attempt(attempt: Attempt) -> None:
            driven.append(Driven(attempt, track.truth.values()))
            participant = attempt.trial.participant
            stairs = layout.study.staircase
            trials = max(len(participant.trials), stairs.max_trials if stairs else 0)
            progress(
                participant.number - 1 + (len(participant.trials) - len(participant.pending)) / trials, participants
            )

        progress(0, participants)
        for number in range(1, participants + 1):
            people[f"S{number:02}"] = person = track.world.seat(number)
            await run_visit(
                runner,
                f"S{number:02}",
                person,
                pause,
                lambda: track.now_s,
                on_attempt,
                track.world.call_crew,
                track.world.brief,
            )
        everyone = await runner.read(database.participants)
    elapsed_s = time.perf_counter() - began_s
    return {
        "simulated": True,
        "world": world,
        "study": layout.study.name,
        "participants": participants,
        "seed": layout.study.order.seed,
        "cueing": layout.study.cueing.model_dump(),
        **summarise(driven, layout.study),
        **_thresholds(everyone, people, layout),
        "minutes_per_participant": round(track.now_s / 60 / participants, 1),
        "virtual_s": round(track.now_s, 1),
        "recorded_s": round(track.recorded_s, 1),
        "elapsed_s": round(elapsed_s, 1),
        "times_real_time": round(track.now_s / elapsed_s, 1),
    }


def spread(errors: list[float]) -> Summary:
    sizes = np.abs(errors)
    figures = np.percentile(sizes, [50, 90, 100]).round(3).tolist() if errors else [None] * 3
    return {"n": len(errors), **dict(zip(("median", "p90", "max"), figures, strict=True))}


def _thresholds(everyone: list[Participant], people: dict[str, Person], layout: Layout) -> Summary:
    """Of a staircase: each driver's boundary as it is estimated, beside the one that they were given."""
    if layout.study.staircase is None:
        return {}
    found = [
        asdict(one) | {"true_s": round(people[one.participant].threshold_s(one.overlap_pct), 2)}
        for one in thresholds(everyone, layout.study)
    ]
    errors_s = [one["threshold_s"] - one["true_s"] for one in found if one["threshold_s"] is not None]
    return {"thresholds": found, "threshold_error_s": spread(errors_s)}


def summarise(driven: list[Driven], study: Study) -> Summary:
    """Errors count every attempt that has the value: valid or not, practice included."""
    attempts = [one.attempt for one in driven]
    firsts = [attempt.valid for attempt in attempts if attempt.number == 1 and not attempt.trial.practice]

    def missed(key: str) -> list[float]:
        pairs = [(attempt.findings[key], getattr(attempt.trial, key)) for attempt in attempts]
        return [value - planned for value, planned in pairs if value is not None and planned is not None]

    def mismeasured(key: str, *, valid_only: bool = False) -> list[float]:
        pairs = [
            (_measured(one.attempt, key), one.truth[key])
            for one in driven
            if key in one.truth and (one.attempt.valid or not valid_only)
        ]
        return [value - true for value, true in pairs if value is not None]

    conditions: dict[str, list[Attempt]] = {}
    for attempt in sorted(attempts, key=lambda a: (a.trial.overlap_pct or 0, a.trial.time_gap_s or np.inf)):
        if not attempt.trial.practice:
            conditions.setdefault(study.cell_of(attempt.trial.condition).label, []).append(attempt)
    return {
        "attempts": len(attempts),
        "aborted": sum(attempt.outcome == "aborted" for attempt in attempts),
        "invalid_by_cause": dict(Counter(filter(None, map(cause_of, attempts)))),
        "first_attempts_valid_pct": round(100 * sum(firsts) / len(firsts), 1),
        "time_gap_error_s": spread(missed("time_gap_s")),
        "overlap_error_pct": spread(missed("overlap_pct")),
        "measurement_error": {key: spread(mismeasured(key)) for key in sorted({k for d in driven for k in d.truth})},
        "measurement_error_when_valid": {
            key: spread(mismeasured(key, valid_only=True)) for key in ("mlc_m", "time_gap_s")
        },
        "conditions": [{"condition": label} | _delivered(group) for label, group in conditions.items()],
    }


def _measured(attempt: Attempt, key: str) -> float | None:
    """A metric, or the moment of steering away in GPS time."""
    findings = attempt.findings
    value: float | None = findings.get(key)
    if key == "steering_away_s" and "steering_away" in findings["events_s"]:
        start_s = gpstime.from_unix(datetime.fromisoformat(findings["start_utc"]).timestamp())
        value = start_s + findings["events_s"]["steering_away"]
    return value


def _delivered(attempts: list[Attempt]) -> Summary:
    def middle(key: str) -> float | None:
        values = [attempt.findings[key] for attempt in attempts if attempt.findings[key] is not None]
        return round(float(np.median(values)), 2) if values else None

    strategies = [attempt.findings["strategy"] for attempt in attempts]
    return {
        "attempts": len(attempts),
        "valid": sum(attempt.valid for attempt in attempts),
        "time_gap_s": middle("time_gap_s"),
        "overlap_pct": middle("overlap_pct"),
        **{strategy: strategies.count(strategy) for strategy in ("flying", "accelerative")},
    }
