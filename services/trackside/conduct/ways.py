"""Clear ways for the robots to their marks: straight if they can be, and else in turn or round what is in the way.

A robot drives straight from point to point, so a way is a few legs. A stage is the legs that are driven at one time.
No leg is steeper than a steered robot can follow. One that turns round finds its own way, alone, once the car is gone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, permutations, zip_longest

from trackside.conduct.conflicts import Mover, movers
from trackside.conduct.plan import Plan
from trackside.conduct.readiness import Obstacle, device_name, to_be_sent
from trackside.conduct.telemetry import Telemetry
from trackside.kinematics import outlines
from trackside.kinematics.drive import Actor
from trackside.study.site import RobotName, Site

Way = list[complex]
Stage = dict[RobotName, complex]

_SLANT = 10.0  # metres along the road for each metre across it
_LEAST_LEG_M = 8.0
_NEAR_ITS_LINE_M = 0.1
_CAR_AHEAD_S = 10.0
_TURNING_M = 60.0  # kept clear beyond both ends of a turning robot's way: the room that it needs, and a margin
_LINES_APART_M = 0.5
_FENCE_M = 0.5
_DETOUR_SPARE_M = 0.3


@dataclass(frozen=True)
class Ways:
    """Either each robot's way from where it stands, with their stages; or what stands in the way."""

    points: dict[RobotName, Way] = field(default_factory=dict)
    stages: list[Stage] = field(default_factory=list)
    obstacles: list[Obstacle] = field(default_factory=list)


def swept(robot: Mover, start: complex, end: complex) -> outlines.Outline:
    """The ground that a leg covers."""
    return outlines.hull([*robot._replace(place=start).outline(), *robot._replace(place=end).outline()])


def _legs(robot: Mover, way: Way) -> list[outlines.Outline]:
    return [swept(robot, start, end) for start, end in pairwise(way)]


def _clear(ours: list[outlines.Outline], theirs: list[outlines.Outline], by_m: float) -> bool:
    return all(outlines.apart_m(a, b) >= by_m for a in ours for b in theirs)


def _plain(robot: Mover, mark: complex, site: Site) -> Iterator[Way]:
    """Straight there; or, if that is too far sideways, first away and onto the mark's line, and then along that."""
    start, apart = robot.place, mark - robot.place
    if abs(apart.imag) <= max(abs(apart.real) / _SLANT, _NEAR_ITS_LINE_M):
        yield [start, mark]
        return
    out_m, forward = max(_LEAST_LEG_M, _SLANT * abs(apart.imag)), math.copysign(1, math.cos(robot.yaw_rad))
    for direction in (forward, -forward):
        x_m = start.real + direction * max(out_m, direction * apart.real + _LEAST_LEG_M)
        if _FENCE_M < x_m < site.road.length_m - _FENCE_M:
            yield [start, complex(x_m, mark.imag), mark]


def _ground(actor: Mover) -> outlines.Outline:
    """Where it is, and where it will be soon if it is moving."""
    return swept(actor, actor.place, actor.place + actor.velocity * _CAR_AHEAD_S)


def _detours(start: complex, mark: complex, site: Site) -> Iterator[Way]:
    """Over to another line, along it, and in to the mark. The nearest lines come first."""
    road = site.road
    half_m = road.lane_width_m + road.verge_m - _FENCE_M
    count = int(half_m / _LINES_APART_M)
    lines_m = [road.lane_width_m / 2 + step * _LINES_APART_M for step in range(-count, count + 1)]
    lines_m.sort(key=lambda y_m: abs(y_m - start.imag) + abs(y_m - mark.imag))
    direction = math.copysign(1, mark.real - start.real)
    for y_m in [start.imag, mark.imag, *lines_m]:
        out_m, in_m = (max(_LEAST_LEG_M, _SLANT * abs(y_m - end.imag)) * (y_m != end.imag) for end in (start, mark))
        if out_m + in_m + _LEAST_LEG_M <= abs(mark.real - start.real):
            corners = complex(start.real + direction * out_m, y_m), complex(mark.real - direction * in_m, y_m)
            yield list(dict.fromkeys([start, *corners, mark]))


def _region(robot: Mover, mark: complex, site: Site) -> outlines.Outline:
    """All the ground that a robot which turns round may use."""
    road, middle_m = site.road, (robot.place.real + mark.real) / 2
    length_m, width_m = abs(robot.place.real - mark.real) + 2 * _TURNING_M, 2 * (road.lane_width_m + road.verge_m)
    return outlines.rectangle(complex(middle_m, road.lane_width_m / 2), 0, length_m, width_m)


def _in_turn(
    order: tuple[RobotName, ...], marks: Stage, actors: dict[Actor, Mover], plan: Plan, *, detours: bool
) -> Ways | None:
    standing, points, by_m = dict(actors), {}, plan.layout.study.safety.clear_way_m
    for robot in order:
        own, others = standing[robot], [_ground(other) for name, other in standing.items() if name != robot]
        site, mark = plan.layout.site, marks[robot]
        ends_clear = _clear([own.outline(), own._replace(place=mark).outline()], others, by_m)
        way = next((one for one in _plain(own, mark, site) if _clear(_legs(own, one), others, by_m)), None)
        if site.robots[robot].returns == "turn":
            way = (
                [own.place, mark]
                if ends_clear and _clear([_region(own, mark, site)], [_ground(actors["ego"])], by_m)
                else None
            )
        elif way is None and detours and ends_clear:
            around = list(_detours(own.place, mark, site))
            margins_m = by_m + _DETOUR_SPARE_M, by_m
            way = next((one for m in margins_m for one in around if _clear(_legs(own, one), others, m)), None)
        if way is None:
            return None
        points[robot], standing[robot] = way, own._replace(place=marks[robot])
    legs = [_legs(actors[robot], way) for robot, way in points.items()]
    stages: list[list[Stage]] = [[{robot: point} for point in way[1:]] for robot, way in points.items()]
    turning = any(plan.layout.site.robots[robot].returns == "turn" for robot in points)
    if len(legs) == 2 and not turning and _clear(legs[0], legs[1], by_m):
        return Ways(points, [a | b for a, b in zip_longest(*stages, fillvalue={})])
    return Ways(points, [stage for own_stages in stages for stage in own_stages])


def to_marks(telemetry: Telemetry, plan: Plan) -> Ways:
    actors = movers(telemetry, plan.layout.site)
    marks = {robot: complex(*mark) for robot, mark in to_be_sent(telemetry, plan).items()}
    site = plan.layout.site
    # The balloon car ends its run beside the cyclist's mark, where a cyclist that turns needs room.
    first = list(marks)[:: -1 if site.cyclist.returns == "turn" else 1]
    for detours in (False, True):
        for order in permutations(first):
            if ways := _in_turn(order, marks, actors, plan, detours=detours):
                return ways
    return Ways(obstacles=_in_the_way(marks, actors, plan))


def _in_the_way(marks: Stage, actors: dict[Actor, Mover], plan: Plan) -> list[Obstacle]:
    site, by_m = plan.layout.site, plan.layout.study.safety.clear_way_m

    def needed(robot: RobotName, other: Actor) -> list[outlines.Outline]:
        own, mark = actors[robot], marks[robot]
        if site.robots[robot].returns == "turn" and other == "ego":
            return [_region(own, mark, site)]
        return _legs(own, next(_plain(own, mark, site), [own.place, mark]))

    pairs = [(other, robot) for robot in marks for other in actors if other != robot]
    blocked = [
        (other, robot) for other, robot in pairs if not _clear(needed(robot, other), [_ground(actors[other])], by_m)
    ]
    if by_car := [robot for other, robot in blocked if other == "ego"]:
        return [
            Obstacle("Car", f"in the way of the {robot} robot; drive it back to the start, or well off the lanes")
            for robot in by_car
        ]
    if not blocked:
        return [
            Obstacle(device_name(f"robot/{robot}"), "has no room to get onto its mark; move it there by hand")
            for robot in marks
        ]
    other, robot = blocked[0]
    cause = f"in the way of the {robot} robot; move it by hand until it is {by_m:g} m clear of that robot and its mark"
    return [Obstacle(device_name(f"robot/{other}"), cause)]
