"""Whether the robots did their part, and whether anything touched."""

from itertools import combinations

import numpy as np

from trackside.kinematics import boxes
from trackside.kinematics.drive import Actor
from trackside.metrics.scene import Scene

_BRAKING = 0.95
_BRAKED = 0.85


def speed_mps(scene: Scene, actor: Actor, reference_s: float) -> float:
    """Over the window before the reference moment, which does not hang on what the driver chose to do."""
    motion, start_s = (
        scene.oncoming if actor == "oncoming" else scene.motions[actor],
        reference_s - scene.method.held_window_s,
    )
    scene.require([actor], start_s, reference_s)
    return float(scene.over(motion.speed_mps, start_s, reference_s).mean())


def contact(scene: Scene) -> str | None:
    """The first moment at which two rectangles touch, in words."""
    found = []
    for (first, a), (second, b) in combinations(scene.motions.items(), 2):
        near = np.flatnonzero((a.min_x_m <= b.max_x_m) & (b.min_x_m <= a.max_x_m))
        for index in near[boxes.distance(a.corners[near], b.corners[near]) == 0][:1] if len(near) else ():
            found.append((float(scene.time_s[index]), first, second))
    if not found or scene.drive.blind_across:
        return None
    time_s, first, second = min(found)
    return f"the {first} and the {second} touched at {time_s:.1f} s"


def late_pass(scene: Scene, events_s: dict[str, float]) -> str | None:
    """A warning if the car was not yet past the cyclist when that began to brake for the end of its run."""
    speeds_mps = scene.cyclist.speed_mps[np.isfinite(scene.cyclist.speed_mps)]
    if "level" not in events_s or not len(speeds_mps):
        return None
    cruise_mps = float(np.nanpercentile(scene.over(scene.cyclist.speed_mps, 0, events_s["level"]), 90))
    braking = np.flatnonzero(scene.cyclist.speed_mps >= _BRAKING * cruise_mps)[-1]
    if speeds_mps[-1] > _BRAKED * cruise_mps or scene.lead_m[braking] > 0:
        return None
    return "the car passed only after the cyclist had begun its final braking, so this was not the planned overtaking"
