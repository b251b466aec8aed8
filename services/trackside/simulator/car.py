"""The participant's car and what its driver does with it, from the standing start to the drive back.

The driver sees only what a person would: where the robots are, and whether the cyclist has been readied,
stopped or sent back. On the road the car follows a line y(x), from which its heading and steering come.
"""

import math
from collections.abc import Iterator

from trackside.kinematics.profiles import KMH
from trackside.simulator.disturbances import Disturbances
from trackside.simulator.people import Choice, Person
from trackside.simulator.robots import SimulatedRobot
from trackside.study.layout import Layout

_WHEEL_DEG_M = math.degrees(2.8 * 16)  # wheelbase times steering ratio: degrees at the wheel per unit of curvature
_DRAG_MPS2 = 0.3
_RUN_UP_MPS2 = 2.6
_PULL_OUT_MPS2 = 1.8
_STOPPING_MPS2 = 3.5
_TURN_M = 7.0
_TURN_MPS = 7.0
_BACK_MPS = 27.0

Script = Iterator[None]


class Car:
    """Road frame, middle of the car."""

    def __init__(
        self,
        layout: Layout,
        world: Disturbances,
        person: Person,
        cyclist: SimulatedRobot,
        oncoming: SimulatedRobot | None,
    ) -> None:
        self.person = person
        self.layout, self._site, self._world = layout, layout.site, world
        self._cyclist, self._oncoming = cyclist, oncoming
        self.x_m, self.y_m, self.yaw_rad, self.speed_mps = layout.ego_start_x_m, 0.0, 0.0, 0.0
        self.steering_deg = self.accelerator_pct = self.brake_pct = 0.0
        self.indicating = self.driving = False
        self.choice: Choice | None = None
        self._dt_s = 0.0
        self._line_m = self._cruise_mps = self._wander_mps = 0.0
        self._shifts: list[tuple[float, float, float]] = []
        self._waves: list[tuple[float, float]] = []
        self._script = self._day()

    def step(self, dt_s: float) -> None:
        self._dt_s = dt_s
        next(self._script)

    def _day(self) -> Script:
        while True:
            while self._cyclist.mode != "prepared":
                yield
            self._set_off()
            for _ in self._trial():
                if self._cyclist.halted:
                    break
                yield
            self.driving = self.indicating = False
            yield from self._pull_up()
            waited_s = 0.0
            while self._waits(waited_s):
                waited_s += self._dt_s
                yield
            yield from self._drive_back()

    def _waits(self, waited_s: float) -> bool:
        """Whoever got past the cyclist is out of the robots' way, and waits to be called back."""
        return self._cyclist.mode in ("stopped", "standing", "running") and (self._gap_m < -10 or waited_s < 3)

    def _set_off(self) -> None:
        draw = self.person.random
        self._cruise_mps, line_m = self.person.habits(self.layout.study.ego.speed_kmh * KMH)
        self._waves = [(2 * math.pi / draw.uniform(80, 300), draw.uniform(0, 2 * math.pi)) for _ in range(3)]
        self._wander_mps = draw.gauss(0, self._world.speed_wander_kmh * KMH)
        self._shifts, self._line_m = [], 0.0
        self._line_m = self.y_m - self._line(self.x_m)[0]
        self._shift(line_m, min(80.0, self.layout.study.ego.run_up_m / 2))
        self.choice, self.driving = None, True

    @property
    def _gap_m(self) -> float:
        return self._cyclist.x_m - self.x_m - (self._site.ego.length_m + self._site.cyclist.length_m) / 2

    @property
    def _ttc_s(self) -> float:
        return self._gap_m / max(self.speed_mps - self._cyclist.along_mps, 0.01)

    def _run_up(self) -> Script:
        run_up_mps2 = max(_RUN_UP_MPS2, self._cruise_mps**2 / self.layout.study.ego.run_up_m)
        while self.speed_mps < self._cruise_mps + self._wander_mps:
            self._roll(run_up_mps2)
            yield

    def _approach(self, until_ttc_s: float) -> Script:
        while self._ttc_s > until_ttc_s:
            self._cruise()
            yield

    def _before_returning(self) -> Script:
        yield from ()

    def _reaction_s(self) -> float:
        return self.person.random.uniform(0.3, 1.0)

    def _trial(self) -> Script:
        yield from self._run_up()
        while self._ttc_s > 11.5 or self._cyclist.mode == "prepared":
            if self._gap_m < 2 * self.speed_mps:
                return
            self._cruise()
            yield
        self.choice = choice = self.person.choose(*self._situation())
        yield from self._approach(choice.ttc_s + 0.15 * choice.flying)
        if not choice.flying:
            yield from self._wait_behind(choice.follow_m)
        self.indicating = True
        widths_m = (self._site.ego.width_m + self._site.cyclist.width_m) / 2
        edge_m = 1.5 * self._site.road.lane_width_m - self._site.ego.width_m / 2
        line_m = self._target_m
        out_m = max(line_m, min(edge_m, self._cyclist.y_m + widths_m + choice.clearance_m))
        self._shift(
            out_m,
            self.speed_mps * min(self._ttc_s, 5.0)
            if choice.flying
            else 2.5 * choice.follow_m + 0.5 * (12 - choice.follow_m),
        )
        while self._gap_m > -choice.return_gap_m:
            self._cruise()
            yield
        yield from self._before_returning()
        self.indicating = False
        self._shift(min(line_m, 0.4), max(35.0, 3.2 * self.speed_mps))
        while self.x_m < self._site.road.length_m - self.speed_mps**2 / (2 * _STOPPING_MPS2):
            self._cruise()
            yield

    def _situation(self) -> tuple[float | None, float]:
        """The time gap and overlap as the driver judges them."""
        overlap_pct = 50 + 100 * (self._cyclist.y_m - self.y_m) / self._site.ego.width_m
        car, profile = self._oncoming, self.layout.study.oncoming.profile
        if car is None or car.mode not in ("prepared", "running"):
            return None, overlap_pct
        ahead_s, since_s = self._ttc_s - 2, car.speed_mps / profile.acceleration_mps2
        comes_m = profile.distance_at(since_s + ahead_s) - profile.distance_at(since_s)
        apart_m = car.x_m - comes_m - self.x_m - self.speed_mps * ahead_s - self._site.ego.length_m
        return apart_m / (self.speed_mps + profile.speed_mps), overlap_pct

    def _wait_behind(self, follow_m: float) -> Script:
        assert self._oncoming is not None
        reaction_s = self._reaction_s()
        while reaction_s > 0:
            reaction_s -= self._dt_s * (self._oncoming.x_m < self.x_m or not self._oncoming.busy())
            closing_mps, room_m = self.speed_mps - self._cyclist.along_mps, self._gap_m - follow_m
            if closing_mps > 0.2:
                self._roll(-max(_DRAG_MPS2 + 0.1, min(7.0, closing_mps**2 / (2 * max(room_m, 0.5)))))
                yield
            else:
                self._roll(max(-2.0, min(1.0, 0.1 * room_m - closing_mps)))
                yield

    def _cruise(self) -> None:
        world = self._world
        keep = math.exp(-self._dt_s / world.speed_wander_s)
        kick_mps = self.person.random.gauss(0, world.speed_wander_kmh * KMH * math.sqrt(1 - keep**2))
        self._wander_mps = self._wander_mps * keep + kick_mps
        wanted_mps = self._cruise_mps + self._wander_mps
        if wanted_mps - self.speed_mps > 0.2:
            self._roll(_PULL_OUT_MPS2)
        else:
            self.speed_mps = wanted_mps
            self._roll(0.0)

    def _pull_up(self) -> Script:
        if self.speed_mps > 5:
            self._shift(0.0, self.speed_mps**2 / (2 * _STOPPING_MPS2) if self._gap_m < -10 else math.inf)
        while self.speed_mps > 0:
            self._roll(-_STOPPING_MPS2 if self._gap_m < -10 else -2 * _STOPPING_MPS2)
            yield

    def _drive_back(self) -> Script:
        """Along a service road on the inner side, clear of both lanes and of the photocell's beam."""
        start_x_m = self.layout.ego_start_x_m
        if self.x_m < start_x_m + 10:
            return
        yield from self._turn(_TURN_M)
        while self.x_m > start_x_m:
            limit_mps = math.sqrt(_TURN_MPS**2 + 2 * _STOPPING_MPS2 * (self.x_m - start_x_m))
            self._pedals(min(_RUN_UP_MPS2, (min(_BACK_MPS, limit_mps) - self.speed_mps) / self._dt_s))
            self.x_m -= self.speed_mps * self._dt_s
            yield
        yield from self._turn(abs(self.y_m) / 2)
        self.yaw_rad = self.speed_mps = self.accelerator_pct = 0.0

    def _turn(self, radius_m: float) -> Script:
        end_rad = round(self.yaw_rad / math.pi) * math.pi - math.pi
        self.steering_deg = -_WHEEL_DEG_M / radius_m
        while self.yaw_rad > end_rad:
            left_m = (self.yaw_rad - end_rad) * radius_m if end_rad < -4 else math.inf
            wanted_mps = min(_TURN_MPS, math.sqrt(2 * _STOPPING_MPS2 * left_m) + 0.1)
            self._pedals(min(_RUN_UP_MPS2, (wanted_mps - self.speed_mps) / self._dt_s))
            self.yaw_rad = max(end_rad, self.yaw_rad - self.speed_mps * self._dt_s / radius_m)
            self.x_m += self.speed_mps * math.cos(self.yaw_rad) * self._dt_s
            self.y_m += self.speed_mps * math.sin(self.yaw_rad) * self._dt_s
            yield
        self.steering_deg = 0.0

    def _pedals(self, acceleration_mps2: float) -> None:
        self.speed_mps = max(0.0, self.speed_mps + acceleration_mps2 * self._dt_s)
        effort_mps2 = acceleration_mps2 + _DRAG_MPS2
        self.accelerator_pct = min(100.0, 15 + 25 * effort_mps2) if effort_mps2 > 0 else 0.0
        self.brake_pct = min(100.0, max(0.0, -10 * effort_mps2))

    def _roll(self, acceleration_mps2: float) -> None:
        self._pedals(acceleration_mps2)
        self.x_m += self.speed_mps * math.cos(self.yaw_rad) * self._dt_s
        self.y_m, slope, bend = self._line(self.x_m)
        self.yaw_rad, self.steering_deg = math.atan(slope), _WHEEL_DEG_M * bend

    @property
    def _target_m(self) -> float:
        return self._line_m + sum(rise_m for _, _, rise_m in self._shifts)

    def _shift(self, to_m: float, over_m: float) -> None:
        self._shifts.append((self.x_m, over_m, to_m - self._target_m))

    def _line(self, x_m: float) -> tuple[float, float, float]:
        """y and its first two derivatives. A lane change is one sine wave of steering."""
        y_m, slope, bend = self._line_m, 0.0, 0.0
        for start_m, length_m, rise_m in self._shifts:
            turn = 2 * math.pi * min(1.0, (x_m - start_m) / length_m)
            y_m += rise_m * (turn - math.sin(turn)) / (2 * math.pi)
            slope += rise_m * (1 - math.cos(turn)) / length_m
            bend += rise_m * 2 * math.pi * math.sin(turn) / length_m**2
        size_m = self._world.line_wander_m * math.sqrt(2 / len(self._waves))
        for number, phase in self._waves:
            sway_m = size_m * math.sin(number * x_m + phase)
            y_m += sway_m
            slope += size_m * number * math.cos(number * x_m + phase)
            bend -= sway_m * number**2
        return y_m, slope, bend
