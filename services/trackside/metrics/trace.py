"""A drive's signals on their common time base, by the names under which they are plotted and exported."""

from typing import get_args

import numpy as np

from trackside.kinematics.arrays import Floats
from trackside.kinematics.drive import Actor
from trackside.metrics.scene import Scene

_INPUTS = {"steering": "steering_deg", "brake": "brake_pct", "accelerator": "accelerator_pct", "indicator": "indicator"}
_PER_ACTOR = [
    ("x_m", "m", "middle, along the road"),
    ("y_m", "m", "middle, outward"),
    ("yaw_deg", "deg", "heading from the road's direction, outward positive"),
    ("speed_kmh", "km/h", "speed"),
]
# Each signal's key, unit and meaning.
DECLARED = [
    ("time_s", "s", "From the attempt's first sample"),
    *(
        (f"{actor}_{key}", unit, f"The {actor}'s {words}")
        for actor in get_args(Actor)
        for key, unit, words in _PER_ACTOR
    ),
    ("gap_m", "m", "From the ego's foremost point to the cyclist's rearmost, along the road"),
    ("clearance_m", "m", "Between the ego and the cyclist, across the road"),
    ("distance_m", "m", "The shortest between the ego and the cyclist"),
    ("ttc_cyclist_s", "s", "Time to collision with the cyclist"),
    ("ttc_oncoming_s", "s", "Time to collision with the oncoming car"),
    ("steering_deg", "deg", "The steering wheel, outward positive, with the sensor's own zero"),
    ("brake_pct", "%", "The brake pedal"),
    ("accelerator_pct", "%", "The accelerator"),
    ("indicator", "", "1 while the indicator is on"),
]


@np.errstate(invalid="ignore")
def signals(scene: Scene) -> dict[str, Floats]:
    """Steering is signed outward, with the sensor's own zero. NaN marks what was not logged."""
    found = {"time_s": scene.time_s}
    for actor, motion in scene.motions.items():
        unseen = np.zeros_like(scene.time_s)
        for start_s, end_s in scene.holes(actor, 0, float(scene.time_s[-1])):
            unseen[(scene.time_s > start_s + 1e-3) & (scene.time_s < end_s - 1e-3)] = np.nan
        found[f"{actor}_x_m"] = motion.x_m + unseen
        found[f"{actor}_y_m"] = motion.y_m + unseen
        found[f"{actor}_yaw_deg"] = np.degrees(motion.yaw_rad) + unseen
        found[f"{actor}_speed_kmh"] = motion.speed_mps * 3.6 + unseen
    pair = 0 * (found["ego_x_m"] + found["cyclist_x_m"])
    found["gap_m"] = scene.gap_m + pair
    found["clearance_m"] = scene.clearance_m + pair
    found["distance_m"] = scene.distance_m + pair
    found["ttc_cyclist_s"] = scene.ttc_cyclist_s + pair
    if "oncoming" in scene.motions:
        found["ttc_oncoming_s"] = scene.ttc_oncoming_s + 0 * (found["ego_x_m"] + found["oncoming_x_m"])
    for name, key in _INPUTS.items():
        if (values := scene.input(name)) is not None:
            found[key] = values * (scene.outward if name == "steering" else 1)
    return found


def sketch(scene: Scene, samples: int = 700) -> dict[str, list[float | None]]:
    """The signals thinned for a screen, as JSON can hold them."""
    stride = max(5, len(scene.time_s) // samples)
    return {
        key: [None if value != value else value for value in values[::stride].round(2).tolist()]
        for key, values in signals(scene).items()
        if key != "distance_m" and not key.startswith("ttc")
    }
