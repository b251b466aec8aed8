"""One attempt while it is driven: what triggers it, where its robots should be, and when it is over."""

import math
from collections.abc import Iterable
from dataclasses import replace

from trackside.conduct.cueing import TRIM_RATE_MPS, Cue, Cueing
from trackside.conduct.learning import commanded
from trackside.conduct.pacing import PACE_MOST
from trackside.conduct.plan import Plan
from trackside.conduct.readiness import on_road, to_mark_m
from trackside.conduct.robot_motion import MotionWatch, Order
from trackside.conduct.telemetry import STANDING_MPS, Telemetry
from trackside.study.site import RobotName

_GATE_M = 2.5
_FORWARD_MPS = 1.0
_PULSE_AGE_S = 1.0
_PULSE_WAIT_S = 0.25
_CLEAR_M = 10.0
_ONTO_LINE_M = 10.0
_GONE_M = 150.0
_SETTLE_S = 1.5
_SETTLED_MPS = 0.08
_GRACE_S = 5.0


class Run:
    """`plan` has the marks moved along the road to where the robots really stand."""

    def __init__(self, plan: Plan, telemetry: Telemetry) -> None:
        self._site = site = plan.layout.site
        self._stood = {robot: complex(*plan.marks[robot]) - to_mark_m(robot, telemetry, plan) for robot in plan.marks}
        marks = {
            robot: (place.real, place.imag if site.robots[robot].control == "start-only" else plan.marks[robot][1])
            for robot, place in self._stood.items()
        }
        self.plan = plan = replace(plan, marks=marks)
        self.cueing: Cueing | None = None
        self.watches = {
            robot: MotionWatch(robot, plan.layout.study.safety, by_a_person=site.robots[robot].control == "person")
            for robot in marks
        }
        self._behind = True
        self._crossed_s: float | None = None
        self._line_m = plan.marks["cyclist"][1]
        self._ticked_s: float | None = None
        self._ego_line_m, self._ego_peak_m = 0.0, -math.inf
        self._finished_s: float | None = None

    def doubt(self, pulse_s: float, telemetry: Telemetry) -> str | None:
        """Why a photocell pulse cannot have been the ego setting off down the road."""
        ego = telemetry.trails["ego"].latest
        if abs(telemetry.now_s - pulse_s) > _PULSE_AGE_S:
            return "it arrived too late"
        off_m = ego.x_at(pulse_s) + self._site.ego.length_m / 2 - self._site.photocell.x_m
        if abs(off_m) > _GATE_M or not on_road(self._site, ego.y_m):
            return "the car was not at the photocell"
        return "the car was not driving down the road" if ego.along_mps < _FORWARD_MPS else None

    def unreported_crossing_s(self, telemetry: Telemetry) -> float | None:
        """When the ego crossed the photocell's line, once a pulse for that is overdue."""
        ego = telemetry.trails["ego"].latest
        past_m = ego.x_m + self._site.ego.length_m / 2 - self._site.photocell.x_m
        if self._behind and past_m >= 0 and ego.along_mps >= _FORWARD_MPS and on_road(self._site, ego.y_m):
            self._crossed_s = ego.time_s - past_m / ego.along_mps
        self._behind = past_m < 0
        wait_s = 0.0 if self._site.virtual_gate else _PULSE_WAIT_S
        overdue = self._crossed_s is not None and telemetry.now_s - self._crossed_s >= wait_s
        return self._crossed_s if overdue else None

    def trigger(self, at_s: float) -> None:
        self.cueing = Cueing(self.plan, at_s)

    def cues(self, telemetry: Telemetry) -> list[Cue]:
        assert self.cueing is not None
        reach_m = TRIM_RATE_MPS * (telemetry.now_s - (self._ticked_s or telemetry.now_s))
        self._line_m += max(-reach_m, min(reach_m, self.cueing.line_m - self._line_m))
        self._ticked_s = telemetry.now_s
        ego_y_m = telemetry.trails["ego"].latest.y_m
        self._ego_line_m = self._ego_line_m if self.cueing.committed else ego_y_m
        self._ego_peak_m = max(self._ego_peak_m, ego_y_m)
        return self.cueing.tick(telemetry)

    def robot_fault(self, telemetry: Telemetry, robots: Iterable[RobotName]) -> str | None:
        started_s = self.cueing.started_s if self.cueing else {}
        for robot in robots:
            x_m, y_m = self.plan.marks[robot]
            line_m = self._line_m if robot == "cyclist" else y_m
            order, platform = Order(self._stood[robot]), self._site.robots[robot]
            if robot in started_s:
                profile = commanded(self.plan.layout.study)[robot]
                speed_mps = profile.speed_mps * (PACE_MOST if platform.paces else 1)
                # It cannot be on its line until it has driven some way.
                way_m = abs(telemetry.trails[robot].latest.x_m - x_m)
                line_m += (order.start.imag - line_m) * max(0.0, 1 - way_m / _ONTO_LINE_M)
                start, end = complex(x_m, line_m), complex(self.plan.ends_x_m[robot], line_m)
                order = Order(
                    start,
                    end,
                    speed_mps,
                    started_s[robot],
                    open_ended=platform.control != "robot",
                    acceleration_mps2=profile.acceleration_mps2,
                )
            if fault := self.watches[robot].fault(order, telemetry, self.plan.habits[robot].lag_s):
                return fault
        return None

    def ending(self, telemetry: Telemetry) -> str | None:
        """How the run has ended, if it has."""
        assert self.cueing is not None
        if self._overtaken(telemetry):
            return "the car has overtaken and returned"
        planned_s = self.plan.habits["cyclist"].profile.time_to(
            self.plan.ends_x_m["cyclist"] - self.plan.marks["cyclist"][0]
        )
        overdue = telemetry.now_s - self.cueing.started_s["cyclist"] > 1.5 * planned_s + _GRACE_S
        if self._finished_s is None and (overdue or telemetry.robots["cyclist"].state == "finished"):
            self._finished_s = telemetry.now_s
        if self._finished_s is not None and telemetry.now_s - self._finished_s >= _GRACE_S:
            return "the cyclist has reached the end of its run"
        return None

    def _overtaken(self, telemetry: Telemetry) -> bool:
        trail = telemetry.trails["ego"]
        ego = trail.latest
        lead_m = ego.x_m - telemetry.trails["cyclist"].latest.x_m
        if lead_m < _CLEAR_M:
            return False
        if "oncoming" in self.plan.ends_x_m and telemetry.trails["oncoming"].latest.x_m > ego.x_m - _CLEAR_M:
            return False
        swing_m = self._ego_peak_m - self._ego_line_m
        back = swing_m < 0.4 or ego.y_m < self._ego_peak_m - swing_m / 2
        settled = all(abs(trail.velocity(span_s)[1]) < _SETTLED_MPS for span_s in (_SETTLE_S, _SETTLE_S / 2))
        # A real driver is never quite steady, but has stopped coming in.
        settled = settled or trail.velocity(2 * _SETTLE_S)[1] > -_SETTLED_MPS
        turning = math.cos(ego.yaw_rad) < math.cos(math.radians(50))
        return (back and settled) or turning or ego.speed_mps < STANDING_MPS or lead_m > _GONE_M
