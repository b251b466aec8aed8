"""Everything that follows from one recording: its metrics, its verdict, and what it teaches."""

import hashlib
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


def assess(path: Path) -> Assessment:
    recording = read_recording(path)
    header, result = recording.header, measure(recording.drive())
    checks = verdict.judge(result, header.study, header.condition)
    reasons = _unfinished(recording) or verdict.reasons(checks)
    findings = findings_of(result) | {
        "valid": not reasons,
        "reasons": reasons,
        "checks": [asdict(check) for check in checks],
        "simulated": header.site.simulated,
    }
    observation = sketch = None
    if result.scene:
        cues_s = {event.robot: event.gps_s for event in recording.events if event.name == "cue" and event.robot}
        # Positions that cannot be trusted for a verdict teach nothing either.
        trusted = {robot: cue_s for robot, cue_s in cues_s.items() if not result.faults.get(robot)}
        line_m = None if result.faults["ego"] else result.line_m
        if recording.outcome == "completed":
            observation = observe(result.scene, header.study, line_m, trusted).model_dump()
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
