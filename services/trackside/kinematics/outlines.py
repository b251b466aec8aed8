"""Convex outlines at one moment, for the live rules. Points are x + iy in the road frame.

`boxes` does the same for a whole drive at once. For a single pair, numpy's overhead would be most of the cost.
"""

import cmath
from itertools import pairwise

Outline = list[complex]


def rectangle(middle: complex, yaw_rad: float, length_m: float, width_m: float) -> Outline:
    along = cmath.rect(1, yaw_rad)
    front, side = along * length_m / 2, 1j * along * width_m / 2
    return [middle + front + side, middle - front + side, middle - front - side, middle + front - side]


def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


def hull(points: list[complex]) -> Outline:
    """Anticlockwise, as every outline is."""
    ordered, outline = sorted(set(points), key=lambda point: (point.real, point.imag)), []
    for half in (ordered, ordered[::-1]):
        chain: Outline = []
        for point in half:
            while len(chain) > 1 and _cross(chain[-1] - chain[-2], point - chain[-2]) <= 0:
                chain.pop()
            chain.append(point)
        outline += chain[:-1]
    return outline


def _edges(outline: Outline) -> list[tuple[complex, complex]]:
    return list(pairwise([*outline, outline[0]]))


def overlap(a: Outline, b: Outline) -> bool:
    """They do unless one has an edge with all of the other outside it."""
    return not any(
        all(_cross(end - start, point - start) < 0 for point in other)
        for own, other in ((a, b), (b, a))
        for start, end in _edges(own)
    )


def from_segment_m(point: complex, start: complex, end: complex) -> float:
    share = min(1.0, max(0.0, ((point - start) / (end - start)).real)) if end != start else 0.0
    return abs(point - start - share * (end - start))


def apart_m(a: Outline, b: Outline) -> float:
    if overlap(a, b):
        return 0.0
    return min(
        from_segment_m(point, *edge) for own, other in ((a, b), (b, a)) for edge in _edges(own) for point in other
    )
