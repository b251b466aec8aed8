import random
from datetime import UTC, datetime

import numpy as np
import pytest
import shapely

from trackside.kinematics import boxes, gpstime
from trackside.kinematics.clocks import Envelope, Exchange


def unix(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def test_gps_week_2048_began_18_seconds_before_midnight_utc():
    assert gpstime.from_unix(unix(2019, 4, 6, 23, 59, 42)) == 2048 * 604_800
    assert gpstime.to_unix(1024 * 604_800) == unix(1999, 8, 21, 23, 59, 47)


def test_the_last_day_of_2016_was_a_second_longer():
    assert gpstime.from_unix(unix(2017, 1, 1)) - gpstime.from_unix(unix(2016, 12, 31)) == 86_401


def test_box_distance_agrees_with_shapely():
    draw = np.random.default_rng(1)

    def rectangles(body):
        return body.corners(draw.normal(0, 3, 500) + 1j * draw.normal(0, 3, 500), np.exp(7j * draw.random(500)))

    a, b = rectangles(boxes.Body(4.6, 1.9)), rectangles(boxes.Body(6.0, 0.5))
    expected = shapely.distance(*(shapely.polygons(np.stack([c.real, c.imag], -1)) for c in (a, b)))
    assert (expected == 0).any()
    assert boxes.distance(a, b) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_offset_and_drift_are_found_through_a_jittery_link(seed):
    draw, exchange = random.Random(seed), Exchange()
    offset_s, drift = draw.choice([-2, 2]), draw.choice([-50e-6, 50e-6])
    for tenth in range(3000):
        now_s = tenth / 10
        exchange.add_outbound(now_s, (now_s + draw.uniform(0.005, 0.04)) * (1 + drift) + offset_s)
        exchange.add_inbound(now_s, (now_s - draw.uniform(0.005, 0.04)) * (1 + drift) + offset_s)
        if exchange.settled:
            assert abs(exchange.offset_s(now_s) + offset_s + drift * now_s) <= min(0.005, exchange.error_s(now_s))
    assert exchange.drift == pytest.approx(-drift, abs=10e-6)


def test_a_held_up_message_is_ignored_but_a_stepped_clock_is_followed():
    envelope = Envelope()
    for tenth in range(200):
        envelope.add(tenth / 10, 5.0 + 3 * (tenth == 50) + 3600 * (tenth >= 100))
        if tenth == 99:
            assert envelope.at(10) == 5
    assert envelope.at(20) == 3605
