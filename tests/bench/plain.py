"""The script that a researcher would write: pynmea2 and cantools line by line, pyproj, shapely."""

import cantools
import numpy as np
import pynmea2
import shapely
from pyproj import Transformer

CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2


def read_track(path, project):
    times, places, headings = [], [], []
    for line in path.read_text().splitlines():
        message = pynmea2.parse(line, check=True)
        if message.sentence_type == "GGA":
            at = message.timestamp
            times.append(at.hour * 3600 + at.minute * 60 + at.second + at.microsecond / 1e6)
            places.append((message.longitude, message.latitude))
        elif message.sentence_type == "HDT":
            headings.append(float(message.heading))
    east, north = project.transform(*np.transpose(places))
    return np.array(times), east + 1j * north, np.exp(1j * np.radians(90 - np.array(headings)))


def read_steering(path, dbc):
    found = []
    for line in path.read_text().splitlines():
        stamp, _, frame = line.split()
        identifier, data = frame.split("#")
        signals = dbc.decode_message(int(identifier, 16), bytes.fromhex(data))
        if "Angle" in signals:
            found.append((float(stamp[1:-1]) % 86400, signals["Angle"]))
    return np.array(found)


def study(folders, dbc_text, site):
    """Each trial's least distance and largest steering angle. That is far less than trackside works out."""
    dbc, road = cantools.database.load_string(dbc_text), site.road
    local = f"+proj=tmerc +lat_0={road.latitude_deg} +lon_0={road.longitude_deg} +ellps=WGS84"
    project = Transformer.from_crs("EPSG:4326", local, always_xy=True)
    for folder in folders:
        tracks = {actor: read_track(folder / f"{actor}.nmea", project) for actor in site.actors}
        times, boxes = tracks["ego"][0], []
        for actor in ("ego", "cyclist"):
            (own_times, antenna, facing), body = tracks[actor], site.actors[actor]
            antenna, facing = np.interp(times, own_times, antenna), np.interp(times, own_times, facing)
            local_m = CORNERS * [body.length_m, body.width_m] - [body.antenna_forward_m, body.antenna_left_m]
            corners = antenna[:, None] + facing[:, None] * (local_m @ [1, 1j])
            boxes.append(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)))
        yield shapely.distance(*boxes).min(), np.abs(read_steering(folder / "car.log", dbc)[:, 1]).max()
