"""What spoiled an attempt. It is read from the stored reasons, so that older attempts get one too."""

import re
from typing import Literal

from trackside.conduct.hazards import HEAD_ON, REAR_END
from trackside.store.models import Attempt

Cause = Literal["driver", "robot", "positions", "link", "leader"]

# A conflict of "the car and the" robot is one in which the robot had strayed.
# The first that any reason fits counts. Wrong positions, or a wrong speed, also make the time gap wrong.
_PATTERNS: list[tuple[Cause, str]] = [
    ("driver", f"{HEAD_ON}|{REAR_END}|on the tablet|no car came|^Aborted: the car (?!and the)"),
    ("link", r"heartbeat lost|position is stale|hears? the server|broker|not taken its command|phone|^Interrupted"),
    ("link", r"The recording|the disk|cannot be written|fault in trackside"),
    ("leader", r"on the console|on the crew page|test leader|the server was stopped"),
    ("robot", r"^Aborted: .*robot"),
    ("leader", r"^Aborted|^Cancelled"),
    ("positions", r"^Positions"),
    ("driver", r"^Approach speed|^Contact"),
    ("robot", r"^Cyclist speed|^Oncoming speed|^Time gap"),
]
# Each km/h that the driver gains or loses once the balloon car has left moves the time gap by about this much.
_GAP_S_PER_KMH = 0.12


def cause_of(attempt: Attempt) -> Cause | None:
    if attempt.valid:
        return None
    if attempt.verdict.ruling:
        return "leader"
    reasons = attempt.findings.get("reasons") or ["Interrupted"]
    fitting = (cause for cause, pattern in _PATTERNS if any(re.search(pattern, reason) for reason in reasons))
    # What is left is the overlap, which the driver's line decides.
    cause: Cause = next(fitting, "driver")
    if cause == "robot" and all(reason.startswith("Time gap") for reason in reasons):
        missed_s = (attempt.findings["time_gap_s"] or 0) - (attempt.trial.time_gap_s or 0)
        explained_s = _GAP_S_PER_KMH * (attempt.findings.get("late_speed_change_kmh") or 0)
        return "driver" if explained_s * missed_s > missed_s**2 / 2 else cause
    return cause
