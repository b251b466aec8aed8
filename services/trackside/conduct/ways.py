"""Clear ways for the robots to their marks: straight if they can be, and else in turn or round what is in the way.

A robot drives straight from point to point, so a way is a few legs. A stage is the legs that are driven at one time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations, zip_longest

from trackside.conduct.conflicts import Mover, movers
from trackside.conduct.plan import Plan
from trackside.conduct.readiness import Obstacle, device_name, off_their_marks
from trackside.conduct.telemetry import Telemetry
from trackside.kinematics import outlines
from trackside.kinematics.drive import Actor
from trackside.study.site import RobotName, Site

Way = list[complex]
Stage = dict[RobotName, complex]

_SLANT = 6.0  # metres along the road for each metre across it
_LEAST_LEG_M = 8.0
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
    return outlines.hull([*replace(robot, place=start).outline(), *replace(robot, place=end).outline()])


def _legs(robot: Mover, way: Way) -> list[outlines.Outline]:
    return [swept(robot, start, end) for start, end in pairwise(way)]


def _clear(ours: list[outlines.Outline], theirs: list[outlines.Outline], by_m: float) -> bool:
    return all(outlines.apart_m(a, b) >= by_m for a in ours for b in theirs)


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


def _in_turn(
    order: tuple[RobotName, ...], marks: Stage, actors: dict[Actor, Mover], plan: Plan, *, detours: bool
) -> Ways | None:
    standing, points, by_m = dict(actors), {}, plan.layout.study.safety.clear_way_m
    for robot in order:
        own, others = standing[robot], [other.outline() for name, other in standing.items() if name != robot]
        way: Way | None = [own.place, marks[robot]]
        if not _clear([swept(own, own.place, marks[robot])], others, by_m):
            ends = [own.outline(), replace(own, place=marks[robot]).outline()]
            if not detours or not _clear(ends, others, by_m):
                return None
            around = list(_detours(own.place, marks[robot], plan.layout.site))
            margins_m = by_m + _DETOUR_SPARE_M, by_m
            way = next((one for m in margins_m for one in around if _clear(_legs(own, one), others, m)), None)
        if way is None:
            return None
        points[robot], standing[robot] = way, replace(own, place=marks[robot])
    legs = [_legs(actors[robot], way) for robot, way in points.items()]
    stages: list[list[Stage]] = [[{robot: point} for point in way[1:]] for robot, way in points.items()]
    if len(legs) == 2 and _clear(legs[0], legs[1], by_m):
        return Ways(points, [a | b for a, b in zip_longest(*stages, fillvalue={})])
    return Ways(points, [stage for own_stages in stages for stage in own_stages])


def to_marks(telemetry: Telemetry, plan: Plan) -> Ways:
    actors = movers(telemetry, plan.layout.site)
    marks = {robot: complex(*mark) for robot, mark in off_their_marks(telemetry, plan).items()}
    for detours in (False, True):
        for order in permutations(marks):
            if ways := _in_turn(order, marks, actors, plan, detours=detours):
                return ways
    return Ways(obstacles=_in_the_way(marks, actors, plan.layout.study.safety.clear_way_m))


def _in_the_way(marks: Stage, actors: dict[Actor, Mover], by_m: float) -> list[Obstacle]:
    blocked = [
        (other, robot)
        for robot, mark in marks.items()
        for other in actors
        if other != robot
        and not _clear([swept(actors[robot], actors[robot].place, mark)], [actors[other].outline()], by_m)
    ]
    if by_car := [robot for other, robot in blocked if other == "ego"]:
        return [Obstacle("Car", f"in the way of the {robot} robot; drive it off the lanes") for robot in by_car]
    other, robot = blocked[0] if blocked else tuple(marks)[:2]
    cause = f"in the way of the {robot} robot; move it by hand until it is {by_m:g} m clear of that robot and its mark"
    return [Obstacle(device_name(f"robot/{other}"), cause)]
