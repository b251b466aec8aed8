"""From the photocell to the commit point: when each robot starts, and which line the cyclist rides.

The cyclist starts at once. The balloon car's start is solved anew at every tick, from the driver's speed
and from how far the cyclist has really come, and is sent just before it is due. From the commit point on,
this module no longer looks at the driver: a robot that takes corrections is held to the schedule as it was then.
"""

from typing import NamedTuple

from trackside.conduct.driver import Driver, predict
from trackside.conduct.pacing import Pacer
from trackside.conduct.plan import Plan
from trackside.conduct.telemetry import Telemetry
from trackside.kinematics.profiles import Approach
from trackside.study.site import RobotName
from trackwire.messages import Action, Pace, Start, Trim

TRIM_RATE_MPS = 0.15
_LEAD_S = 0.15  # a start is sent this early, so that the link's delay does not add to it
COUNTDOWN_S = 3.2
_BRAKES_M = 40.0
_CATCH_UP_S = 5.0
_TRIM_PERIOD_S = 0.25
_TRIM_STEP_M = 0.01
_TRIM_REPEATS = 2
# Positions reach us late and noisy. Freezing this much early keeps anything after the commit point out.
_FREEZE_EARLY_S = 0.1


class Cue(NamedTuple):
    """An action for a robot. Its times are GPS times."""

    robot: RobotName
    action: Action


class Cueing:
    def __init__(self, plan: Plan, trigger_s: float) -> None:
        self._plan = plan
        self._study, self._site = plan.layout.study, plan.layout.site
        self._trigger_s = trigger_s
        self.due_s: float | None = None
        self._trim_s = trigger_s
        self.started_s: dict[RobotName, float] = {}
        self.line_m = plan.marks["cyclist"][1]
        self.committed = False
        self._trim_repeats = 0
        self._driver: Driver | None = None
        self._reference_s = trigger_s + plan.layout.reference_s
        self.pacers = {
            robot: Pacer(plan.habits[robot].profile, learns=self._site.robots[robot].control == "robot")
            for robot in plan.ends_x_m
            if self._site.robots[robot].paces
        }

    def tick(self, telemetry: Telemetry) -> list[Cue]:
        cues = []
        if "cyclist" not in self.started_s:
            cues.append(self._start("cyclist", self._trigger_s, telemetry))
        self.committed = self.committed or self._at_commit(telemetry)
        gap_s = self._plan.condition.time_gap_s
        waiting = "oncoming" not in self.started_s
        if (waiting or self.pacers) and (self._driver is None or not self.committed):
            self._driver = predict(self._plan, telemetry, self._trigger_s)
        if gap_s is not None and (waiting or "oncoming" in self.pacers):
            assert self._site.oncoming is not None
            self.due_s = self._solve(gap_s, telemetry)
            if waiting and self.due_s - telemetry.now_s <= (
                COUNTDOWN_S if self._site.oncoming.control == "person" else _LEAD_S
            ):
                cues.append(self._start("oncoming", self.due_s, telemetry))
        cues += self._pace(telemetry)
        if not self.committed and self._study.cueing.line == "adaptive" and self._site.cyclist.trims:
            cues += self._trim(telemetry)
        return cues

    def _start(self, robot: RobotName, at_s: float, telemetry: Telemetry) -> Cue:
        self.started_s[robot] = max(at_s, telemetry.now_s)
        return Cue(robot, Start(at_s=at_s))

    def _at_commit(self, telemetry: Telemetry) -> bool:
        ego, cyclist = telemetry.trails["ego"].latest, telemetry.trails["cyclist"].latest
        lengths_m = (self._site.ego.length_m + self._site.cyclist.length_m) / 2
        gap_m = cyclist.x_at(ego.time_s) - ego.x_m - lengths_m
        return gap_m <= (self._study.method.commit_ttc_s + _FREEZE_EARLY_S) * (ego.along_mps - cyclist.along_mps)

    def _solve(self, gap_s: float, telemetry: Telemetry) -> float:
        plan, site = self._plan, self._site
        if self._study.cueing.start != "adaptive":
            return self._trigger_s + plan.layout.oncoming[gap_s].delay_s
        assert site.oncoming is not None and self._driver is not None
        (time_s, nose_x_m, speed_mps), cyclist = self._driver, telemetry.trails["cyclist"].latest
        habit, mark_x_m = plan.habits["cyclist"], plan.marks["cyclist"][0]
        off_s = self.started_s["cyclist"] + habit.lag_s
        if (driven_m := cyclist.x_m - mark_x_m) > 0.2 * habit.profile.ramp_m:
            off_s = cyclist.time_s - habit.profile.time_to(driven_m)
        approach = Approach(nose_x_m, speed_mps, mark_x_m - site.cyclist.length_m / 2, off_s - time_s, habit.profile)
        car, car_x_m = plan.habits["oncoming"], plan.marks["oncoming"][0] - site.oncoming.length_m / 2
        reference_s = approach.moment(self._study.method.reference_ttc_s)
        self._reference_s = time_s + reference_s
        return time_s + approach.oncoming_off_s(reference_s, gap_s, car_x_m, car.profile) - car.lag_s

    def _pace(self, telemetry: Telemetry) -> list[Cue]:
        plan, cues = self._plan, []
        for robot, pacer in self.pacers.items():
            seen, due_s = telemetry.trails[robot].latest, self.started_s.get(robot)
            if due_s is None or abs(plan.ends_x_m[robot] - seen.x_m) < _BRAKES_M:
                continue
            off_s = (self.due_s if robot == "oncoming" and self.due_s else due_s) + plan.habits[robot].lag_s
            driven_m = abs(seen.x_m - plan.marks[robot][0])
            left_s = max(0.0, self._reference_s - telemetry.now_s)
            within_s = left_s + (plan.condition.time_gap_s or 0) if robot == "oncoming" else _CATCH_UP_S
            speed_mps = pacer.speed_mps(telemetry.trails[robot], driven_m, off_s, within_s, telemetry.now_s)
            if speed_mps is not None:
                cues.append(Cue(robot, Pace(speed_mps=speed_mps)))
        return cues

    def _trim(self, telemetry: Telemetry) -> list[Cue]:
        if telemetry.now_s - self._trim_s < _TRIM_PERIOD_S:
            return []
        self._trim_s = telemetry.now_s
        ego_y_m = telemetry.trails["ego"].line_m(self._study.method.held_window_s)
        line_m = self._plan.layout.cyclist_y_m(self._plan.condition.overlap_pct, ego_y_m)
        if abs(line_m - self.line_m) >= _TRIM_STEP_M:
            self.line_m, self._trim_repeats = line_m, _TRIM_REPEATS + 1
        if not self._trim_repeats:
            return []
        # No robot reports its line, so the last word is said more than once.
        self._trim_repeats -= 1
        return [Cue("cyclist", Trim(y_m=round(self.line_m, 3), rate_mps=TRIM_RATE_MPS))]
