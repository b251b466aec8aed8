"""NMEA sentences to a position log on GPS time.

Most sentences give only the time of day, and a receiver's date can be absent, a moment early or late
around midnight, or 1,024 weeks off. So days are counted from the times alone, and the date sentences of
each unbroken stretch then vote on which day its count began.
"""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from trackside.kinematics import gpstime
from trackside.kinematics.arrays import Floats
from trackside.kinematics.gpstime import DAY_S
from trackside.recording.drive import PositionLog, Series
from trackside.study.files import decode, marked_encoding
from trackwire import nmea

_ROLLOVER_DAYS = gpstime.ROLLOVER_S // DAY_S
_UNDATED_DAY = gpstime.day_number(date(2020, 1, 1))
_LAST_ROLLOVER_DAY = gpstime.day_number(date(2019, 4, 7))
_BREAK_S = 600
_COMMENT = re.compile(rb"(?:(?<=[\r\n])|\A)#[\t -~\x80-\xff]*(?=[\r\n])")
_LOGGER_STAMP = re.compile(r"^(\d{4}-\d\d-\d\d)[T ][\d:.]+Z?\s+\$", re.MULTILINE)
_COLUMNS = {"GGA": 4, "RMC": 4, "speed": 2, "course": 2, "heading": 2}


def sentences_in(data: bytes) -> Iterator[str]:
    """A file's sentences, whole or damaged, less those in `#` comments."""
    if marked_encoding(data):
        data = decode(data).encode()
    if b"#" in data:
        data = _COMMENT.sub(b"", data)
    framer = nmea.Framer()
    for start in range(0, len(data), 1 << 20):
        yield from framer.feed(data[start : start + (1 << 20)])
    yield from framer.finish()


def read_nmea(data: bytes) -> PositionLog:
    builder = LogBuilder()
    builder.add(sentences_in(data))
    return builder.finish(logged_day=_logged_day(data))


def _logged_day(data: bytes) -> int | None:
    """Some loggers begin each line with their own date, which shows up a receiver's week rollover."""
    stamp = _LOGGER_STAMP.search(decode(data[:4096]))
    try:
        return gpstime.day_number(date.fromisoformat(stamp.group(1))) if stamp else None
    except ValueError:
        return None


class LogBuilder:
    """Takes sentences in the order in which the receiver sent them."""

    def __init__(self) -> None:
        self._rows = {name: array("d") for name in _COLUMNS}
        self._day_s, self._days, self._stretches = array("d"), array("q"), array("q")
        self._votes: dict[int, Counter[tuple[str, int]]] = defaultdict(Counter)
        self._epoch = -1
        self._counts: Counter[str] = Counter()
        self._rejected = 0
        self._no_fix: Counter[str] = Counter()
        self._warnings: list[str] = []

    def add(self, sentences: Iterable[str]) -> None:
        rows = self._rows
        for text in sentences:
            try:
                kind, day_s, position, speed_mps, course_deg, heading_deg, day = nmea.parse(text)
            except nmea.DamagedSentenceError:
                self._rejected += 1
                continue
            self._counts[kind] += 1
            if position is None and kind in ("GGA", "RMC"):
                # Without a fix, a receiver's time and date can be anything.
                self._no_fix[kind] += 1
                self._epoch = -1
                continue
            epoch = self._epoch
            if day_s is not None:
                epoch = self._epoch_at(day_s)
                if day is not None:
                    self._votes[self._stretches[-1]][kind, gpstime.day_number(day) - self._days[-1]] += 1
                if position is not None:
                    self._epoch = epoch
                    rows[kind].extend((epoch, *position))
            if epoch >= 0:
                if speed_mps is not None:
                    rows["speed"].extend((epoch, speed_mps))
                if course_deg is not None:
                    rows["course"].extend((epoch, course_deg))
                if heading_deg is not None:
                    rows["heading"].extend((epoch, heading_deg))

    def _epoch_at(self, day_s: float) -> int:
        if not self._day_s:
            day = stretch = 0
        elif day_s == self._day_s[-1]:
            return len(self._day_s) - 1
        else:
            step_s = day_s - self._day_s[-1]
            days = -round(step_s / DAY_S)
            day = self._days[-1] + days
            stretch = self._stretches[-1] + (abs(step_s + days * DAY_S) > _BREAK_S)
        self._day_s.append(day_s)
        self._days.append(day)
        self._stretches.append(stretch)
        return len(self._day_s) - 1

    def finish(self, *, logged_day: int | None = None, near_gps_s: float | None = None) -> PositionLog:
        """With `near_gps_s` the receiver's dates are ignored, and the log begins within 12 h of that moment."""
        time_s = self._gps_times(logged_day, near_gps_s) if self._day_s else np.empty(0)

        def series(name: str) -> Series:
            rows = np.array(self._rows[name]).reshape(-1, _COLUMNS[name])
            return Series.of(time_s[rows[:, 0].astype(int)], rows[:, 1:] if rows.shape[1] > 2 else rows[:, 1])

        # RMC repeats GGA's position, often with fewer digits and without the RTK status.
        kind = "GGA" if self._rows["GGA"] or not self._rows["RMC"] else "RMC"
        return PositionLog(
            series(kind),
            series("speed"),
            series("course"),
            series("heading"),
            dated=bool(self._votes) or near_gps_s is not None,
            rejected=self._rejected,
            no_fix=self._no_fix[kind],
            sentences=dict(self._counts),
            warnings=tuple(dict.fromkeys(self._warnings)),
        )

    def _gps_times(self, logged_day: int | None, near_gps_s: float | None) -> Floats:
        day_s, days = np.array(self._day_s), np.array(self._days)
        if near_gps_s is not None:
            days += round((gpstime.to_unix(near_gps_s) - day_s[0]) / DAY_S)
        elif self._votes:
            days += self._first_days(logged_day)[np.array(self._stretches)]
        else:
            days += _UNDATED_DAY
        time_s = day_s.copy()
        for day in np.unique(days).tolist():
            time_s[days == day] += gpstime.from_day(day, 0)
            second_60 = day_s[days == day].max() > DAY_S or (day_s[days == day] == DAY_S).any()
            in_table = gpstime.from_day(day + 1, 0) - gpstime.from_day(day, 0) > DAY_S
            repeats = (day_s[days == day + 1] <= day_s[days == day].max() - DAY_S).any()
            if second_60 and repeats and not in_table:
                time_s[days > day] += 1
                self._warnings.append(
                    "second 60 shows a leap second that trackside's table lacks: it is counted as one, "
                    "so later UTC times are printed 1 s late"
                )
        return time_s

    def _first_days(self, logged_day: int | None) -> np.ndarray:
        """For each stretch, the day on which the count of days began."""
        elected = {}
        for stretch, votes in self._votes.items():
            # RMC dates count only with a fix, so they outrank ZDA's.
            elected[stretch] = max(votes, key=lambda vote: (vote[0] == "RMC", votes[vote]))[1]
        latest = max(elected.values()) if logged_day is None else logged_day
        for stretch, day in elected.items():
            if rollovers := round((latest - day) / _ROLLOVER_DAYS):
                elected[stretch] += rollovers * _ROLLOVER_DAYS
                self._warnings.append("the receiver's date is 1,024 weeks off (GPS week rollover); corrected")
        first_days = [elected[min(elected)]]
        if first_days[0] < _LAST_ROLLOVER_DAY - _ROLLOVER_DAYS // 2:
            later = gpstime.iso((first_days[0] + _ROLLOVER_DAYS) * DAY_S)[:10]
            self._warnings.append(f"the date may be 1,024 weeks early (GPS week rollover), and truly {later}")
        for stretch in range(self._stretches[-1] + 1):
            first_days.append(elected.get(stretch, first_days[-1]))
        return np.array(first_days[1:])
