"""What stands in the way of arming, or of sending the robots to their marks."""

import math
from typing import NamedTuple

from trackside.conduct.plan import Marks, Plan
from trackside.conduct.telemetry import STANDING_MPS, Health, Telemetry
from trackside.kinematics.drive import Actor
from trackside.study.design import Safety
from trackside.study.site import CAN_STREAM, RobotName, Site
from trackwire.nmea import Quality

_SILENT_S = 1.0  # for streams that no robot's safety hangs on
_RUN_IN_M = 20.0
_CRAWL_MPS = 3.0


class Obstacle(NamedTuple):
    device: str
    cause: str

    def __str__(self) -> str:
        return f"{self.device}: {self.cause}"


def device_name(stream: str) -> str:
    kind, _, actor = stream.partition("/")
    names = {"gnss": f"{actor.capitalize()} GNSS", "robot": f"{actor.capitalize()} robot"}
    return names.get(kind, "CAN bus" if stream == CAN_STREAM else "Photocell")


def silence(stream: str, health: Health, site: Site) -> str | None:
    limits = {"gnss": site.limits.stale_s, "robot": site.limits.heartbeat_s}
    if health.age_s <= limits.get(stream.partition("/")[0], _SILENT_S):
        return None
    quiet = "nothing received yet" if math.isinf(health.age_s) else f"nothing for {health.age_s:.1f} s"
    return f"{quiet}; {health.problem or 'check its power, cable and agent'}"


def stream_fault(stream: str, health: Health, site: Site) -> str | None:
    if quiet := silence(stream, health, site):
        return quiet
    if health.problem:
        return health.problem
    if stream.startswith("gnss/") and health.quality != Quality.RTK_FIXED:
        quality = "no fix" if health.quality is None else health.quality.name.lower().replace("rtk_", "RTK ")
        return f"{quality}, not RTK fixed; check its corrections and its view of the sky"
    if health.clock_fault:
        return health.clock_fault
    if health.clock_error_s is None:
        return "its clock is not yet tied to GPS time; wait a few seconds"
    if health.clock_error_s > site.limits.clock_s:
        return (
            f"its clock is uncertain by {health.clock_error_s * 1000:.0f} ms, over the limit of "
            f"{site.limits.clock_s * 1000:.0f}; check the link's delay and `latency_s`"
        )
    return None


def faults(telemetry: Telemetry, site: Site, streams: list[str]) -> list[Obstacle]:
    if not telemetry.link_up:
        return [Obstacle("Broker", "not connected")]
    found = {stream: stream_fault(stream, telemetry.health[stream], site) for stream in streams}
    return [Obstacle(device_name(stream), fault) for stream, fault in found.items() if fault]


def off_their_marks(telemetry: Telemetry, plan: Plan) -> Marks:
    safety, astray = plan.layout.study.safety, {}
    for robot, (x_m, y_m) in plan.marks.items():
        seen = telemetry.trails[robot].latest if telemetry.trails[robot] else None
        across_m = safety.line_m if robot == "cyclist" else safety.mark_m
        if (
            seen is None
            or abs(seen.x_m - x_m) > safety.mark_m
            or abs(telemetry.trails[robot].line_m(0.3) - y_m) > across_m
        ):
            astray[robot] = (x_m, y_m)
    return astray


def stands(actor: Actor, telemetry: Telemetry, site: Site) -> bool | None:
    """None while its position is unknown."""
    stream, trail = f"gnss/{actor}", telemetry.trails[actor]
    return trail.standing if trail and not silence(stream, telemetry.health[stream], site) else None


def moving_robots(telemetry: Telemetry, site: Site) -> list[Obstacle]:
    moving = [robot for robot in site.robots if stands(robot, telemetry, site) is False]
    return [Obstacle(device_name(f"robot/{robot}"), "still moving") for robot in moving]


def late_hearing(robot: RobotName, telemetry: Telemetry, site: Site, safety: Safety) -> str | None:
    """A robot whose downlink is congested would get its stop as late as it gets its heartbeats."""
    age_s = telemetry.health[f"robot/{robot}"].echo_age_s
    if age_s <= site.limits.heartbeat_s + safety.echo_margin_s:
        return None
    heard = "it does not hear the server" if math.isinf(age_s) else f"it hears the server {age_s:.1f} s late"
    return f"{heard}; check its radio link"


def _deaf_robots(telemetry: Telemetry, plan: Plan) -> list[Obstacle]:
    site = plan.layout.site
    causes = {robot: late_hearing(robot, telemetry, site, plan.layout.study.safety) for robot in site.robots}
    return [Obstacle(device_name(f"robot/{robot}"), cause) for robot, cause in causes.items() if cause]


def _facing_wrong(telemetry: Telemetry, plan: Plan) -> list[Obstacle]:
    def off_deg(actor: Actor) -> float:
        yaw_rad = telemetry.trails[actor].latest.yaw_rad - math.pi * (actor == "oncoming")
        return abs(math.degrees(math.remainder(yaw_rad, math.tau)))

    limit_deg = plan.layout.study.safety.facing_deg
    found = [
        Obstacle(device_name(f"robot/{robot}"), f"faces {off_deg(robot):.0f} degrees away from its run; turn it")
        for robot in plan.ends_x_m
        if off_deg(robot) > limit_deg
    ]
    if off_deg("ego") > limit_deg or telemetry.trails["ego"].velocity(0.5)[0] < -STANDING_MPS:
        found.append(Obstacle("Car", "does not face down the road; turn it or, if it has backed up, roll it forward"))
    return found


def before_arming(telemetry: Telemetry, plan: Plan) -> list[Obstacle]:
    site = plan.layout.site
    found = faults(telemetry, site, site.streams) or _deaf_robots(telemetry, plan)
    if telemetry.disk_fault:
        found.append(Obstacle("Disk", telemetry.disk_fault))
    elif telemetry.disk_free_mb < site.limits.disk_mb:
        found.append(Obstacle("Disk", f"{telemetry.disk_free_mb:.0f} MB free; make room for {site.limits.disk_mb:g}"))
    if found:
        return found
    found = moving_robots(telemetry, site)
    for robot, mark in off_their_marks(telemetry, plan).items():
        apart_m = math.dist(mark, telemetry.trails[robot].latest[1:3])
        found.append(Obstacle(device_name(f"robot/{robot}"), f"{apart_m:.1f} m from its mark"))
    ego = telemetry.trails["ego"].latest
    if (past_m := ego.x_m + site.ego.length_m / 2 + _RUN_IN_M - site.photocell.x_m) > 0:
        found.append(Obstacle("Car", f"not behind the photocell yet; {past_m:.0f} m to go"))
        return found
    return found + _facing_wrong(telemetry, plan)


def before_returning(telemetry: Telemetry, plan: Plan) -> list[Obstacle]:
    site = plan.layout.site
    needed = [stream for stream in site.streams if stream.startswith(("gnss/", "robot/"))]
    if found := faults(telemetry, site, needed) or _deaf_robots(telemetry, plan) or moving_robots(telemetry, site):
        return found
    ego = telemetry.trails["ego"].latest
    if ego.speed_mps > _CRAWL_MPS and on_road(site, ego.y_m) and ego.x_m > site.photocell.x_m:
        return [Obstacle("Car", "still driving on the road")]
    return []


def on_road(site: Site, y_m: float) -> bool:
    return -site.road.lane_width_m / 2 - 1 <= y_m <= 1.5 * site.road.lane_width_m + 1
