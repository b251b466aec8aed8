"""The one place that decides whether robots may move.

Every method takes the telemetry as it is now and leaves its orders in `outputs`, for the caller to carry
out. Each tick looks for a reason to abort before it looks at anything else.
"""

from typing import NamedTuple

from trackside.conduct import conflicts, hazards, readiness, ways
from trackside.conduct.cueing import Cue
from trackside.conduct.learning import RobotRun, commanded
from trackside.conduct.plan import Plan
from trackside.conduct.repeats import Repeats
from trackside.conduct.returning import Return
from trackside.conduct.run import Run
from trackside.conduct.states import PERMITTED, STANDSTILL, Event, Outcome, State, after
from trackside.conduct.stopping import Stopping
from trackside.conduct.telemetry import Telemetry
from trackside.errors import RefusedError
from trackside.study.sections import Safety
from trackside.study.site import RobotName, Site
from trackwire.messages import Prepare, Start, Stop

_MAX_ARMED_S = 600.0


class Note(NamedTuple):
    """For the recording. The note with an outcome ends the attempt."""

    name: str
    time_s: float
    detail: str = ""
    robot: RobotName | None = None
    outcome: Outcome | None = None


class Supervisor:
    """`stops` follows each robot from its last stop command. `aborts` and `all_clears` are counts."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.safety = Safety()
        self.state = State.IDLE
        self.abort_cause: str | None = None
        self.aborts = self.all_clears = 0
        self.outputs: list[Cue | Note] = []
        self.hints: dict[RobotName, RobotRun] = {}
        self.stops: dict[RobotName, Stopping] = {}
        self.returning: Return | None = None
        self._repeats = Repeats()
        self._permit = ""
        self._since_s = 0.0
        self._run: Run | None = None
        # The aborted run whose cyclist still rolls on, and until when.
        self._rolling: tuple[Run, float] | None = None
        self._aborted_s: float | None = None

    @property
    def permit(self) -> str | None:
        return self._permit if self.state in PERMITTED or self._rolling else None

    @property
    def run(self) -> Run | None:
        return self._run

    @property
    def stopped(self) -> bool:
        """Whether every robot has been seen to stand since the abort."""
        return self.state is State.ABORTED and not self._rolling and all(one.standing for one in self.stops.values())

    def abort(self, cause: str, telemetry: Telemetry, *, roll_on: bool = False) -> None:
        """With `roll_on`, the cyclist is not braked yet. Any further abort brakes it."""
        if self._rolling:
            self.outputs.append(Note("abort", telemetry.now_s, cause))
        self.abort_cause = self.abort_cause or cause
        self.aborts += 1
        self._aborted_s = telemetry.now_s if self._run else self._aborted_s
        self._rolling = (self._run, telemetry.now_s + self.safety.roll_on_s) if roll_on and self._run else None
        self._halt(Event.ABORT, telemetry, "aborted", cause)

    def awaits_all_clear(self, telemetry: Telemetry) -> bool:
        """A robot can be in its own emergency stop while the track is idle."""
        held = any(status.held for status in telemetry.robots.values())
        return self.state is State.ABORTED or (self.state is State.IDLE and held)

    def all_clear(self, telemetry: Telemetry) -> None:
        state = after(State.ABORTED if self.awaits_all_clear(telemetry) else self.state, Event.ALL_CLEAR)
        _refuse("no all-clear", readiness.moving_robots(telemetry, self._site))
        if self._rolling:
            raise RefusedError("no all-clear. Cyclist robot: not told to stop yet")
        # One whose position is unknown must go on being told to stop.
        self.state, self.abort_cause = state, None
        self.stops = {robot: stop for robot, stop in self.stops.items() if not stop.standing}
        self.all_clears += 1

    def disarm(self, telemetry: Telemetry, cause: str = "disarmed by the test leader") -> None:
        self._halt(Event.DISARM, telemetry, "cancelled", cause)

    def check_arming(self, plan: Plan, telemetry: Telemetry) -> None:
        after(self.state, Event.ARM)
        _refuse("cannot arm", readiness.before_arming(telemetry, plan))

    def arm(self, permit: str, plan: Plan, telemetry: Telemetry) -> None:
        self.check_arming(plan, telemetry)
        self._begin(Event.ARM, permit, plan, telemetry)
        self._run = Run(plan, telemetry)
        self.outputs.append(Note("armed", telemetry.now_s))
        for robot, end_x_m in plan.ends_x_m.items():
            profile = commanded(plan.layout.study)[robot]
            prepare = Prepare(
                y_m=self._run.plan.marks[robot][1],
                end_x_m=end_x_m,
                speed_mps=profile.speed_mps,
                acceleration_mps2=profile.acceleration_mps2,
            )
            self._order([Cue(robot, prepare)], telemetry)

    def send_to_marks(self, permit: str, plan: Plan, telemetry: Telemetry) -> None:
        after(self.state, Event.RETURN)
        _refuse("the robots cannot return", readiness.before_returning(telemetry, plan))
        clear = ways.to_marks(telemetry, plan)
        _refuse("the robots cannot return", clear.obstacles)
        self._begin(Event.RETURN, permit, plan, telemetry)
        self.returning = Return(plan, clear)
        self.hints = self.returning.hints
        self._order(self.returning.next_stage(telemetry), telemetry)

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
        self.outputs += self._repeats.due(telemetry, self._permit)
        if self.returning:
            self._follow_return(self.returning, telemetry)
        elif self._run and self.state is State.ARMED:
            self._await_car(self._run, telemetry)
        elif self._run:
            self._follow_run(self._run, telemetry)
        else:
            self._follow_stops(telemetry)

    def _watch(self, telemetry: Telemetry) -> None:
        if self.permit is None:
            return
        run = self._rolling[0] if self._rolling else self._run
        robots: list[RobotName] = ["cyclist"] if self._rolling else list(run.plan.ends_x_m) if run else []
        cause = (
            hazards.lost_contact(telemetry, self._site, self.safety)
            or hazards.disobedient(
                telemetry, self.returning.robots if self.returning else robots, self._permit, self._since_s
            )
            or hazards.outside_fence(telemetry, self._site)
            or (run and run.robot_fault(telemetry, robots if self._rolling else run.plan.marks))
        )
        if cause:
            self.abort(cause, telemetry)
        elif self._rolling:
            self._roll_on(self._rolling[1], telemetry)
        else:
            self._watch_actors(telemetry)

    def _watch_actors(self, telemetry: Telemetry) -> None:
        actors, run = conflicts.movers(telemetry, self._site), self._run
        found = conflicts.sure_conflict(telemetry, actors, self._site, self.safety)
        if self.returning:
            cause = self.returning.hazard(telemetry, actors)
        else:
            # Once the robots run, stopping them for the disk's sake would add a hazard and save nothing.
            cause = telemetry.recording_problem if self.state is State.ARMED else None
            if run and hazards.head_on(telemetry, run.plan):
                cause = cause or hazards.head_on(telemetry.one_fix_earlier(), run.plan)
        if cause:
            self.abort(cause, telemetry)
        elif found:
            driver = bool(run and run.cueing and found.first == "ego" and not run.watches[found.second].suspect)  # type: ignore[index]
            car, cyclist = actors["ego"], actors["cyclist"]
            # Braking a cyclist that the car is catching up with would bring the impact sooner.
            behind = found.second == "cyclist" and cyclist.velocity.real > 0 and car.place.real < cyclist.place.real
            self.abort(hazards.worded(found, by_the_driver=driver), telemetry, roll_on=driver and behind)

    def _roll_on(self, until_s: float, telemetry: Telemetry) -> None:
        actors = conflicts.movers(telemetry, self._site)
        car = actors.pop("ego")
        if found := conflicts.conflict(actors, self.safety):
            self.abort(hazards.worded(found, by_the_driver=False), telemetry)
        elif telemetry.now_s >= until_s or not car.velocity or car.place.real > actors["cyclist"].place.real:
            self._rolling = None
            self._stop("cyclist", telemetry)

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
            self._order([cue], telemetry)
            if isinstance(cue.action, Start):
                self.outputs.append(Note("cue", run.cueing.started_s[cue.robot], robot=cue.robot))
        if self.state is State.CUEING and run.cueing.committed:
            self.state = after(self.state, Event.COMMIT)
            self.outputs.append(Note("commit", telemetry.now_s))
        if ending := run.ending(telemetry):
            self._halt(Event.RUN_OVER, telemetry, "completed", ending)

    def _follow_return(self, returning: Return, telemetry: Telemetry) -> None:
        if not returning.stage_over(telemetry, self._permit):
            return
        if cues := returning.next_stage(telemetry):
            name, _, stage = self._permit.partition("+")
            self._permit, self._since_s = f"{name}+{int(stage or 0) + 1}", telemetry.now_s
            self._order(cues, telemetry)
        else:
            self._halt(Event.AT_MARKS, telemetry, "completed", "")

    def _follow_stops(self, telemetry: Telemetry) -> None:
        for robot, stop in list(self.stops.items()):
            stood = stop.standing
            if stop.follow(telemetry, self._site, self.safety.stop_within_s):
                self.outputs.append(Cue(robot, self._stop_command()))
            if stop.standing and not stood:
                distance = "" if stop.distance_m is None else f" and {stop.distance_m:.1f} m"
                self.outputs.append(Note("stopped", telemetry.now_s, f"after {stop.time_s:.1f} s{distance}", robot))
            # On an idle track the crew may move a robot that has stood.
            if stop.standing and self.state is State.IDLE:
                del self.stops[robot]
            # A fixed run, and a person, take their time.
            obeys = self._site.robots[robot].control == "robot"
            if obeys and stop.runaway and not stop.standing and self.state is State.IDLE:
                self.abort(f"the {robot} robot did not stop at the end of its drive", telemetry)
        if self._aborted_s is not None:
            standing = all(readiness.stands(actor, telemetry, self._site) for actor in self._site.actors)
            if standing or telemetry.now_s - self._aborted_s >= self.safety.record_after_s:
                self._aborted_s = None
                self.outputs.append(Note(STANDSTILL, telemetry.now_s, "" if standing else "not all were seen to stand"))

    def _order(self, cues: list[Cue], telemetry: Telemetry) -> None:
        self.outputs += self._repeats.note(cues, telemetry.now_s)

    def _begin(self, event: Event, permit: str, plan: Plan, telemetry: Telemetry) -> None:
        self.state = after(self.state, event)
        self._permit, self._since_s, self.safety, self.stops = permit, telemetry.now_s, plan.layout.study.safety, {}

    def _stop_command(self) -> Stop:
        return Stop(routine=None if self.state is State.ABORTED else True)

    def _stop(self, robot: RobotName, telemetry: Telemetry) -> None:
        self.outputs.append(Cue(robot, self._stop_command()))
        # A second STOP does not restart the clock.
        if robot not in self.stops:
            self.stops[robot] = Stopping.begin(robot, telemetry)

    def _halt(self, event: Event, telemetry: Telemetry, outcome: Outcome, detail: str) -> None:
        self.state = after(self.state, event)
        for robot in self._site.robots:
            if not (self._rolling and robot == "cyclist"):
                self._stop(robot, telemetry)
        if self._run:
            self.outputs.append(Note("end", telemetry.now_s, detail, outcome=outcome))
        self._run = self.returning = None
        self._repeats.clear()


def _refuse(what: str, obstacles: list[readiness.Obstacle]) -> None:
    if obstacles:
        raise RefusedError(f"{what}. " + ". ".join(map(str, obstacles)))
