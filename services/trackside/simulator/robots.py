"""A robot with a start lag, limits and, for the balloon car, the wind. It is a `Machine` like any other."""

import math
import random
from dataclasses import dataclass

from trackside.simulator.disturbances import Disturbances

_BRAKING_MPS2 = 3.0
_PARKING_MPS2 = 2.0
_GUST_MPS2 = 2.0
_GUST_WITHIN_S = 20.0
_STEERING_MPS = 0.15


@dataclass
class Defects:
    """What can be made to go wrong. `pace` multiplies its motion: 1.7 is too fast, 0 a stall, and -1 the wrong way."""

    pace: float = 1.0
    creep_mps: float = 0.0
    failing_stops: int = 0
    ignored_stops: int = 0


class SimulatedRobot:
    """In the road frame. It faces `direction` (+1 or -1 along the road) throughout, and backs up to its mark."""

    def __init__(
        self, x_m: float, y_m: float, direction: int, lag_s: tuple[float, float], world: Disturbances, seed: str
    ) -> None:
        self.x_m, self.y_m = x_m, y_m
        self.along_mps = self.across_mps = 0.0
        self.direction = direction
        self.wind: float | None = None
        self.mode = "standing"
        self.defects = Defects()
        self.halted = False
        self._lag_s = lag_s
        self._world = world
        self.random = random.Random(seed)
        self._end = (x_m, y_m)
        self._top_mps = self._acceleration_mps2 = 0.0
        self._trim_mps = _STEERING_MPS
        self._running_s = 0.0
        self._meant = (0.0, 0.0)
        self._gust_at_s = math.inf

    @property
    def speed_mps(self) -> float:
        return math.hypot(self.along_mps, self.across_mps)

    @property
    def yaw_rad(self) -> float:
        straight = 0.0 if self.direction > 0 else math.pi
        turned = self.mode == "running" and abs(self.along_mps) > 2
        return straight + (math.atan(self.across_mps / self.along_mps) if turned else 0.0)

    def prepare(self, y_m: float, end_x_m: float, speed_mps: float, acceleration_mps2: float) -> None:
        self._set_off(speed_mps, acceleration_mps2)
        if self.wind is not None:
            chance, moment_s = self.random.random(), self.random.uniform(0, _GUST_WITHIN_S)
            self._gust_at_s = moment_s if chance < self._world.gust_chance else math.inf
        self._end, self.mode, self.halted = (end_x_m, y_m), "prepared", False

    def _set_off(self, speed_mps: float, acceleration_mps2: float) -> None:
        share = 1.0 if self.wind is None else self.wind * (1 + self.random.gauss(0, self._world.wind_drive))
        self._top_mps, self._acceleration_mps2 = speed_mps * share, acceleration_mps2 * share
        self._meant = (0.0, 0.0)
        self._running_s = -max(0.0, self.random.gauss(*self._lag_s))

    def start(self) -> None:
        self.mode = "running"

    def trim(self, y_m: float, rate_mps: float) -> None:
        self._end, self._trim_mps = (self._end[0], y_m), min(rate_mps, _STEERING_MPS)

    def go_to(self, x_m: float, y_m: float, speed_mps: float) -> None:
        self._set_off(speed_mps, _PARKING_MPS2)
        self._end, self.mode = (x_m, y_m), "returning"

    def stop(self) -> None:
        defects = self.defects
        if defects.failing_stops:
            defects.failing_stops -= 1
            raise TimeoutError("the controller did not answer")
        if defects.ignored_stops:
            defects.ignored_stops -= 1
        else:
            self.mode, self.halted, defects.creep_mps = "stopped", True, 0.0

    def busy(self) -> bool:
        return self.mode in ("running", "returning")

    def step(self, dt_s: float) -> None:
        before = (self.along_mps, self.across_mps)
        if self.mode in ("running", "returning"):
            self.along_mps, self.across_mps = self._meant
            (self._run if self.mode == "running" else self._return)(dt_s)
            self._meant = self.along_mps, self.across_mps
            self.along_mps, self.across_mps = (speed_mps * self.defects.pace for speed_mps in self._meant)
        elif self.defects.creep_mps:
            self.along_mps = self.defects.creep_mps * self.direction
        elif speed_mps := self.speed_mps:
            left = max(0.0, 1 - _BRAKING_MPS2 * dt_s / speed_mps)
            self.along_mps, self.across_mps = self.along_mps * left, self.across_mps * left
        self.x_m += (before[0] + self.along_mps) / 2 * dt_s
        self.y_m += (before[1] + self.across_mps) / 2 * dt_s

    def _limits(self) -> tuple[float, float]:
        """Its top speed and its acceleration just now."""
        in_gust = self.mode == "running" and 0 <= self._running_s - self._gust_at_s < self._world.gust_s
        share = 1 - self._world.gust_loss * in_gust
        return self._top_mps * share, self._acceleration_mps2 * share

    def _run(self, dt_s: float) -> None:
        self._running_s += dt_s
        to_go_m, speed_mps = (self._end[0] - self.x_m) * self.direction, abs(self.along_mps)
        if to_go_m < 0.01:
            self.mode = "standing"
            return
        top_mps, most_mps2 = self._limits()
        push_mps = most_mps2 * max(0.0, min(dt_s, self._running_s))
        speed_mps = min(speed_mps + push_mps, max(top_mps, speed_mps - _GUST_MPS2 * dt_s))
        speed_mps = min(speed_mps, math.sqrt(2 * _PARKING_MPS2 * to_go_m))
        self.along_mps = speed_mps * self.direction
        # It steers like a vehicle: not at all while standing, and easing into its line.
        limit_mps = min(self._trim_mps, 0.2 * speed_mps)
        self.across_mps = max(-limit_mps, min(limit_mps, 2 * (self._end[1] - self.y_m)))

    def _return(self, dt_s: float) -> None:
        self._running_s += dt_s
        to_go = complex(self._end[0] - self.x_m, self._end[1] - self.y_m)
        if abs(to_go) < 0.005:
            self.mode, self.along_mps, self.across_mps = "standing", 0.0, 0.0
            return
        limits_mps = [self._top_mps, math.sqrt(2 * _PARKING_MPS2 * abs(to_go)), abs(to_go) / dt_s / 3]
        push_mps = self._acceleration_mps2 * max(0.0, min(dt_s, self._running_s))
        velocity = to_go / abs(to_go) * min(self.speed_mps + push_mps, *limits_mps)
        self.along_mps, self.across_mps = velocity.real, velocity.imag
