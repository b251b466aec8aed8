"""The one place that decides whether robots may move.

Every method takes the picture as it is now and leaves its orders in `outputs`, for the caller to carry
out. Each tick looks for a reason to abort before it looks at anything else.
"""

from typing import NamedTuple

from trackside.conduct import hazards, readiness
from trackside.conduct.cueing import Cue
from trackside.conduct.learning import RobotRun, commanded, observe_return
from trackside.conduct.plan import Plan, Point
from trackside.conduct.run import Run
from trackside.conduct.states import PERMITTED, Event, Outcome, State, after
from trackside.conduct.telemetry import Picture, Sighting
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
        self._seen: dict[RobotName, list[Sighting]] = {}
        self._since_s = 0.0
        self._plan: Plan | None = None
        self._run: Run | None = None
        self._ways: dict[RobotName, tuple[Point, Point]] = {}
        self._arrived_s: float | None = None

    @property
    def permit(self) -> str | None:
        return self._permit if self.state in PERMITTED else None

    def abort(self, cause: str, picture: Picture) -> None:
        self.abort_cause = self.abort_cause or cause
        self._halt(Event.ABORT, picture, "aborted", cause)

    def all_clear(self, picture: Picture) -> None:
        state = after(self.state, Event.ALL_CLEAR)
        _refuse("no all-clear", readiness.moving_robots(picture, self._site))
        self.state, self.abort_cause = state, None

    def disarm(self, picture: Picture, cause: str = "disarmed by the test leader") -> None:
        self._halt(Event.DISARM, picture, "cancelled", cause)

    def check_arming(self, plan: Plan, picture: Picture) -> None:
        after(self.state, Event.ARM)
        _refuse("cannot arm", readiness.before_arming(picture, plan))

    def arm(self, permit: str, plan: Plan, picture: Picture) -> None:
        self.check_arming(plan, picture)
        self._begin(Event.ARM, permit, plan, picture)
        self._run = Run(plan)
        self.outputs.append(Note("armed", picture.now_s))
        for robot, end_x_m in plan.ends_x_m.items():
            profile = commanded(plan.layout.study)[robot]
            prepare = Prepare(
                y_m=plan.marks[robot][1],
                end_x_m=end_x_m,
                speed_mps=profile.speed_mps,
                acceleration_mps2=profile.acceleration_mps2,
            )
            self.outputs.append(Cue(robot, prepare))

    def send_to_marks(self, permit: str, plan: Plan, picture: Picture) -> None:
        after(self.state, Event.RETURN)
        _refuse("the robots cannot return", readiness.before_returning(picture, plan))
        self._begin(Event.RETURN, permit, plan, picture)
        self._ways, self._seen, self.hints, self._arrived_s = {}, {}, {}, None
        for robot, (x_m, y_m) in readiness.off_their_marks(picture, plan).items():
            seen = picture.trails[robot].latest
            self._ways[robot] = ((seen.x_m, seen.y_m), (x_m, y_m))
            speed_mps = self._site.robots[robot].return_speed_kmh * KMH
            self.outputs.append(Cue(robot, GoTo(x_m=x_m, y_m=y_m, speed_mps=speed_mps)))

    def pulse(self, time_s: float, picture: Picture) -> None:
        self._watch(picture)
        if self._run is None:
            return
        doubt = self._run.doubt(time_s, picture) if self.state is State.ARMED else "the run had begun"
        if doubt:
            self.outputs.append(Note("pulse ignored", time_s, doubt))
        else:
            self._trigger(self._run, time_s, "photocell", picture)

    def tick(self, picture: Picture) -> None:
        self._watch(picture)
        if self.state is State.RETURNING:
            self._follow_return(picture)
        elif self._run and self.state is State.ARMED:
            self._await_car(self._run, picture)
        elif self._run:
            self._follow_run(self._run, picture)

    def _watch(self, picture: Picture) -> None:
        if self.state in PERMITTED and self._plan and (cause := self._hazard(self._plan, picture)):
            self.abort(cause, picture)

    def _hazard(self, plan: Plan, picture: Picture) -> str | None:
        robots = list(plan.ends_x_m if self._run else self._ways)
        cause = (
            hazards.lost_contact(picture, self._site)
            or hazards.disobedient(picture, robots, self._permit, self._since_s)
            or hazards.outside_fence(picture, self._site)
        )
        if cause:
            return cause
        if self._run:
            # Once the robots run, stopping them for the disk's sake would add a hazard and save nothing.
            return self._run.hazard(picture) or (picture.recording_problem if self.state is State.ARMED else None)
        for robot, (_, mark) in self._ways.items():
            on_its_way = picture.robots[robot].state == "returning"
            if on_its_way and readiness.ego_in_way(picture, self._site, robot, mark, _LOOK_AHEAD_M):
                return f"the car is in the way of the returning {robot} robot"
        return hazards.off_path(picture, plan, self._ways)

    def _await_car(self, run: Run, picture: Picture) -> None:
        if (crossed_s := run.unreported_crossing_s(picture)) is not None:
            missed = "the photocell gave no pulse, so the run was triggered by the ego's position"
            if not self._site.virtual_gate:
                self.outputs.append(Note("flag", crossed_s, missed))
            self._trigger(run, crossed_s, "GNSS", picture)
        elif picture.now_s - self._since_s > _MAX_ARMED_S:
            self.disarm(picture, f"no car came within {_MAX_ARMED_S / 60:.0f} minutes")

    def _trigger(self, run: Run, time_s: float, by: str, picture: Picture) -> None:
        self.state = after(self.state, Event.TRIGGER)
        self.outputs.append(Note("trigger", time_s, by))
        run.trigger(time_s)
        self._follow_run(run, picture)

    def _follow_run(self, run: Run, picture: Picture) -> None:
        assert run.cueing is not None
        for cue in run.cues(picture):
            self.outputs.append(cue)
            if isinstance(cue.action, Start):
                self.outputs.append(Note("cue", run.cueing.started_s[cue.robot], robot=cue.robot))
        if self.state is State.CUEING and run.cueing.committed:
            self.state = after(self.state, Event.COMMIT)
            self.outputs.append(Note("commit", picture.now_s))
        if ending := run.ending(picture):
            self._halt(Event.RUN_OVER, picture, "completed", ending)

    def _follow_return(self, picture: Picture) -> None:
        assert self._plan is not None
        for robot in self._ways:
            self._seen.setdefault(robot, []).append(picture.trails[robot].latest)
        statuses = [picture.robots[robot] for robot in self._ways]
        if all(status.permit == self._permit and status.state == "finished" for status in statuses):
            # A robot's word can come before its position does.
            self._arrived_s = self._arrived_s or picture.now_s
            settled = not readiness.off_their_marks(picture, self._plan)
            if settled or picture.now_s - self._arrived_s > _SETTLING_S:
                for robot, seen in self._seen.items():
                    if run := observe_return(seen, self._since_s, self._site.robots[robot].return_speed_kmh * KMH):
                        self.hints[robot] = run
                self._halt(Event.AT_MARKS, picture, "completed", "")

    def _begin(self, event: Event, permit: str, plan: Plan, picture: Picture) -> None:
        self.state = after(self.state, event)
        self._permit, self._plan, self._since_s = permit, plan, picture.now_s

    def _halt(self, event: Event, picture: Picture, outcome: Outcome, detail: str) -> None:
        self.state = after(self.state, event)
        self.outputs += [Cue(robot, Stop()) for robot in self._site.robots]
        if self._run:
            self.outputs.append(Note("end", picture.now_s, detail, outcome=outcome))
        self._run, self._ways = None, {}


def _refuse(what: str, obstacles: list[readiness.Obstacle]) -> None:
    if obstacles:
        raise RefusedError(f"{what}. " + ". ".join(map(str, obstacles)))
