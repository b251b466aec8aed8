"""OxTS NCOM: 72-byte packets, on GPS time."""

import math
import struct
from typing import NamedTuple

from trackwire.nmea import Position, Quality

PACKET_BYTES = 72
_SYNC = 0xE7
_NAVIGATING = 4
_NO_DATA = -(1 << 23)
# By position mode. Each kind has four: plain, post-processed, and OxTS's own gx and ix solutions.
QUALITY = {
    **dict.fromkeys((3, 13, 21, 26), Quality.STANDALONE),
    **dict.fromkeys((4, 14, 22, 27, 7, 8, 9, 17, 18, 30, 31), Quality.DIFFERENTIAL),
    **dict.fromkeys((5, 15, 23, 28), Quality.RTK_FLOAT),
    **dict.fromkeys((6, 16, 24, 29), Quality.RTK_FIXED),
}


class Sample(NamedTuple):
    gps_s: float
    position: Position | None
    speed_mps: float | None = None
    course_deg: float | None = None
    heading_deg: float | None = None


class Framer:
    """Finds packets whose three checksums hold. `rejected` counts the stretches of bytes between them."""

    def __init__(self) -> None:
        self._rest = b""
        self._lost = False
        self.rejected = 0

    def feed(self, data: bytes) -> list[bytes]:
        buffer, at, found = self._rest + data, 0, []
        while at + PACKET_BYTES <= len(buffer):
            packet = buffer[at : at + PACKET_BYTES]
            if packet[0] == _SYNC and all(sum(packet[1:end]) % 256 == packet[end] for end in (22, 61, 71)):
                found.append(packet)
                at, self._lost = at + PACKET_BYTES, False
            else:
                self.rejected += not self._lost
                self._lost, at = True, at + 1
                at = len(buffer) if (sync := buffer.find(_SYNC, at)) < 0 else sync
        self._rest = buffer[at:]
        return found


class Decoder:
    """A packet has only the milliseconds of the minute. The minute and the fix quality come in one of ten or so."""

    def __init__(self) -> None:
        self._minute: int | None = None
        self._milliseconds = 0
        self._quality = Quality.ESTIMATED

    def decode(self, packet: bytes) -> Sample | None:
        """None until the minute is known, and for packets that hold no navigation."""
        milliseconds = int.from_bytes(packet[1:3], "little")
        if packet[21] > _NAVIGATING or milliseconds >= 60_000:
            return None
        if self._minute is not None:
            self._minute += round((self._milliseconds - milliseconds) / 60_000)
        self._milliseconds = milliseconds
        if packet[62] == 0:
            minute = int.from_bytes(packet[63:67], "little", signed=True)
            self._minute = minute if 1000 <= minute < 10**8 else self._minute
            self._quality = QUALITY.get(packet[68], Quality.ESTIMATED)
        if self._minute is None:
            return None
        gps_s = self._minute * 60 + milliseconds / 1000
        latitude_deg, longitude_deg = map(math.degrees, struct.unpack_from("<dd", packet, 23))
        if packet[21] != _NAVIGATING or not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180):
            return Sample(gps_s, None)
        north, east, heading = (int.from_bytes(packet[at : at + 3], "little", signed=True) for at in (43, 46, 52))
        moving = _NO_DATA not in (north, east)
        return Sample(
            gps_s,
            Position(latitude_deg, longitude_deg, self._quality),
            math.hypot(north, east) * 1e-4 if moving else None,
            math.degrees(math.atan2(east, north)) % 360 if moving else None,
            None if heading == _NO_DATA else math.degrees(heading * 1e-6) % 360,
        )


def decode_all(packets: list[bytes]) -> list[Sample]:
    """A whole log. The packets before the first status get their minute by counting back from it."""
    backwards = Decoder()
    first = next((index for index, packet in enumerate(packets) if backwards.decode(packet)), 0)
    for packet in reversed(packets[:first]):
        backwards.decode(packet)
    return [sample for packet in packets if (sample := backwards.decode(packet))]
