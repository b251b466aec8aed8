"""Straight drives as ISO 22133 trajectories. Points are east + i north of the site's origin."""

import cmath
import math

from trackside.kinematics.profiles import Profile
from trackwire.iso22133 import Fields

GENTLE_MPS2 = 1.5
_STEP_S = 0.1


def straight(start: complex, end: complex, facing: complex, profile: Profile) -> list[Fields]:
    """Speed up, cruise and brake to a stand at `end`. A robot whose goal is behind it backs up."""
    length_m = abs(end - start)
    way = (end - start) / length_m if length_m else facing
    sign = 1 if (way / facing).real >= 0 else -1
    up_mps2 = profile.acceleration_mps2
    top_mps = max(0.01, min(profile.speed_mps, math.sqrt(2 * length_m / (1 / up_mps2 + 1 / GENTLE_MPS2))))
    up, down = Profile(top_mps, up_mps2), Profile(top_mps, GENTLE_MPS2)
    total_s = up.ramp_s + down.ramp_s + max(0.0, length_m - up.ramp_m - down.ramp_m) / top_mps
    points = []
    for step in range(math.ceil(total_s / _STEP_S) + 1):
        time_s = step * _STEP_S
        left_s = total_s - time_s
        if left_s < down.ramp_s:
            driven_m, speed_mps, push_mps2 = length_m - down.distance_at(left_s), down.speed_at(left_s), -GENTLE_MPS2
        else:
            driven_m, speed_mps, push_mps2 = up.distance_at(time_s), up.speed_at(time_s), up_mps2 * (time_s < up.ramp_s)
        place = start + way * driven_m
        points.append(
            {
                "time_s": time_s,
                "x_m": place.real,
                "y_m": place.imag,
                "z_m": 0.0,
                "yaw_rad": cmath.phase(way * sign),
                "speed_long_m_s": sign * speed_mps,
                "speed_lat_m_s": 0.0,
                "acc_long_m_s2": sign * push_mps2 * (left_s > 0),
                "acc_lat_m_s2": 0.0,
                "curvature_1_m": 0.0,
            }
        )
    return points
