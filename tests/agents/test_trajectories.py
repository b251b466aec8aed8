"""What an ISO 22133 robot is asked to drive, checked from the points alone."""

import cmath
import math
import random
from itertools import pairwise

import pytest

from trackside.agents.robots import trajectories
from trackside.agents.robots.curves import Point
from trackside.kinematics.profiles import Profile
from trackside.study.site import load_site

ROAD = load_site("simulated-track").site.road


@pytest.mark.parametrize("traffic", ["right", "left"])
@pytest.mark.parametrize("turns", [False, True])
def test_a_return_starts_at_the_heading_keeps_to_radius_speed_and_fence_and_ends_along_the_road(turns, traffic):
    draw, road = random.Random(1), ROAD.model_copy(update={"traffic": traffic})
    frame = road.frame()[1]
    for _ in range(8):
        facing_rad = draw.choice([0, math.pi])
        start = Point(complex(500, draw.uniform(-1, 8)), facing_rad + draw.uniform(-0.15, 0.15))
        goal = complex(500 + draw.choice([-1, 1]) * draw.uniform(40, 150), draw.uniform(-1, 8))
        path, gear = (
            (trajectories.round_trip(start, goal, facing_rad, 5, road), 1)
            if turns
            else trajectories.direct(start, goal, facing_rad, 5)
        )
        points = trajectories.timed(path, gear, Profile(7, 1.5), road)
        places = [complex(*frame.to_road(point["x_m"], point["y_m"])) for point in points]
        yaws = [complex(*frame.to_road(math.cos(point["yaw_rad"]), math.sin(point["yaw_rad"]))) for point in points]
        assert (places[0], yaws[0]) == pytest.approx((start.place, cmath.rect(1, start.heading_rad)), abs=0.01)
        assert (places[-1], yaws[-1]) == pytest.approx((goal, cmath.rect(1, facing_rad)), abs=0.01)
        assert all(-5.8 < place.imag < 9.6 for place in places)
        for (here, yaw), (there, next_yaw) in pairwise(zip(places, yaws, strict=True)):
            step = (there - here) / yaw
            assert abs(cmath.phase(next_yaw / yaw)) <= abs(step) / 4.95 + 1e-4
            assert (abs(step) <= 0.701, abs(step.imag) < 0.02, step.real * gear > -1e-6) == (True, True, True)
        assert gear == 1 or not turns
