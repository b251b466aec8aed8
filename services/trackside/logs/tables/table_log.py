"""An actor's track, and the driver's inputs, from the columns of a table."""

from typing import Literal

import numpy as np

from trackside.errors import InputError
from trackside.kinematics import gpstime
from trackside.kinematics.arrays import Floats
from trackside.kinematics.drive import PositionLog, Series
from trackside.kinematics.road import Plane
from trackside.logs.tables.columns import Columns
from trackside.study.signals import INPUTS
from trackwire.nmea import Quality

Convention = Literal["compass", "anticlockwise-from-x"]


def on_gps_time(time_s: Floats) -> Floats:
    """A table's time is taken as Unix time. One that counts from its own zero keeps its differences."""
    first_s = float(np.nanmin(time_s, initial=np.inf))
    return time_s + (gpstime.from_unix(first_s) - first_s if np.isfinite(first_s) else 0)


def series_of(time_s: Floats, values: Floats) -> Series:
    known = np.isfinite(time_s) & np.isfinite(values)
    return Series.of(time_s[known], values[known])


def flat_log(time_s: Floats, points: np.ndarray, speed_mps: Floats, heading_deg: Floats) -> PositionLog:
    """Points in metres, x + i y, laid out around latitude and longitude zero with y to the north."""
    known = np.isfinite(time_s) & np.isfinite(points)
    globe = Plane(0, 0).to_globe(points.real[known], points.imag[known])
    return _log(time_s, known, *globe, speed_mps, heading_deg)


def _log(
    time_s: Floats, known: np.ndarray, latitude: Floats, longitude: Floats, speed: Floats, heading: Floats
) -> PositionLog:
    # A table says nothing of how its positions were found, so they are taken as exact.
    fixes = Series.of(time_s[known], np.column_stack([latitude, longitude, np.full(len(latitude), Quality.RTK_FIXED)]))
    return PositionLog(fixes, series_of(time_s, speed), Series.of([], []), series_of(time_s, heading), dated=True)


def is_flat(columns: Columns) -> bool:
    return "latitude" not in columns or ("x" in columns.mapped and "latitude" not in columns.mapped)


def table_log(columns: Columns, convention: Convention | None, origin: complex) -> PositionLog:
    time_s = on_gps_time(columns.times())
    speed_mps, heading_deg = (columns[name] if name in columns else time_s * np.nan for name in ("speed", "heading"))
    if is_flat(columns):
        points = columns["x"] + 1j * columns["y"] - origin
        if convention is None and np.isfinite(heading_deg).any():
            convention = _convention_of(points, heading_deg)
        return flat_log(time_s, points, speed_mps, heading_deg if convention in (None, "compass") else 90 - heading_deg)
    latitude, longitude = columns["latitude"], columns["longitude"]
    if len(wrong := np.flatnonzero((np.abs(latitude) > 90) | (np.abs(longitude) > 180))):
        raise InputError(
            f"{columns.sheet.path}, line {columns.sheet.rows[wrong[0]][0]}: not a latitude and longitude in degrees"
        )
    known = np.isfinite(time_s + latitude + longitude) & ((latitude != 0) | (longitude != 0))
    heading_deg = 90 - heading_deg if convention == "anticlockwise-from-x" else heading_deg
    return _log(time_s, known, latitude[known], longitude[known], speed_mps, heading_deg)


def _convention_of(points: np.ndarray, heading_deg: Floats) -> Convention:
    """The one under which the heading agrees with the motion."""
    steps, angle_rad = np.diff(points), np.radians(heading_deg[1:])
    compass, other = (np.nansum((steps * np.exp(-1j * turn)).real) for turn in (np.pi / 2 - angle_rad, angle_rad))
    return "compass" if compass >= other else "anticlockwise-from-x"


def table_inputs(columns: Columns, steering_left: str) -> dict[str, Series]:
    time_s = on_gps_time(columns.times())
    inputs = {name: columns[name] for name in INPUTS if name in columns}
    if "steering" in inputs and steering_left == "negative":
        inputs["steering"] = -inputs["steering"]
    if "indicator" in inputs:
        inputs["indicator"] = np.abs(np.sign(inputs["indicator"]))
    return {name: series_of(time_s, values) for name, values in inputs.items()}
