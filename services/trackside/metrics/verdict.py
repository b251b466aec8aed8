"""Whether an attempt delivered its condition. What the driver chose to do never counts against it."""

from collections.abc import Mapping
from dataclasses import dataclass

from trackside.metrics import robots
from trackside.metrics.catalog import METRICS
from trackside.metrics.measure import Result
from trackside.study.conditions import Condition
from trackside.study.sections import Tolerances

CONTACT = "contact"


@dataclass(frozen=True)
class Check:
    """One limit against its value. `passed` is None when the value could not be measured."""

    key: str
    label: str
    passed: bool | None
    detail: str
    planned: float | None = None
    value: float | None = None
    limit: float | None = None


def judge(
    result: Result,
    condition: Condition,
    speed_kmh: float | None,
    limits: Tolerances,
    robots_kmh: Mapping[str, float] | None = None,
) -> list[Check]:
    """`robots_kmh` has the speed that each robot was told to have, by its metric's key."""
    targets = [
        ("time_gap_s", condition.time_gap_s, limits.time_gap_s),
        ("overlap_pct", condition.overlap_pct, limits.overlap_pct),
        ("approach_speed_kmh", speed_kmh, limits.speed_kmh),
        *((key, planned, getattr(limits, key)) for key, planned in (robots_kmh or {}).items()),
    ]
    checks = [_within(result, key, planned, limit) for key, planned, limit in targets if planned is not None]
    checks += contact(result)
    tolerances = {
        "overlap": limits.overlap_pct,
        "time": limits.time_gap_s,
        "clearance": limits.clearance_m,
        "anything": 0,
    }
    for actor, faults in result.faults.items():
        own = [one for one in result.exposures if one.actor == actor]
        spoils = result.scene is None or any(one.error > limits.position_share * tolerances[one.kind] for one in own)
        detail = ", ".join(faults) + ", where it moves no value" * (not spoils) if faults else "RTK fixed, no holes"
        checks.append(Check(f"positions_{actor}", f"Positions, {actor}", not (faults and spoils), detail))
    return checks


def contact(result: Result) -> list[Check]:
    touched = robots.contact(result.scene) if result.scene else None
    return [Check(CONTACT, "Contact", False, touched)] if touched else []


def reasons(checks: list[Check]) -> list[str]:
    return [f"{check.label}: {check.detail}" for check in checks if not check.passed]


def _within(result: Result, key: str, planned: float, limit: float) -> Check:
    metric, value = METRICS[key], result.values[key]
    if not isinstance(value, float):
        return Check(key, metric.label, None, f"not measured ({result.notes[key]})", planned, None, limit)
    detail = f"{metric.worded(value)}, planned {planned:g} +/- {limit:g}"
    return Check(key, metric.label, abs(value - planned) <= limit + 1e-9, detail, planned, value, limit)
