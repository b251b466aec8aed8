"""A drive's signals on their common time base, by the names under which they are plotted and exported."""

import numpy as np

from trackside.kinematics.arrays import Floats
from trackside.metrics.scene import Scene

_INPUTS = {"steering": "steering_deg", "brake": "brake_pct", "accelerator": "accelerator_pct", "indicator": "indicator"}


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
