"""What to tell a person who drives a target, or brings one to its mark."""

from typing import Literal, NamedTuple

from trackside.conduct import readiness
from trackside.conduct.cueing import COUNTDOWN_S
from trackside.conduct.learning import commanded
from trackside.conduct.plan import Plan
from trackside.conduct.run import Run
from trackside.conduct.states import State
from trackside.conduct.telemetry import Telemetry, Trail
from trackside.study.site import RobotName

Mode = Literal["stop", "brake", "wait", "to-mark", "on-mark", "ready", "countdown", "drive"]
Advice = Literal["faster", "slower", "steady"]

_STEADY_MPS = 0.3
_ROLLING_MPS = 1.0
_SPAN_S = 0.3


class Guidance(NamedTuple):
    """`way` is forward + i left: to the mark or, while driving, to the line."""

    mode: Mode
    way: complex = 0j
    starts_in_s: float | None = None
    advice: Advice | None = None
    wanted_mps: float | None = None


def guidance(robot: RobotName, state: State, plan: Plan | None, run: Run | None, telemetry: Telemetry) -> Guidance:
    if state is State.ABORTED:
        return Guidance("stop")
    trail, driven = telemetry.trails[robot], plan is None or plan.layout.site.robots[robot].control == "person"
    if run is None and trail and driven and _runs_on(robot, trail, plan):
        return Guidance("brake")
    if run and run.plan.layout.site.robots[robot].control != "person":
        return Guidance("wait")
    if plan is None or not all(telemetry.trails.values()) or (run and robot not in run.plan.ends_x_m):
        return Guidance("wait")
    site, seen = plan.layout.site, telemetry.trails[robot].latest
    if run is None:
        way = readiness.as_its_driver_sees(robot, readiness.to_mark_m(robot, telemetry, plan), site)
        return Guidance("to-mark" if robot in readiness.off_their_marks(telemetry, plan) else "on-mark", way)
    starts_in_s = _starts_in_s(robot, run, telemetry)
    if starts_in_s is None or starts_in_s > 0:
        counting = starts_in_s is not None and starts_in_s <= COUNTDOWN_S + 0.3
        return Guidance("countdown", starts_in_s=starts_in_s) if counting else Guidance("ready")
    pacer = run.cueing.pacers.get(robot) if run.cueing else None
    wanted_mps = pacer.wanted_mps if pacer else commanded(plan.layout.study)[robot].speed_mps
    short_mps = wanted_mps - seen.speed_mps
    advice: Advice = "steady" if abs(short_mps) < _STEADY_MPS else "faster" if short_mps > 0 else "slower"
    to_line = readiness.as_its_driver_sees(robot, 1j * (run.plan.marks[robot][1] - seen.y_m), site)
    return Guidance("drive", to_line, advice=advice, wanted_mps=wanted_mps)


def _runs_on(robot: RobotName, trail: Trail, plan: Plan | None) -> bool:
    """Still driving down its run, with no mark ahead of it. Only its positions tell that from backing up."""
    direction = 1 if robot == "cyclist" else -1
    ahead = plan is not None and (plan.marks[robot][0] - trail.latest.x_m) * direction > 0
    return trail.velocity(_SPAN_S)[0] * direction > _ROLLING_MPS and not ahead


def _starts_in_s(robot: RobotName, run: Run, telemetry: Telemetry) -> float | None:
    if run.cueing:
        due_s = run.cueing.started_s.get(robot)
        return None if due_s is None else due_s - telemetry.now_s
    # The cyclist starts at the photocell, so its countdown has to go by the car's approach.
    ego, site = telemetry.trails["ego"].latest, run.plan.layout.site
    if robot != "cyclist" or ego.along_mps < 1:
        return None
    return max(0.01, (site.photocell.x_m - ego.x_at(telemetry.now_s) - site.ego.length_m / 2) / ego.along_mps)
