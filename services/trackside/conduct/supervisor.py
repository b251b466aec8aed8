"""The one place that decides whether robots may move.

Every method takes the telemetry as it is now and leaves its orders in `outputs`, for the caller to carry
out. Each tick looks for a reason to abort before it looks at anything else.
"""

from typing import NamedTuple

from trackside.conduct import hazards, readiness
from trackside.conduct.cueing import Cue
from trackside.conduct.learning import RobotRun, commanded, observe_return
from trackside.conduct.plan import Plan, Point
from trackside.conduct.run import Run
from trackside.conduct.states import PERMITTED, Event, Outcome, State, after
from trackside.conduct.telemetry import Pose, Telemetry
from trackside.errors import RefusedError
from trackside.kinematics.profiles import KMH
from trackside.study.site import RobotName, Site
from trackwire.messages import GoTo, Prepare, Start, Stop

_LOOK_AHEAD_M = 40.0
_MAX_ARMED_S = 600.0
_SETTLING_S = 2.0


class Note(NamedTuple):
    """For the recording. The note with an outcome is the attempt's last."""

    name: str
    time_s: float
    detail: str = ""
    robot: RobotName | None = None
    outcome: Outcome | None = None


class Supervisor:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.state = State.IDLE
        self.abort_cause: str | None = None
        self.outputs: list[Cue | Note] = []
        self.hints: dict[RobotName, RobotRun] = {}
        self._permit = ""
        self._seen: dict[RobotName, list[Pose]] = {}
        self._since_s = 0.0
        self._plan: Plan | None = None
        self._run: Run | None = None
        self._ways: dict[RobotName, tuple[Point, Point]] = {}
        self._arrived_s: float | None = None

    @property
    def permit(self) -> str | None:
        return self._permit if self.state in PERMITTED else None

    def abort(self, cause: str, telemetry: Telemetry) -> None:
        self.abort_cause = self.abort_cause or cause
        self._halt(Event.ABORT, telemetry, "aborted", cause)

    def all_clear(self, telemetry: Telemetry) -> None:
        state = after(self.state, Event.ALL_CLEAR)
        _refuse("no all-clear", readiness.moving_robots(telemetry, self._site))
        self.state, self.abort_cause = state, None

    def disarm(self, telemetry: Telemetry, cause: str = "disarmed by the test leader") -> None:
        self._halt(Event.DISARM, telemetry, "cancelled", cause)

    def check_arming(self, plan: Plan, telemetry: Telemetry) -> None:
        after(self.state, Event.ARM)
        _refuse("cannot arm", readiness.before_arming(telemetry, plan))

    def arm(self, permit: str, plan: Plan, telemetry: Telemetry) -> None:
        self.check_arming(plan, telemetry)
        self._begin(Event.ARM, permit, plan, telemetry)
        self._run = Run(plan)
        self.outputs.append(Note("armed", telemetry.now_s))
        for robot, end_x_m in plan.ends_x_m.items():
            profile = commanded(plan.layout.study)[robot]
            prepare = Prepare(
                y_m=plan.marks[robot][1],
                end_x_m=end_x_m,
                speed_mps=profile.speed_mps,
                acceleration_mps2=profile.acceleration_mps2,
            )
            self.outputs.append(Cue(robot, prepare))

    def send_to_marks(self, permit: str, plan: Plan, telemetry: Telemetry) -> None:
        after(self.state, Event.RETURN)
        _refuse("the robots cannot return", readiness.before_returning(telemetry, plan))
        self._begin(Event.RETURN, permit, plan, telemetry)
        self._ways, self._seen, self.hints, self._arrived_s = {}, {}, {}, None
        for robot, (x_m, y_m) in readiness.off_their_marks(telemetry, plan).items():
            seen = telemetry.trails[robot].latest
            self._ways[robot] = ((seen.x_m, seen.y_m), (x_m, y_m))
            speed_mps = self._site.robots[robot].return_speed_kmh * KMH
            self.outputs.append(Cue(robot, GoTo(x_m=x_m, y_m=y_m, speed_mps=speed_mps)))

    def pulse(self, time_s: float, telemetry: Telemetry) -> None:
        self._watch(telemetry)
        if self._run is None:
            return
        doubt = self._run.doubt(time_s, telemetry) if self.state is State.ARMED else "the run had begun"
        if doubt:
            self.outputs.append(Note("pulse ignored", time_s, doubt))
        else:
            self._trigger(self._run, time_s, "photocell", telemetry)

    def tick(self, telemetry: Telemetry) -> None:
        self._watch(telemetry)
        if self.state is State.RETURNING:
            self._follow_return(telemetry)
        elif self._run and self.state is State.ARMED:
            self._await_car(self._run, telemetry)
        elif self._run:
            self._follow_run(self._run, telemetry)

    def _watch(self, telemetry: Telemetry) -> None:
        if self.state in PERMITTED and self._plan and (cause := self._hazard(self._plan, telemetry)):
            self.abort(cause, telemetry)

    def _hazard(self, plan: Plan, telemetry: Telemetry) -> str | None:
        robots = list(plan.ends_x_m if self._run else self._ways)
        cause = (
            hazards.lost_contact(telemetry, self._site)
            or hazards.disobedient(telemetry, robots, self._permit, self._since_s)
            or hazards.outside_fence(telemetry, self._site)
        )
        if cause:
            return cause
        if self._run:
            # Once the robots run, stopping them for the disk's sake would add a hazard and save nothing.
            return self._run.hazard(telemetry) or (telemetry.recording_problem if self.state is State.ARMED else None)
        for robot, (_, mark) in self._ways.items():
            on_its_way = telemetry.robots[robot].state == "returning"
            if on_its_way and readiness.ego_in_way(telemetry, self._site, robot, mark, _LOOK_AHEAD_M):
                return f"the car is in the way of the returning {robot} robot"
        return hazards.off_path(telemetry, plan, self._ways)

    def _await_car(self, run: Run, telemetry: Telemetry) -> None:
        if (crossed_s := run.unreported_crossing_s(telemetry)) is not None:
            missed = "the photocell gave no pulse, so the run was triggered by the ego's position"
            if not self._site.virtual_gate:
                self.outputs.append(Note("flag", crossed_s, missed))
            self._trigger(run, crossed_s, "GNSS", telemetry)
        elif telemetry.now_s - self._since_s > _MAX_ARMED_S:
            self.disarm(telemetry, f"no car came within {_MAX_ARMED_S / 60:.0f} minutes")

    def _trigger(self, run: Run, time_s: float, by: str, telemetry: Telemetry) -> None:
        self.state = after(self.state, Event.TRIGGER)
        self.outputs.append(Note("trigger", time_s, by))
        run.trigger(time_s)
        self._follow_run(run, telemetry)

    def _follow_run(self, run: Run, telemetry: Telemetry) -> None:
        assert run.cueing is not None
        for cue in run.cues(telemetry):
            self.outputs.append(cue)
            if isinstance(cue.action, Start):
                self.outputs.append(Note("cue", run.cueing.started_s[cue.robot], robot=cue.robot))
        if self.state is State.CUEING and run.cueing.committed:
            self.state = after(self.state, Event.COMMIT)
            self.outputs.append(Note("commit", telemetry.now_s))
        if ending := run.ending(telemetry):
            self._halt(Event.RUN_OVER, telemetry, "completed", ending)

    def _follow_return(self, telemetry: Telemetry) -> None:
        assert self._plan is not None
        for robot in self._ways:
            self._seen.setdefault(robot, []).append(telemetry.trails[robot].latest)
        statuses = [telemetry.robots[robot] for robot in self._ways]
        if all(status.permit == self._permit and status.state == "finished" for status in statuses):
            # A robot's word can come before its position does.
            self._arrived_s = self._arrived_s or telemetry.now_s
            settled = not readiness.off_their_marks(telemetry, self._plan)
            if settled or telemetry.now_s - self._arrived_s > _SETTLING_S:
                for robot, seen in self._seen.items():
                    if run := observe_return(seen, self._since_s, self._site.robots[robot].return_speed_kmh * KMH):
                        self.hints[robot] = run
                self._halt(Event.AT_MARKS, telemetry, "completed", "")

    def _begin(self, event: Event, permit: str, plan: Plan, telemetry: Telemetry) -> None:
        self.state = after(self.state, event)
        self._permit, self._plan, self._since_s = permit, plan, telemetry.now_s

    def _halt(self, event: Event, telemetry: Telemetry, outcome: Outcome, detail: str) -> None:
        self.state = after(self.state, event)
        self.outputs += [Cue(robot, Stop()) for robot in self._site.robots]
        if self._run:
            self.outputs.append(Note("end", telemetry.now_s, detail, outcome=outcome))
        self._run, self._ways = None, {}


def _refuse(what: str, obstacles: list[readiness.Obstacle]) -> None:
    if obstacles:
        raise RefusedError(f"{what}. " + ". ".join(map(str, obstacles)))
