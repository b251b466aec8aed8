"""Everything that follows from one recording: its metrics, its verdict, and what it teaches."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from trackside.conduct.learning import commanded, observe
from trackside.conduct.states import STANDSTILL, Outcome
from trackside.kinematics import gpstime
from trackside.kinematics.drive import Drive, Markers
from trackside.kinematics.method import Method
from trackside.logs.can.can_clock import is_calendar_time
from trackside.metrics import robots, trace, verdict
from trackside.metrics.catalog import METRICS
from trackside.metrics.measure import Result, measure
from trackside.recording.checksums import checksum
from trackside.recording.imported import read_imported
from trackside.recording.reader import Reading, Recording
from trackside.study.sections import Tolerances
from trackside.study.site import Site

_SETTLED_S = 1.5
_USUAL_LAG_S = 0.4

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
    scene = result.scene
    unix_s = gpstime.to_unix(scene.start_gps_s) if scene and scene.drive.logs["ego"].dated else 0.0
    return {
        **result.values,
        "notes": {key: note for key, note in result.notes.items() if key not in result.details},
        "doubts": result.doubts.reasons,
        "ranges": {key: list(ends) for key, ends in result.doubts.ranges.items()},
        "warnings": result.warnings,
        "estimated": result.estimated,
        "start_utc": gpstime.iso(unix_s) if is_calendar_time(unix_s) else None,
        "events_s": result.events_s,
        "other_events_s": {name: round(time_s, 3) for name, time_s in result.doubts.others_s.items()},
        **result.details,
    }


@dataclass(frozen=True)
class Settings:
    """What stands in for a recording's own settings. Its plan is not among them: that is a fact."""

    method: Method | None = None
    tolerances: Tolerances | None = None
    site: Site | None = None
    dbc: str | None = None
    markers: Markers | None = None


def judged(path: Path, given: Settings | None = None, begun: Reading | None = None) -> tuple[Result, Assessment]:
    """`begun` is a reading of the file that has already got some way."""
    given = given or Settings()

    def marked(drive: Drive) -> Result:
        return measure(drive if given.markers is None else replace(drive, markers=given.markers))

    if not begun and (imported := read_imported(path, given.method)):
        about, result = imported[0], marked(imported[1])
        checks = verdict.judge(result, about.condition, about.speed_kmh, given.tolerances or about.tolerances)
        return result, Assessment("completed", True, _findings(result, checks), None, _sketch(result), checksum(path))
    recording = (begun or Reading(path, given.site, given.dbc)).finish(lean=True)
    header, unfinished = recording.header, _unfinished(recording)

    def measured(part: Recording) -> Result:
        return marked(replace(part.drive(), method=given.method or header.study.method))

    result = everything = measured(recording)
    if any(event.name == STANDSTILL for event in recording.events):
        result = measured(recording.until_end())
    ended_s = float(result.scene.time_s[-1]) if result.scene else 0.0
    # An abort while the car rolls out, with the overtaking behind it, spoils nothing.
    whole = not unfinished or (
        recording.end is not None and ended_s - result.events_s.get("returned", math.inf) > _SETTLED_S
    )
    # Any other aborted attempt is measured up to the standstill, which is what an incident report needs.
    result, limits = result if whole else everything, given.tolerances or header.study.tolerances
    checks = verdict.judge(
        result, header.condition, header.driven.ego.speed_kmh, limits, _robots_kmh(recording, result)
    )
    if result is not everything:
        checks = [check for check in checks if check.key != verdict.CONTACT] + verdict.contact(everything)
    if unfinished and whole:
        result.warnings.append(f"after the overtaking: {unfinished[0]}")
    if whole and result.scene and (late := robots.late_pass(result.scene, result.events_s)):
        result.warnings.append(late)
    unfinished += verdict.reasons([check for check in checks if check.key == verdict.CONTACT])
    findings = _findings(result, checks, None if whole else unfinished) | {"simulated": header.site.simulated}
    findings["late_speed_change_kmh"] = _late_speed_change_kmh(recording, result)
    triggered = any(event.name == "trigger" for event in recording.events)
    observation = _observation(recording, result) if whole else None
    return result, Assessment(recording.outcome, triggered, findings, observation, _sketch(result), checksum(path))


def _robots_kmh(recording: Recording, result: Result) -> dict[str, float]:
    """A robot that has had no time to reach its speed by the reference moment is held to what it could have."""
    profiles, planned = commanded(recording.header.driven), {}
    for cue in recording.events:
        if cue.name == "cue" and cue.robot and result.scene and "reference" in result.events_s:
            middle_s = result.scene.start_gps_s + result.events_s["reference"] - result.scene.method.held_window_s / 2
            planned[f"{cue.robot}_speed_kmh"] = round(
                3.6 * profiles[cue.robot].speed_at(middle_s - cue.gps_s - _USUAL_LAG_S), 1
            )
    return planned


def _late_speed_change_kmh(recording: Recording, result: Result) -> float | None:
    """From the balloon car's start to the commit point. None if that car could make up for it."""
    cues_s = [event.gps_s for event in recording.events if event.name == "cue" and event.robot == "oncoming"]
    scene, held_kmh, balloon = result.scene, result.values["approach_speed_kmh"], recording.header.site.oncoming
    if not (cues_s and scene and isinstance(held_kmh, float) and balloon) or balloon.pace:
        return None
    then_kmh = 3.6 * scene.at(scene.ego.speed_mps, cues_s[0] - scene.start_gps_s - scene.method.held_window_s / 2)
    return round(held_kmh - then_kmh, 1) if math.isfinite(then_kmh) else None


def _findings(result: Result, checks: list[verdict.Check], unfinished: list[str] | None = None) -> Document:
    reasons = unfinished or verdict.reasons(checks)
    judging = {"valid": not reasons, "reasons": reasons, "whole": not unfinished, "checks": list(map(asdict, checks))}
    return findings_of(result) | judging


def _sketch(result: Result) -> Document | None:
    return trace.sketch(result.scene) if result.scene else None


def _observation(recording: Recording, result: Result) -> Document | None:
    """Positions that cannot be trusted for a verdict teach nothing either."""
    if result.scene is None:
        return None
    exposed = {one.actor for one in result.exposures if one.kind in ("overlap", "anything")}
    cues_s = {e.robot: e.gps_s for e in recording.events if e.name == "cue" and e.robot and e.robot not in exposed}
    line_m, header = None if "ego" in exposed else result.line_m, recording.header
    seen, speed_kmh = (
        observe(result.scene, header.driven, line_m, cues_s, header.return_shares),
        result.values["approach_speed_kmh"],
    )
    return seen.model_dump() | {"speed_mps": speed_kmh / 3.6 if isinstance(speed_kmh, float) else None}


def unmeasured(reason: str, sha256: str | None = None) -> Assessment:
    """Without a checksum, the recording is tried again."""
    result = Result(dict.fromkeys(METRICS), dict.fromkeys(METRICS, reason), [], {})
    findings = findings_of(result) | {"valid": False, "reasons": [reason], "checks": []}
    return Assessment("interrupted", False, findings, sha256=sha256)


def _unfinished(recording: Recording) -> list[str]:
    if recording.outcome == "completed":
        return []
    detail = recording.end.detail if recording.end else "the recording stops before the end of the run"
    return [f"{recording.outcome.capitalize()}: {detail}"]
