"""Judges a robot by how it really moves, whatever it reports."""

import math
from dataclasses import dataclass

from trackside.conduct.telemetry import Telemetry
from trackside.kinematics.outlines import from_segment_m
from trackside.kinematics.profiles import KMH
from trackside.study.design import Safety
from trackside.study.site import RobotName

_SPAN_S = 0.5
_SURE_S = 0.2
_STALLED_S = 0.5
_NOISE_MPS = 0.15
# A speed that is just at its limit must not slip under it by noise.
_OF_THE_LIMIT = 0.9
_UNDER_WAY_MPS = 0.6
# Towards its goal a robot may brake this gently, or more gently still by the share that counts as a stall.
_BRAKING_MPS2 = 1.0
_CREEP_M = 1.5


@dataclass(frozen=True)
class Order:
    """To drive from `start` to `goal`, beginning at `due_s`. Until then, and without a goal, it is to stand."""

    start: complex
    goal: complex | None = None
    speed_mps: float = 0.0
    due_s: float = math.inf


class MotionWatch:
    """One robot over one drive. `suspect` is true from the first sign of a fault, before that is sure."""

    def __init__(self, robot: RobotName, safety: Safety) -> None:
        self._robot, self._safety = robot, safety
        self._peak_mps = 0.0
        self._since_s: dict[str, float] = {}

    @property
    def suspect(self) -> bool:
        return bool(self._since_s)

    def fault(self, order: Order, telemetry: Telemetry, lag_s: float = 0.0) -> str | None:
        safety, trail, name = self._safety, telemetry.trails[self._robot], f"the {self._robot} robot"
        seen, velocity = trail.latest, complex(*trail.velocity(_SPAN_S))
        goal = order.goal if order.goal is not None and telemetry.now_s >= order.due_s else order.start
        if (off_m := from_segment_m(seen.place, order.start, goal)) > safety.off_path_m:
            return f"{name} is {off_m:.1f} m off its path"
        signs: dict[str, tuple[float, str]] = {}
        if goal == order.start:
            # A jump in its position is no motion, so its receiver's own speed must agree.
            if min(abs(velocity), seen.speed_mps) > safety.wrong_way_mps:
                signs["unbidden"] = _SURE_S, "moves without a command"
        else:
            way = (goal - order.start) / abs(goal - order.start)
            signs = self._signs(order, (velocity / way).real, ((goal - seen.place) / way).real)
            waiting = self._peak_mps < min(_UNDER_WAY_MPS, order.speed_mps / 2)
            far = abs(goal - order.start) > _CREEP_M
            if waiting and far and telemetry.now_s - order.due_s > safety.start_within_s + lag_s:
                return f"{name} did not start"
        self._since_s = {sign: self._since_s.get(sign, seen.time_s) for sign in signs}
        sure = [text for sign, (span_s, text) in signs.items() if seen.time_s - self._since_s[sign] >= span_s]
        return f"{name} {sure[0]}" if sure else None

    def _signs(self, order: Order, speed_mps: float, to_go_m: float) -> dict[str, tuple[float, str]]:
        """What is wrong with a robot under way: for how long it must be so, and the words for it."""
        safety, signs = self._safety, {}
        self._peak_mps = max(self._peak_mps, min(speed_mps, order.speed_mps))
        over_mps = max(_NOISE_MPS, _OF_THE_LIMIT * order.speed_mps * safety.over_speed_pct / 100)
        if speed_mps > order.speed_mps + over_mps:
            told = f"it was told {order.speed_mps / KMH:.0f}"
            signs["fast"] = _SURE_S, f"is too fast: {speed_mps / KMH:.0f} km/h, where {told}"
        if speed_mps < -safety.wrong_way_mps and to_go_m > 0:
            signs["back"] = _SURE_S, "moves the wrong way"
        due_mps = min(self._peak_mps, math.sqrt(2 * _BRAKING_MPS2 * max(0.0, to_go_m - _CREEP_M)))
        if due_mps >= _UNDER_WAY_MPS and speed_mps < due_mps * safety.stall_pct / 100:
            signs["stall"] = _STALLED_S, f"has stalled, {to_go_m:.0f} m short of its goal"
        return signs
