"""Judges a robot by how it really moves, whatever it reports."""

import math
from typing import NamedTuple

from trackside.conduct.telemetry import Telemetry
from trackside.kinematics.outlines import from_segment_m
from trackside.kinematics.profiles import KMH
from trackside.study.sections import Safety
from trackside.study.site import RobotName

_SPAN_S = 0.5
_SURE_S = 0.2
_STALLED_S = 0.5
_NOISE_MPS = 0.15
_RAMP_NOISE_MPS = 0.5
_SLOW_START_S = 2.0
_DRIFT_MPS = 1.0  # a receiver that says it stands may have its position drift this fast, in RTK float
# A speed that is just at its limit must not slip under it by noise.
_OF_THE_LIMIT = 0.9
_UNDER_WAY_MPS = 0.6
# Towards its goal a robot may brake this gently, or more gently still by the share that counts as a stall.
_BRAKING_MPS2 = 1.0
_CREEP_M = 1.5
_EARLY_S = 1.0  # a person may be off before the countdown ends


class Order(NamedTuple):
    """To drive from `start` to `goal`, beginning at `due_s`. Until then, and without a goal, it is to stand.

    One that is `free` finds its own way. One that is `open_ended` may drive on beyond its goal.
    """

    start: complex
    goal: complex | None = None
    speed_mps: float = 0.0
    due_s: float = math.inf
    free: bool = False
    open_ended: bool = False
    acceleration_mps2: float | None = None


class MotionWatch:
    """One robot over one drive. `suspect` is true from the first sign of a fault, before that is sure."""

    def __init__(self, robot: RobotName, safety: Safety, *, by_a_person: bool = False) -> None:
        self._robot, self._safety = robot, safety
        self._off_path_m = safety.person_off_path_m if by_a_person else safety.off_path_m
        self._early_s = _EARLY_S * by_a_person
        self._peak_mps = 0.0
        self._since_s: dict[str, float] = {}

    @property
    def suspect(self) -> bool:
        return bool(self._since_s)

    def fault(self, order: Order, telemetry: Telemetry, lag_s: float = 0.0) -> str | None:
        safety, trail, name = self._safety, telemetry.trails[self._robot], f"the {self._robot} robot"
        seen, velocity = trail.latest, complex(*trail.velocity(_SPAN_S))
        goal = order.goal if order.goal is not None and telemetry.now_s >= order.due_s - self._early_s else order.start
        beyond = (goal - order.start) * order.open_ended
        if not order.free and (off_m := from_segment_m(seen.place, order.start, goal + beyond)) > self._off_path_m:
            off_m = min(off_m, from_segment_m(trail.ago(0).place, order.start, goal + beyond))
            if off_m > self._off_path_m:
                return f"{name} is {off_m:.1f} m off its path"
        signs: dict[str, tuple[float, str]] = {}
        if goal == order.start:
            # A jump in its position is no motion, so its receiver's own speed must agree.
            if min(abs(velocity), seen.speed_mps) > safety.wrong_way_mps:
                signs["unbidden"] = _SURE_S, "moves without a command"
        else:
            way = (goal - order.start) / abs(goal - order.start)
            progress = (abs(velocity), 0.0) if order.free else ((velocity / way).real, ((goal - seen.place) / way).real)
            if seen.speed_mps < _NOISE_MPS and abs(progress[0]) < _DRIFT_MPS:
                progress = 0.0, progress[1]
            signs = self._signs(order, *progress, seen.time_s - order.due_s, lag_s)
            waiting = self._peak_mps < min(_UNDER_WAY_MPS, order.speed_mps / 2)
            far = abs(goal - order.start) > _CREEP_M
            if waiting and far and telemetry.now_s - order.due_s > safety.start_within_s + lag_s:
                return f"{name} did not start"
        self._since_s = {sign: self._since_s.get(sign, seen.time_s) for sign in signs}
        sure = [text for sign, (span_s, text) in signs.items() if seen.time_s - self._since_s[sign] >= span_s]
        return f"{name} {sure[0]}" if sure else None

    def _signs(
        self, order: Order, speed_mps: float, to_go_m: float, since_s: float, lag_s: float
    ) -> dict[str, tuple[float, str]]:
        """What is wrong with a robot under way: for how long it must be so, and the words for it."""
        safety, signs = self._safety, {}
        self._peak_mps = max(self._peak_mps, min(speed_mps, order.speed_mps))
        told_mps, expected_mps, noise_mps = order.speed_mps, self._peak_mps, _NOISE_MPS
        if push_mps2 := order.acceleration_mps2:
            if not order.open_ended and push_mps2 * since_s < told_mps:
                told_mps, noise_mps = push_mps2 * max(0.0, since_s), _RAMP_NOISE_MPS
            if self._peak_mps >= _UNDER_WAY_MPS / 2:
                expected_mps = max(expected_mps, min(order.speed_mps, push_mps2 * (since_s - lag_s - _SLOW_START_S)))
        if speed_mps > told_mps + max(noise_mps, _OF_THE_LIMIT * told_mps * safety.over_speed_pct / 100):
            signs["fast"] = _SURE_S, f"is too fast: {speed_mps / KMH:.0f} km/h, where it was told {told_mps / KMH:.0f}"
        if speed_mps < -safety.wrong_way_mps and to_go_m > 0:
            signs["back"] = _SURE_S, "moves the wrong way"
        due_mps = min(expected_mps, math.sqrt(2 * _BRAKING_MPS2 * max(0.0, to_go_m - _CREEP_M)))
        if due_mps >= _UNDER_WAY_MPS and speed_mps < due_mps * safety.stall_pct / 100:
            signs["stall"] = _STALLED_S, f"has stalled, {to_go_m:.0f} m short of its goal"
        return signs
