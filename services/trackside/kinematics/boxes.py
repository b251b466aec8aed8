"""Actors as rectangles. Points in the plane are complex numbers: east + i north."""

from dataclasses import dataclass

import numpy as np

from trackside.kinematics.arrays import Floats


@dataclass(frozen=True)
class Body:
    """A rectangle, and where its antenna sits from the middle."""

    length_m: float
    width_m: float
    antenna_forward_m: float = 0.0
    antenna_left_m: float = 0.0

    def centre(self, antenna: np.ndarray, facing: np.ndarray) -> np.ndarray:
        """`facing` is the unit vector along the heading."""
        centre: np.ndarray = antenna - complex(self.antenna_forward_m, self.antenna_left_m) * facing
        return centre

    def corners(self, centre: np.ndarray, facing: np.ndarray) -> np.ndarray:
        """One row per sample, anticlockwise from the front left."""
        signs = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
        offsets = signs[:, 0] * self.length_m / 2 + 1j * signs[:, 1] * self.width_m / 2
        corners: np.ndarray = centre[:, None] + offsets * facing[:, None]
        return corners


def distance(a: np.ndarray, b: np.ndarray) -> Floats:
    """The least distance between two rectangles' corners and edges at each sample; 0 while they touch."""
    a_to_b, a_clear = _corners_to_edges(a, b)
    b_to_a, b_clear = _corners_to_edges(b, a)
    least = np.minimum(a_to_b, b_to_a)
    return np.where(a_clear | b_clear, least, least * 0)


def _corners_to_edges(corners: np.ndarray, box: np.ndarray) -> tuple[Floats, np.ndarray]:
    edges = np.roll(box, -1, axis=1) - box
    lengths = np.abs(edges)
    # Each corner in each edge's own axes: real along the edge, imaginary into the box.
    local = (corners[:, None, :] - box[:, :, None]) * (edges.conj() / lengths)[:, :, None]
    beyond = local.real - np.clip(local.real, 0, lengths[:, :, None])
    separated = (local.imag < 0).all(axis=2).any(axis=1)
    return np.hypot(beyond, local.imag).min(axis=(1, 2)), separated
