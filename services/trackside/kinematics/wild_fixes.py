"""Fixes that no vehicle could have produced."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trackside.kinematics.drive import PositionLog, Series

_SIDE = 3
_LEAST_M = 0.3
_MOST_MPS2 = 12.0
_NOISES = 8
_DEGREE_M = 111_320.0


def without_wild_fixes(log: PositionLog) -> PositionLog:
    """Each fix is held against where most of its neighbours say that it should be. Three in a row can be found."""
    time_s, values = log.fixes.time_s, log.fixes.values
    if len(time_s) < 4 * _SIDE + 2:
        return log
    latitude_deg = values[:, 0]
    east_m = np.unwrap(values[:, 1], period=360) * _DEGREE_M * np.cos(np.radians(np.median(latitude_deg)))
    size = 2 * _SIDE + 1
    near = np.clip(np.arange(len(time_s)) - _SIDE, 0, len(time_s) - size)
    apart_s = time_s[:, None] - sliding_window_view(time_s, size)[near]
    errors_m = []
    for axis_m in (east_m, latitude_deg * _DEGREE_M):
        speeds = sliding_window_view(np.diff(axis_m) / np.diff(time_s), 2 * size - 1)
        speed_mps = np.median(speeds, axis=1)[np.clip(np.arange(len(time_s)) - size + 1, 0, len(speeds) - 1)]
        errors_m.append(
            axis_m - np.median(sliding_window_view(axis_m, size)[near] + speed_mps[:, None] * apart_s, axis=1)
        )
    off_m = np.hypot(*errors_m)
    wild = off_m > _LEAST_M + _NOISES * np.percentile(off_m, 75) + _MOST_MPS2 / 2 * np.abs(apart_s).max(axis=1) ** 2
    if not wild.any():
        return log
    count = int(wild.sum())
    warning = (
        f"{count} fix{'es' * (count > 1)} that no vehicle could have reached {'were' if count > 1 else 'was'} left out"
    )
    return replace(log, fixes=Series(time_s[~wild], values[~wild]), warnings=(*log.warnings, warning))
