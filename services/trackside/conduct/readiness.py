"""What stands in the way of arming, or of sending the robots to their marks."""

import math
from typing import NamedTuple

from trackside.conduct.plan import Marks, Plan, Point
from trackside.conduct.telemetry import Health, Telemetry
from trackside.study.site import CAN_STREAM, RobotName, Site
from trackwire.nmea import Quality

STANDING_MPS = 0.3
_SILENT_S = 1.0  # for streams that no robot's safety hangs on
_RUN_IN_M = 20.0
_BERTH_M = 0.5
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


def moving_robots(telemetry: Telemetry, site: Site) -> list[Obstacle]:
    return [
        Obstacle(device_name(f"robot/{robot}"), "still moving")
        for robot in site.robots
        if not silence(f"gnss/{robot}", telemetry.health[f"gnss/{robot}"], site)
        and telemetry.trails[robot].latest.speed_mps > STANDING_MPS
    ]


def before_arming(telemetry: Telemetry, plan: Plan) -> list[Obstacle]:
    site = plan.layout.site
    found = faults(telemetry, site, site.streams)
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


def before_returning(telemetry: Telemetry, plan: Plan) -> list[Obstacle]:
    site = plan.layout.site
    needed = [stream for stream in site.streams if stream.startswith(("gnss/", "robot/"))]
    if found := faults(telemetry, site, needed) or moving_robots(telemetry, site):
        return found
    ego = telemetry.trails["ego"].latest
    if ego.speed_mps > _CRAWL_MPS and on_road(site, ego.y_m) and ego.x_m > site.photocell.x_m:
        return [Obstacle("Car", "still driving on the road")]
    return [
        Obstacle("Car", f"in the way of the {robot} robot; drive it off the lanes")
        for robot, mark in off_their_marks(telemetry, plan).items()
        if ego_in_way(telemetry, site, robot, mark)
    ]


def on_road(site: Site, y_m: float) -> bool:
    return -site.road.lane_width_m / 2 - 1 <= y_m <= 1.5 * site.road.lane_width_m + 1


def ego_in_way(telemetry: Telemetry, site: Site, robot: RobotName, mark: Point, reach_m: float = math.inf) -> bool:
    """Whether the ego is on the next `reach_m` of a robot's straight way to its mark."""
    ego, seen, shape = telemetry.trails["ego"].latest, telemetry.trails[robot].latest, site.robots[robot]
    share = min(1.0, reach_m / max(math.dist(mark, (seen.x_m, seen.y_m)), 1e-6))
    sin, cos = abs(math.sin(ego.yaw_rad)), abs(math.cos(ego.yaw_rad))
    half_x_m = (site.ego.length_m * cos + site.ego.width_m * sin + shape.length_m) / 2 + 4 * _BERTH_M
    half_y_m = (site.ego.length_m * sin + site.ego.width_m * cos + shape.width_m) / 2 + _BERTH_M
    # The part of the way that lies within the ego's reach along each axis in turn.
    low, high = 0.0, share
    for start, end, middle, half in [(seen.x_m, mark[0], ego.x_m, half_x_m), (seen.y_m, mark[1], ego.y_m, half_y_m)]:
        step = (end - start) or 1e-9
        enters, leaves = sorted(((middle - half - start) / step, (middle + half - start) / step))
        low, high = max(low, enters), min(high, leaves)
    return low <= high
