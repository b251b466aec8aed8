"""How far poor positions could have moved the values that hang on them."""

import math
from typing import Literal, NamedTuple

from trackside.kinematics.drive import Actor
from trackside.metrics.scene import BLIND_S, Scene
from trackwire.nmea import Quality

Kind = Literal["overlap", "time", "clearance", "anything"]

_ERROR_M = {Quality.RTK_FLOAT: 0.5, Quality.DIFFERENTIAL: 1.5, Quality.STANDALONE: 5.0}
# How hard each may have been steered, unseen.
_SWERVE_MPS2 = {"ego": 4.0, "cyclist": 1.0, "oncoming": 1.0}
# Smoothing spreads an error this far.
_REACH_S = 0.5


class Exposure(NamedTuple):
    """`error` is in points of overlap, in seconds of a time gap or a TTC, or in metres of clearance."""

    actor: Actor
    kind: Kind
    error: float


def _error_m(scene: Scene, actor: Actor, start_s: float, end_s: float) -> float:
    """The most by which the actor's position can be wrong between two moments."""
    start_s, end_s = max(0.0, start_s - _REACH_S), min(float(scene.time_s[-1]), end_s + _REACH_S)
    unfixed_s, worst = scene.unfixed(actor, start_s, end_s)
    spans_s = [to_s - from_s for from_s, to_s in scene.holes(actor, start_s, end_s)]
    errors_m = [_SWERVE_MPS2[actor] * span_s**2 / 8 if span_s <= BLIND_S else math.inf for span_s in spans_s]
    return max([*errors_m, _ERROR_M.get(worst, math.inf) if unfixed_s else 0.0])


def exposures(scene: Scene, events_s: dict[str, float], span_s: tuple[float, float]) -> list[Exposure]:
    """`span_s` is the manoeuvre. A long hole anywhere in it could hide anything."""
    found = [
        Exposure(actor, "anything", math.inf)
        for actor in scene.motions
        if any(to_s - from_s > BLIND_S for from_s, to_s in scene.holes(actor, *span_s))
    ]

    def add(actors: tuple[Actor, ...], kind: Kind, per_m: float, start_s: float, end_s: float) -> None:
        errors_m = {actor: _error_m(scene, actor, start_s, end_s) for actor in actors if actor in scene.motions}
        found.extend(Exposure(actor, kind, error_m * per_m) for actor, error_m in errors_m.items() if error_m)

    def closing_mps(other: Actor, time_s: float) -> float:
        closing = abs(scene.at(scene.ego.along_mps - scene.motions[other].along_mps, time_s))
        return closing if closing > 1 else 1.0

    points_per_m = 100 / scene.ego.body.width_m
    if (commit_s := events_s.get("commit")) is None or (reference_s := events_s.get("reference")) is None:
        add(("ego", "cyclist", "oncoming"), "anything", math.inf, *span_s)
        return found
    add(("ego",), "overlap", points_per_m, commit_s - scene.method.held_window_s, commit_s)
    add(("cyclist",), "overlap", points_per_m, reference_s, reference_s)
    for name in ("brake_onset", "steering_away"):
        if time_s := events_s.get(name):
            add(("ego", "cyclist"), "time", 1 / max(5.0, closing_mps("cyclist", time_s)), time_s, time_s)
    for time_s in filter(None, [reference_s, events_s.get("returning")]) if "oncoming" in scene.motions else ():
        add(("oncoming",), "time", 1 / max(10.0, closing_mps("oncoming", time_s)), time_s, time_s)
    moments_s = [events_s[name] for name in ("passing", "level", "returning") if name in events_s]
    if moments_s:
        add(
            ("ego", "cyclist"), "clearance", 1, min(moments_s), max(moments_s) if "returning" in events_s else span_s[1]
        )
    return found
