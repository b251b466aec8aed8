"""From the photocell to the commit point: when each robot starts, and which line the cyclist rides.

The cyclist starts at once. The balloon car's start is solved anew at every tick, from the driver's speed
and from how far the cyclist has really come, and is sent just before it is due. From the commit point on,
this module no longer looks at the driver.
"""

from typing import NamedTuple

from trackside.conduct.plan import Plan
from trackside.conduct.telemetry import Telemetry
from trackside.kinematics.profiles import Approach
from trackside.study.site import RobotName
from trackwire.messages import Action, Start, Trim

TRIM_RATE_MPS = 0.15
_LEAD_S = 0.15  # a start is sent this early, so that the link's delay does not add to it
_SPEED_WINDOW_S = 3.0
_TRIM_PERIOD_S = 0.25
_TRIM_STEP_M = 0.01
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
        self._due_s: float | None = None
        self._trim_s = trigger_s
        self.started_s: dict[RobotName, float] = {}
        self.line_m = plan.marks["cyclist"][1]
        self.committed = False

    def tick(self, telemetry: Telemetry) -> list[Cue]:
        cues = []
        if "cyclist" not in self.started_s:
            cues.append(self._start("cyclist", self._trigger_s, telemetry))
        self.committed = self.committed or self._at_commit(telemetry)
        gap_s = self._plan.condition.time_gap_s
        if gap_s is not None and "oncoming" not in self.started_s:
            if self._due_s is None or not self.committed:
                self._due_s = self._solve(gap_s, telemetry)
            if self._due_s - telemetry.now_s <= _LEAD_S:
                cues.append(self._start("oncoming", self._due_s, telemetry))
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
        assert site.oncoming is not None
        ego, cyclist = telemetry.trails["ego"].latest, telemetry.trails["cyclist"].latest
        habit, mark_x_m = plan.habits["cyclist"], plan.marks["cyclist"][0]
        off_s = self.started_s["cyclist"] + habit.lag_s
        if (driven_m := cyclist.x_m - mark_x_m) > 0.2 * habit.profile.ramp_m:
            off_s = cyclist.time_s - habit.profile.time_to(driven_m)
        approach = Approach(
            ego.x_m + site.ego.length_m / 2,
            self._speed_mps(telemetry),
            mark_x_m - site.cyclist.length_m / 2,
            off_s - ego.time_s,
            habit.profile,
        )
        car, nose_x_m = (plan.habits["oncoming"], telemetry.trails["oncoming"].latest.x_m - site.oncoming.length_m / 2)
        reference_s = approach.moment(self._study.method.reference_ttc_s)
        return ego.time_s + approach.oncoming_off_s(reference_s, gap_s, nose_x_m, car.profile) - car.lag_s

    def _speed_mps(self, telemetry: Telemetry) -> float:
        """A long mean evens out the driver's wandering, but lags behind one who is still gathering speed."""
        long_mps, short_mps = (telemetry.trails["ego"].velocity(span_s)[0] for span_s in (_SPEED_WINDOW_S, 0.5))
        return long_mps if abs(long_mps - short_mps) < 0.25 else short_mps

    def _trim(self, telemetry: Telemetry) -> list[Cue]:
        if telemetry.now_s - self._trim_s < _TRIM_PERIOD_S:
            return []
        self._trim_s = telemetry.now_s
        ego_y_m = telemetry.trails["ego"].line_m(self._study.method.held_window_s)
        line_m = self._plan.layout.cyclist_y_m(self._plan.condition.overlap_pct, ego_y_m)
        if abs(line_m - self.line_m) < _TRIM_STEP_M:
            return []
        self.line_m = line_m
        return [Cue("cyclist", Trim(y_m=round(line_m, 3), rate_mps=TRIM_RATE_MPS))]
