"""What a rehearsal delivered, beside what was planned and what truly happened."""

from collections import Counter
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import numpy as np

from trackside.analysis.causes import cause_of
from trackside.analysis.thresholds import thresholds
from trackside.kinematics import gpstime
from trackside.simulator.people import Person
from trackside.store.models import Attempt, Participant
from trackside.study.design import Study

Summary = dict[str, Any]


@dataclass(frozen=True)
class Driven:
    attempt: Attempt
    truth: dict[str, float]


def spread(errors: list[float]) -> Summary:
    sizes = np.abs(errors)
    figures = np.percentile(sizes, [50, 90, 100]).round(3).tolist() if errors else [None] * 3
    return {"n": len(errors), **dict(zip(("median", "p90", "max"), figures, strict=True))}


def recovered_thresholds(everyone: list[Participant], people: dict[str, Person], study: Study) -> Summary:
    """Of a staircase: each driver's boundary as it is estimated, beside the one that they were given."""
    if study.staircase is None:
        return {}
    found = [
        asdict(one) | {"true_s": round(people[one.participant].threshold_s(one.overlap_pct), 2)}
        for one in thresholds(everyone, study)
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
