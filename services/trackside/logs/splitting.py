"""One long drive past several cyclists, cut into a drive per cyclist."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trackside.kinematics.boxes import Body
from trackside.kinematics.drive import Actor, PositionLog
from trackside.kinematics.road import Plane

_JUMP_M = 30.0
_JUMP_MPS = 70.0
_RANGE_M = 450.0
_NEAR_M = 30.0
_AFTER_S = 12.0
_MEETS_WITHIN_S = 25.0


class Tracked(NamedTuple):
    log: PositionLog
    body: Body


class _Encounter(NamedTuple):
    other: Tracked
    from_s: float
    nearest_s: float
    nearest_m: float


def _points(log: PositionLog, plane: Plane) -> np.ndarray:
    east_m, north_m = plane.to_plane(log.fixes.values[:, 0], log.fixes.values[:, 1])
    return np.nan_to_num(east_m, posinf=1e8) + 1j * np.nan_to_num(north_m, posinf=1e8)


def _encounters(ego: PositionLog, others: list[Tracked]) -> Iterator[_Encounter]:
    """A simulator can use one object for each cyclist in turn, moving it ahead; so a track is cut where it jumps."""
    plane = Plane(*ego.fixes.values[0, :2])
    for log, body in others:
        time_s, points = log.fixes.time_s, _points(log, plane)
        jumps = np.abs(np.diff(points)) > np.maximum(_JUMP_M, _JUMP_MPS * np.diff(time_s))
        # One that is taken away and put back can also leave a long hole.
        jumps |= (np.diff(time_s) > _AFTER_S) & (np.abs(np.diff(points)) > _JUMP_M)
        apart_m = np.abs(points - np.interp(time_s, ego.fixes.time_s, _points(ego, plane)))
        for start, stop in pairwise([0, *(np.flatnonzero(jumps) + 1), len(points)]):
            if stop - start > 10:
                nearest = start + int(apart_m[start:stop].argmin())
                first = start + int(np.flatnonzero(apart_m[start:nearest] > _RANGE_M).max(initial=0))
                piece = Tracked(log.within(time_s[start], time_s[stop - 1]), body)
                yield _Encounter(piece, time_s[first], time_s[nearest], apart_m[nearest])


def split(ego: Tracked, cyclists: list[Tracked], oncoming: list[Tracked]) -> list[dict[Actor, Tracked]]:
    whole: dict[Actor, Tracked] = {"ego": ego, "cyclist": cyclists[0]}
    whole.update({"oncoming": oncoming[0]} if oncoming else {})
    if len(ego.log.fixes) < 2:
        return [whole]
    passed = sorted(_encounters(ego.log, cyclists), key=lambda met: met.nearest_s)
    passed = [met for met in passed if met.nearest_m < _NEAR_M or len(cyclists) > 1]
    if len(passed) < 2 and len(oncoming) < 2:
        return [whole]
    cars, drives, after_s = [met for met in _encounters(ego.log, oncoming) if met.nearest_m < _NEAR_M], [], -np.inf
    for met, following in zip(passed, [*passed[1:], None], strict=False):
        start_s = max(met.from_s, after_s)
        end_s = min(met.nearest_s + _AFTER_S, (met.nearest_s + following.nearest_s) / 2 if following else np.inf)
        actors: dict[Actor, Tracked] = {"ego": ego, "cyclist": met.other}
        near = [car for car in cars if car.nearest_s > start_s and abs(car.nearest_s - met.nearest_s) < _MEETS_WITHIN_S]
        if near:
            actors["oncoming"] = min(near, key=lambda car: abs(car.nearest_s - met.nearest_s)).other
        drives.append({actor: Tracked(log.within(start_s, end_s), body) for actor, (log, body) in actors.items()})
        after_s = end_s
    return drives or [whole]
