"""What earlier attempts teach about each robot and each driver."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np
from pydantic import BaseModel

from trackside.conduct.telemetry import Pose
from trackside.kinematics.profiles import KMH, Profile
from trackside.metrics.motion import Motion
from trackside.metrics.scene import Scene
from trackside.study.design import Study
from trackside.study.site import RobotName

_RECENT = 20
_SAME_WIND = 5
_GUST = 0.94  # a run this much slower than the best of its neighbours met a gust, and says nothing of the next
_GOOD_GUIDE = 0.02
_OTHERS_WEIGHT = 0.25  # the other participants' line counts as this much of one drive of the driver's own


class RobotRun(BaseModel):
    """Shares are of what was commanded. A run cut short has no top speed."""

    lag_s: float
    acceleration_share: float
    speed_share: float | None
    return_share: float | None = None  # of its speed on the way to the mark, just before


class Observation(BaseModel):
    line_m: float | None = None
    speed_mps: float | None = None
    instructed_mps: float | None = None
    robots: dict[RobotName, RobotRun] = {}


@dataclass(frozen=True)
class Habit:
    """What a robot really does when told to start."""

    lag_s: float
    profile: Profile


@dataclass(frozen=True)
class Knowledge:
    line_m: float
    robots: dict[RobotName, Habit]
    speed_mps: float | None = None


def commanded(study: Study) -> dict[RobotName, Profile]:
    return {"cyclist": study.cyclist.profile, "oncoming": study.oncoming.profile}


def observe(
    scene: Scene,
    study: Study,
    line_m: float | None,
    cues_gps_s: dict[RobotName, float],
    returns: dict[RobotName, float],
) -> Observation:
    runs = {}
    for robot, cue_s in cues_gps_s.items():
        if robot in scene.motions:
            time_s = scene.time_s - (cue_s - scene.start_gps_s)
            if run := _fit_run(time_s, scene.motions[robot], commanded(study)[robot]):
                runs[robot] = run.model_copy(update={"return_share": returns.get(robot)})
    return Observation(line_m=line_m, robots=runs, instructed_mps=study.ego.speed_kmh * KMH)


def _fit_run(time_s: np.ndarray, motion: Motion, profile: Profile) -> RobotRun | None:
    standing = motion.x_m[(time_s > -1) & (time_s <= 0) & np.isfinite(motion.x_m)]
    if not len(standing):
        return None
    driven_m = np.abs(motion.x_m - standing.mean())
    ramp = (time_s > 0) & (driven_m > 0.03 * profile.ramp_m) & (driven_m < 0.6 * profile.ramp_m)
    if ramp.sum() < 20 or driven_m[ramp].max() < 0.5 * profile.ramp_m:
        return None
    lag_s, acceleration_mps2 = _ramp(time_s[ramp], driven_m[ramp])
    share = acceleration_mps2 / profile.acceleration_mps2
    if not (-1 < lag_s < 5 and 0.4 < share < 1.6):
        return None
    cruise = motion.speed_mps[(time_s > lag_s + profile.ramp_s / min(share, 1)) & np.isfinite(motion.speed_mps)]
    top = float(np.percentile(cruise, 80)) / profile.speed_mps if len(cruise) > 100 else None
    return RobotRun(lag_s=lag_s, acceleration_share=share, speed_share=top if top and top > 0.4 else None)


def observe_return(poses: list[Pose], sent_s: float, speed_mps: float) -> RobotRun | None:
    """What a drive to the mark hints at, if it was long enough to settle at its top speed."""
    time_s, x_m, y_m, _, speeds_mps = np.array(poses).reshape(-1, 5).T
    if len(time_s) < 10:
        return None
    driven_m, top_mps = np.hypot(x_m - x_m[0], y_m - y_m[0]), np.percentile(speeds_mps, 95)
    ramp = (driven_m > 0.3) & (time_s < time_s[np.argmax(speeds_mps > 0.7 * top_mps)])
    cruise = np.abs(speeds_mps - top_mps) < 0.015 * top_mps
    if min(ramp.sum(), cruise.sum()) < 5 or np.ptp(time_s[cruise]) < 1.5 or not 0.7 < top_mps / speed_mps < 1.3:
        return None
    lag_s, share = _ramp(time_s[ramp] - sent_s, driven_m[ramp])[0], float(np.median(speeds_mps[cruise])) / speed_mps
    return RobotRun(lag_s=lag_s, acceleration_share=share, speed_share=share) if 0 <= lag_s < 2 else None


def _ramp(time_s: np.ndarray, driven_m: np.ndarray) -> tuple[float, float]:
    """The start and the acceleration. If that is constant, the root of the distance is a straight line."""
    slope, intercept = np.polyfit(time_s, np.sqrt(driven_m), 1)
    return float(-intercept / slope), float(2 * slope**2)


def learn(
    study: Study,
    history: Sequence[tuple[str, Observation]],
    participant: str,
    hints: Mapping[RobotName, RobotRun] | None = None,
) -> Knowledge:
    """`history` holds each earlier attempt's participant and observation, oldest first.

    `hints` come from drives to the marks. Those meet the wind from the other side, so they serve only for a
    robot that has not run yet, or once earlier attempts show that they foretell the runs.
    """
    habits = {}
    for robot, profile in commanded(study).items():
        runs = [(who, seen.robots[robot]) for who, seen in history if robot in seen.robots][-_RECENT:]
        hint = (hints or {}).get(robot)
        habits[robot] = _habit(profile, runs or ([("", hint)] if hint else []), participant, hint)
    # A driver keeps as far from one instructed speed as from another.
    told_mps, own = study.ego.speed_kmh * KMH, [seen for who, seen in history if who == participant]
    speeds_mps = [seen.speed_mps + told_mps - (seen.instructed_mps or told_mps) for seen in own if seen.speed_mps]
    return Knowledge(_line_m(history, participant), habits, median(speeds_mps) if speeds_mps else None)


def _habit(profile: Profile, runs: list[tuple[str, RobotRun]], participant: str, hint: RobotRun | None) -> Habit:
    lag_s = median(run.lag_s for _, run in runs) if runs else 0.0
    tops = [(who, run.speed_share, run.acceleration_share) for who, run in runs if run.speed_share]
    if not tops:
        return Habit(lag_s, profile)
    # The wind changes between visits. How acceleration compares with top speed is the robot's own.
    own = [top for who, top, _ in tops if who == participant][-_SAME_WIND:]
    own += _foretold(runs, participant, hint)
    speed = fmean(top for top in own if top >= _GUST * max(own)) if own else median(top for _, top, _ in tops)
    acceleration = speed * median(share / top for _, top, share in tops)
    return Habit(lag_s, Profile(profile.speed_mps * speed, profile.acceleration_mps2 * acceleration))


def _foretold(runs: list[tuple[str, RobotRun]], participant: str, hint: RobotRun | None) -> list[float]:
    """The speeds that this visit's drives to the mark point to, if such drives have been a good guide so far."""
    ratios = [run.speed_share / run.return_share for _, run in runs if run.speed_share and run.return_share]
    if len(ratios) < _SAME_WIND or median(abs(ratio - median(ratios)) for ratio in ratios) > _GOOD_GUIDE:
        return []
    shares = [*(run.return_share for who, run in runs if who == participant), hint.speed_share if hint else None]
    return [share * median(ratios) for share in shares[-_SAME_WIND:] if share]


def _line_m(history: Sequence[tuple[str, Observation]], participant: str) -> float:
    lines: dict[str, list[float]] = defaultdict(list)
    for who, seen in history:
        if seen.line_m is not None:
            lines[who].append(seen.line_m)
    own = lines.pop(participant, [])
    if not lines:
        return fmean(own) if own else 0.0
    others_m = median(map(fmean, lines.values()))
    return (sum(own) + _OTHERS_WEIGHT * others_m) / (len(own) + _OTHERS_WEIGHT)
