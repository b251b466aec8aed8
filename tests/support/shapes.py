"""Actors as shapely sees them."""

import cmath

from shapely import Polygon


def polygon(place, yaw_rad, shape):
    corners = [complex(a * shape.length_m, b * shape.width_m) / 2 for a, b in [(1, 1), (-1, 1), (-1, -1), (1, -1)]]
    return Polygon([((p := place + corner * cmath.rect(1, yaw_rad)).real, p.imag) for corner in corners])
