"""The causes of an automatic abort. Each function gives the cause in words, or None."""

import math

from trackside.conduct.conflicts import Conflict
from trackside.conduct.plan import Plan
from trackside.conduct.readiness import beyond_fence, device_name, late_hearing, silence
from trackside.conduct.telemetry import Telemetry
from trackside.study.sections import Safety
from trackside.study.site import RobotName, Site

HEAD_ON = "head-on conflict"
REAR_END = "conflict with the cyclist"
_ANSWER_S = 1.0
_SIDE_M = 0.3
_RELY_ON_SHARE = 0.75  # of the time left, for a driver who is already steering back


def provoked(reasons: list[str]) -> bool:
    """Whether an attempt with these reasons was aborted by the driver's own doing."""
    return any(HEAD_ON in reason or REAR_END in reason for reason in reasons)


def lost_contact(telemetry: Telemetry, site: Site, safety: Safety) -> str | None:
    if not telemetry.link_up:
        return "the connection to the broker was lost"
    for stream, health in telemetry.health.items():
        if stream.startswith(("gnss/", "robot/")) and (quiet := silence(stream, health, site)):
            lost = "heartbeat lost" if stream.startswith("robot/") else "position is stale"
            return f"{device_name(stream)}: {lost} ({quiet})"
        if stream.startswith("robot/") and health.problem:
            return f"{device_name(stream)}: {health.problem}"
    for robot in site.robots:
        if late := late_hearing(robot, telemetry, site, safety):
            return f"{device_name(f'robot/{robot}')}: {late}"
    return None


def worded(conflict: Conflict, *, by_the_driver: bool) -> str:
    if by_the_driver:
        kind, other = (REAR_END, "it") if conflict.second == "cyclist" else (HEAD_ON, "the balloon car")
        return f"{kind}: the car was on course to hit {other} in {conflict.ttc_s:.1f} s"
    first, second = ("the car" if actor == "ego" else f"the {actor} robot" for actor in conflict[:2])
    return f"{first} and {second} were on course to collide in {conflict.ttc_s:.1f} s"


def disobedient(telemetry: Telemetry, robots: list[RobotName], permit: str, since_s: float) -> str | None:
    """A robot that stopped by itself, restarted, or never took its command."""
    for robot in robots:
        status = telemetry.robots[robot]
        if status.permit == permit and status.state == "stopped":
            return f"the {robot} robot stopped by itself"
        if status.permit != permit and telemetry.now_s - since_s > _ANSWER_S:
            return f"the {robot} robot has not taken its command"
    return None


def outside_fence(telemetry: Telemetry, site: Site) -> str | None:
    outside = beyond_fence(telemetry, site)
    return f"the {outside[0]} robot is outside the geofence" if outside else None


def head_on(telemetry: Telemetry, plan: Plan) -> str | None:
    """The ego is in the oncoming lane, close to the balloon, and not on its way out fast enough."""
    site = plan.layout.site
    if site.oncoming is None or "oncoming" not in plan.ends_x_m:
        return None
    ego, car = telemetry.trails["ego"].latest, telemetry.trails["oncoming"].latest
    apart_m = car.x_at(telemetry.now_s) - ego.x_at(telemetry.now_s) - (site.ego.length_m + site.oncoming.length_m) / 2
    closing_mps = ego.along_mps - car.along_mps
    if not 0 < apart_m < plan.layout.study.safety.head_on_ttc_s * closing_mps:
        return None
    ttc_s = apart_m / closing_mps
    edge_m = min(site.road.lane_width_m / 2, car.y_m - (site.ego.width_m + site.oncoming.width_m) / 2 - _SIDE_M)
    leaving_m = min(0.0, ego.speed_mps * math.sin(ego.yaw_rad)) * ttc_s * _RELY_ON_SHARE
    if ego.y_m + leaving_m > edge_m:
        return f"{HEAD_ON}: the car is in the oncoming lane, {ttc_s:.1f} s from the balloon car"
    return None
