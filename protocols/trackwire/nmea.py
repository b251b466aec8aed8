"""NMEA 0183: a byte stream to sentences, and a sentence to what it says about position and motion.

Receivers mix sentences with binary messages, and links cut them anywhere, so `Framer` looks for
sentences in the bytes instead of reading lines. pynmea2 then names the fields. It lets a cut sentence
or a malformed field through when the checksum happens to hold, so every field that we use is checked here.
"""

import re
from collections.abc import Callable
from datetime import date
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import pynmea2

KNOT_MPS = 1852 / 3600
FIX_KINDS = ("GGA", "NCOM", "VBO", "CAN", "MONR", "FIX", "POS", "GPX")
# These repeat the position, and stand in where no main message gives it. The best comes first.
SPARE_KINDS = ("GNS", "RMC", "GLL")

# A sentence runs to its checksum or, when damaged, to the first byte that cannot be part of it.
_SENTENCE = re.compile(rb"\$[A-Z][A-Z0-9]{1,9},[ -#%-)+-~]{0,1024}(?:\*[0-9A-Fa-f]{0,2})?")
_OPENING = re.compile(rb"\$[A-Z0-9]{0,10}\Z")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d\.\d+)")
_NUMBER = re.compile(r"[-+]?(?:\d{1,9}(?:\.\d*)?|\.\d+)")

_ENDINGS = [f"*{value:02X}" for value in range(256)]

_CLOCK = r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)"
_PLACE = r"([0-8]\d)([0-5]\d\.\d+),([NS]),(0\d\d|1[0-7]\d)([0-5]\d\.\d+),([EW])"
_DECIMAL = r"\d{1,4}(?:\.\d+)?"
_USUAL_FIELDS = {
    "GGA": rf"{_CLOCK},{_PLACE},([1-9])" + r",[-\w.]*+" * 8,
    "RMC": rf"{_CLOCK},A,{_PLACE},({_DECIMAL}),({_DECIMAL}|),(\d{{6}}),[\d.]*,[EW]?,([ADFR])(?:,[A-Z])?",
    "HDT": rf"({_DECIMAL}),T",
}
USUAL = {kind: re.compile(f"[GI][A-Z]{kind},{fields}", re.ASCII) for kind, fields in _USUAL_FIELDS.items()}


class Quality(IntEnum):
    """How a position was found, worst first."""

    ESTIMATED = 0
    STANDALONE = 1
    DIFFERENTIAL = 2
    RTK_FLOAT = 3
    RTK_FIXED = 4


GGA_QUALITY = {
    "1": Quality.STANDALONE,
    "2": Quality.DIFFERENTIAL,
    "3": Quality.STANDALONE,
    "4": Quality.RTK_FIXED,
    "5": Quality.RTK_FLOAT,
    "6": Quality.ESTIMATED,
    "7": Quality.ESTIMATED,
    "8": Quality.ESTIMATED,
    "9": Quality.DIFFERENTIAL,
}
RMC_QUALITY = {
    "D": Quality.DIFFERENTIAL,
    "R": Quality.RTK_FIXED,
    "F": Quality.RTK_FLOAT,
    "E": Quality.ESTIMATED,
    "M": Quality.ESTIMATED,
    "S": Quality.ESTIMATED,
}


class Position(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    quality: Quality


class Reading(NamedTuple):
    """One sentence's content. A sentence without a time belongs to the last one that had it."""

    kind: str
    day_s: float | None = None
    position: Position | None = None
    speed_mps: float | None = None
    course_deg: float | None = None
    heading_deg: float | None = None
    day: date | None = None


class DamagedSentenceError(ValueError):
    """The checksum, the length or a field is wrong."""


class Framer:
    """Finds sentences, whole or damaged, in bytes that arrive in any portions."""

    def __init__(self) -> None:
        self._rest = b""

    @property
    def mid_sentence(self) -> bool:
        return bool(self._rest)

    def feed(self, data: bytes) -> list[str]:
        buffer = self._rest + data
        self._rest = b""
        found: list[str] = []
        for match in _SENTENCE.finditer(buffer):
            text = match.group()
            if match.end() == len(buffer) and text[-3:-2] != b"*":
                self._rest = text
                return found
            found.append(text.decode("ascii"))
        if opening := _OPENING.search(buffer[-11:]):
            self._rest = opening.group()
        return found

    def finish(self) -> list[str]:
        """What is left when the stream ends."""
        return self.feed(b"\n")


def checksum(body: str) -> int:
    """The XOR of all bytes, by folding one integer, which is faster than pynmea2's loop."""
    folded = int.from_bytes(body.encode("ascii", "replace"))
    while folded.bit_length() > 1024:
        folded = (folded >> 1024) ^ (folded & ((1 << 1024) - 1))
    # Written out, this takes half the time of a loop.
    folded ^= folded >> 512
    folded ^= folded >> 256
    folded ^= folded >> 128
    folded ^= folded >> 64
    folded ^= folded >> 32
    folded ^= folded >> 16
    return (folded ^ folded >> 8) & 0xFF


def sentence(body: str) -> str:
    """`GNHDT,41.00,T` as it goes on the wire, less the line end."""
    return f"${body}{_ENDINGS[checksum(body)]}"


def parse(text: str) -> Reading:
    """Read one framed sentence. Kinds that say nothing we use give a reading with only `kind`."""
    body = text[1:-3]
    if text[-3:].upper() != _ENDINGS[checksum(body)]:
        raise DamagedSentenceError("checksum missing or wrong")
    return _parse_usual(body) or parse_fields(body)


def _parse_usual(body: str) -> Reading | None:
    """A well-formed GGA, RMC or HDT with a fix, read by one pattern: a track sends 900 of these a second."""
    kind = body[2:5]
    match = USUAL[kind].fullmatch(body) if kind in USUAL else None
    if match is None:
        return None
    if kind == "HDT":
        return Reading(kind, None, None, None, None, float(match[1]))
    fields = match.groups()
    day_s, latitude_deg, longitude_deg = _when_and_where(fields[:9])
    if not latitude_deg:
        return None
    quality = GGA_QUALITY[fields[9]] if kind == "GGA" else RMC_QUALITY.get(fields[12], Quality.STANDALONE)
    position = Position(latitude_deg, longitude_deg, quality)
    if kind == "GGA":
        return Reading(kind, day_s, position)
    knots, course, day = fields[9:12]
    try:
        return Reading(
            kind, day_s, position, float(knots) * KNOT_MPS, float(course) if course else None, None, short_date(day)
        )
    except ValueError:
        return None


@lru_cache(1)
def _when_and_where(fields: tuple[str, ...]) -> tuple[float, float, float]:
    """Cached, since an RMC repeats its GGA."""
    hours, minutes, seconds, lat, lat_minutes, north, lon, lon_minutes, east = fields
    latitude_deg, longitude_deg = int(lat) + float(lat_minutes) / 60, int(lon) + float(lon_minutes) / 60
    return (
        int(hours) * 3600 + int(minutes) * 60 + float(seconds),
        latitude_deg if north == "N" else -latitude_deg,
        longitude_deg if east == "E" else -longitude_deg,
    )


def parse_fields(body: str) -> Reading:
    """Any sentence, less its `$` and checksum."""
    address = body.partition(",")[0]
    kind = address if address.startswith("P") else address[2:]
    if kind not in _READERS:
        return Reading(kind)
    try:
        message = pynmea2.parse(body)
        if kind == "PASHR" and "true_heading" not in message.name_to_idx:
            return Reading(kind)
        return _READERS[kind](message.data, message.name_to_idx)
    except (ValueError, KeyError, IndexError, OverflowError) as error:
        raise DamagedSentenceError(f"{kind} is cut short or has a malformed field") from error


class THS(pynmea2.TalkerSentence):  # type: ignore[misc]
    """True heading and status. Defining the class teaches pynmea2 the sentence."""

    fields = (("Heading", "heading"), ("Mode", "mode"))


_Index = dict[str, int]


def _gga(data: list[str], at: _Index) -> Reading:
    if not at["geo_sep_units"] < len(data) <= at["ref_station_id"] + 2:
        raise ValueError("field count")
    day_s, code = _day_s(data[at["timestamp"]]), data[at["gps_qual"]]
    if code in ("", "0") or day_s is None:
        return Reading("GGA", day_s)
    return Reading("GGA", day_s, _position(data, at["lat"], GGA_QUALITY[code]))


def _rmc(data: list[str], at: _Index) -> Reading:
    day_s, day = _day_s(data[at["timestamp"]]), data[at["datestamp"]]
    mode = data[at["mode_indicator"]] if len(data) > at["mode_indicator"] else ""
    if data[at["status"]] not in ("A", "D") or mode == "N" or day_s is None:
        return Reading("RMC", day_s)
    knots = _number(data[at["spd_over_grnd"]])
    return Reading(
        "RMC",
        day_s,
        _position(data, at["lat"], RMC_QUALITY.get(mode, Quality.STANDALONE)),
        None if knots is None else knots * KNOT_MPS,
        _number(data[at["true_course"]]),
        None,
        short_date(day) if day else None,
    )


def _gns(data: list[str], at: _Index) -> Reading:
    """Its mode has a letter for each satellite system. One without a position only adds details to an earlier GNS."""
    day_s, modes = _day_s(data[at["timestamp"]]), data[at["mode_indicator"]].replace("N", "")
    if not data[at["mode_indicator"]]:
        return Reading("GNS")
    if not modes or day_s is None:
        return Reading("GNS", day_s)
    quality = max(RMC_QUALITY.get(mode, Quality.STANDALONE) for mode in modes)
    return Reading("GNS", day_s, _position(data, at["lat"], quality))


def _gll(data: list[str], at: _Index) -> Reading:
    """The oldest form ends before the time."""
    stamp, status, mode = [*data[at["timestamp"] :], "", "", ""][:3]
    if (day_s := _day_s(stamp)) is None or status == "V" or mode == "N":
        return Reading("GLL", day_s)
    return Reading("GLL", day_s, _position(data, at["lat"], RMC_QUALITY.get(mode, Quality.STANDALONE)))


def _vtg(data: list[str], at: _Index) -> Reading:
    knots = _number(data[at["spd_over_grnd_kts"]])
    if knots is None or data[at["faa_mode"] :] == ["N"]:
        return Reading("VTG")
    return Reading("VTG", speed_mps=knots * KNOT_MPS, course_deg=_number(data[at["true_track"]]))


def _zda(data: list[str], at: _Index) -> Reading:
    parts = [data[at[name]] for name in ("year", "month", "day")]
    day = date(*map(int, parts)) if all(parts) else None
    return Reading("ZDA", _day_s(data[at["timestamp"]]), day=day)


def _hdt(data: list[str], at: _Index) -> Reading:
    return Reading("HDT", None, None, None, None, _number(data[at["heading"]]))


def _ths(data: list[str], at: _Index) -> Reading:
    return Reading("THS", heading_deg=None if data[at["mode"]] == "V" else _number(data[at["heading"]]))


def _pashr(data: list[str], at: _Index) -> Reading:
    return Reading("PASHR", _day_s(data[at["timestamp"]]), heading_deg=_number(data[at["true_heading"]]))


_READERS: dict[str, Callable[[Any, _Index], Reading]] = {
    "GGA": _gga,
    "RMC": _rmc,
    "GNS": _gns,
    "GLL": _gll,
    "VTG": _vtg,
    "ZDA": _zda,
    "HDT": _hdt,
    "THS": _ths,
    "PASHR": _pashr,
}


def _groups(pattern: re.Pattern[str], text: str) -> tuple[str, ...]:
    match = pattern.fullmatch(text)
    if match is None:
        raise ValueError(text)
    return match.groups()


def _number(text: str) -> float | None:
    if not text:
        return None
    _groups(_NUMBER, text)
    return float(text)


def _day_s(text: str) -> float | None:
    if not text:
        return None
    hours, minutes, seconds = _groups(_TIME, text)
    return int(hours) * 3600 + int(minutes) * 60 + float(seconds)


@lru_cache(maxsize=16)
def short_date(text: str) -> date:
    if len(text) != 6 or not text.isdigit():
        raise ValueError(text)
    year = int(text[4:])
    return date(year + (1900 if year >= 80 else 2000), int(text[2:4]), int(text[:2]))


def _position(data: list[str], first: int, quality: Quality) -> Position | None:
    latitude, north, longitude, east = data[first : first + 4]
    if not latitude and not longitude:
        return None
    degrees, minutes = _groups(_ANGLE, latitude)
    latitude_deg = (int(degrees) + float(minutes) / 60) * {"N": 1, "S": -1}[north]
    degrees, minutes = _groups(_ANGLE, longitude)
    longitude_deg = (int(degrees) + float(minutes) / 60) * {"E": 1, "W": -1}[east]
    if abs(latitude_deg) > 90 or abs(longitude_deg) > 180:
        raise ValueError("off the globe")
    return Position(latitude_deg, longitude_deg, quality) if latitude_deg or longitude_deg else None
