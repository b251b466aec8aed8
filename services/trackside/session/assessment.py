"""Everything that follows from one recording: its metrics, its verdict, and what it teaches."""

import hashlib
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from trackside.conduct.learning import observe
from trackside.errors import InputError
from trackside.kinematics import gpstime
from trackside.metrics import trace, verdict
from trackside.metrics.catalog import METRICS
from trackside.metrics.measure import Result, measure
from trackside.recording.container import Outcome
from trackside.recording.reader import Recording, read_recording
from trackside.study.design import Study
from trackside.study.site import SiteFiles

_SETTLED_S = 1.5

Document = dict[str, Any]


@dataclass(frozen=True)
class Assessment:
    outcome: Outcome
    triggered: bool
    findings: Document
    observation: Document | None = None
    sketch: Document | None = None
    sha256: str | None = None


def findings_of(result: Result) -> Document:
    """As `trackside measure --json` prints them. Events are in seconds from `start_utc`."""
    return {
        **result.values,
        "notes": result.notes,
        "warnings": result.warnings,
        "estimated": result.estimated,
        "start_utc": gpstime.iso(gpstime.to_unix(result.scene.start_gps_s)) if result.scene else None,
        "events_s": result.events_s,
    }


def assess(path: Path, study: Study | None = None, files: SiteFiles | None = None) -> Assessment:
    """Under the recording's own settings, unless others are given."""
    recording = read_recording(path, study, files)
    header, result = recording.header, measure(recording.drive())
    checks = verdict.judge(result, header.study, header.condition)
    unfinished = _unfinished(recording)
    ended_s = float(result.scene.time_s[-1]) if result.scene else 0.0
    # An abort while the car rolls out, with the overtaking behind it, spoils nothing.
    whole = not unfinished or (
        recording.end is not None and ended_s - result.events_s.get("returned", math.inf) > _SETTLED_S
    )
    if unfinished and whole:
        result.warnings.append(f"after the overtaking: {unfinished[0]}")
    reasons = verdict.reasons(checks) if whole else unfinished
    findings = findings_of(result) | {
        "valid": not reasons,
        "reasons": reasons,
        "whole": whole,
        "checks": [asdict(check) for check in checks],
        "simulated": header.site.simulated,
    }
    observation = sketch = None
    if result.scene:
        cues_s = {event.robot: event.gps_s for event in recording.events if event.name == "cue" and event.robot}
        # Positions that cannot be trusted for a verdict teach nothing either.
        trusted = {robot: cue_s for robot, cue_s in cues_s.items() if not result.faults.get(robot)}
        line_m = None if result.faults["ego"] else result.line_m
        if whole:
            observation = observe(result.scene, header.study, line_m, trusted, header.return_shares).model_dump()
        sketch = trace.sketch(result.scene)
    triggered = any(event.name == "trigger" for event in recording.events)
    return Assessment(recording.outcome, triggered, findings, observation, sketch, checksum(path))


def assess_or_explain(path: Path) -> Assessment:
    try:
        return assess(path)
    except InputError as error:
        return unmeasured(str(error).replace(str(path), "The recording"))


def unmeasured(reason: str) -> Assessment:
    result = Result(dict.fromkeys(METRICS), dict.fromkeys(METRICS, reason), [], {})
    return Assessment("interrupted", False, findings_of(result) | {"valid": False, "reasons": [reason], "checks": []})


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _unfinished(recording: Recording) -> list[str]:
    if recording.outcome == "completed":
        return []
    detail = recording.end.detail if recording.end else "the recording stops before the end of the run"
    return [f"{recording.outcome.capitalize()}: {detail}"]
