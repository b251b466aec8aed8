"""Reads an attempt's MCAP file, whole or cut short, back into a drive."""

import struct
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader
from pydantic import ValidationError
from zstandard import ZstdError

from trackside.errors import InputError
from trackside.kinematics import gpstime
from trackside.recording import container
from trackside.recording.can_signals import driver_inputs
from trackside.recording.container import ClockFit, Event, Header, Outcome
from trackside.recording.drive import Drive, PositionLog, Series
from trackside.recording.position_log import position_log
from trackside.study.site import CAN_STREAM, Actor
from trackwire.cansignals import Dbc, Frame
from trackwire.messages import CanReport, GnssReport, Report
from trackwire.nmea_table import parse_all

_MAX_RECORD_BYTES = 256 << 20


@dataclass(frozen=True)
class Recording:
    header: Header
    dbc: str | None
    logs: dict[Actor, PositionLog]
    frames: list[Frame]
    events: list[Event]
    messages: dict[str, int]
    warnings: list[str]

    @property
    def end(self) -> Event | None:
        return next((event for event in self.events if event.outcome), None)

    @property
    def outcome(self) -> Outcome:
        return self.end.outcome if self.end and self.end.outcome else "interrupted"

    def drive(self) -> Drive:
        site, study = self.header.site, self.header.study
        # With nothing oncoming, the balloon car is logged but stands on the verge.
        actors = [a for a in site.actors if a != "oncoming" or self.header.condition.time_gap_s is not None]
        inputs: dict[str, Series] = {}
        remarks: list[str] = []
        if site.can and self.dbc and self.frames:
            try:
                inputs, remarks = driver_inputs(site.can, Dbc(self.dbc), self.frames)
            except InputError as error:
                remarks = [f"CAN: {error}"]
        elif site.can:
            remarks = ["CAN: the bus was silent"]
        return Drive(
            {actor: self.logs[actor] for actor in actors},
            {actor: site.actors[actor].body for actor in actors},
            inputs,
            site.road.traffic,
            study.method,
            site.road,
            (*self.warnings, *remarks),
        )


def is_recording(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(container.MAGIC)) == container.MAGIC
    except OSError:
        return False


def read_recording(path: Path) -> Recording:
    contents = _Contents(path)
    for record in _whole_records(path, contents.warnings):
        try:
            contents.add(record)
        except (ValidationError, KeyError):
            contents.unreadable += 1
    return contents.finish()


def _whole_records(path: Path, warnings: list[str]) -> Iterator[records.McapRecord]:
    try:
        with path.open("rb") as file:
            yield from StreamReader(file, validate_crcs=True, record_size_limit=_MAX_RECORD_BYTES).records
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except (McapError, ZstdError, struct.error, ValueError):
        warnings.append("the recording is cut short or damaged; every whole record before that was read")


class _Contents:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._header: Header | None = None
        self._dbc: str | None = None
        self._streams: dict[int, str] = {}
        self._sentences: dict[str, list[str]] = defaultdict(list)
        self._can: list[tuple[CanReport, ClockFit | None]] = []
        self._fits: dict[str, ClockFit] = {}
        self._first_fits: dict[str, ClockFit] = {}
        self._events: list[Event] = []
        self._counts: Counter[str] = Counter()
        self._latest: dict[str, Report] = {}
        self._lost: Counter[str] = Counter()
        self.unreadable = 0
        self.warnings: list[str] = []

    def add(self, record: records.McapRecord) -> None:
        if isinstance(record, records.Message):
            self._add_message(self._streams[record.channel_id], record.data)
        elif isinstance(record, records.Channel):
            self._streams[record.id] = record.topic.removeprefix("/")
        elif isinstance(record, records.Attachment) and record.name == container.DBC_ATTACHMENT:
            self._dbc = record.data.decode(errors="replace")
        elif isinstance(record, records.Metadata) and record.name == container.METADATA:
            version = record.metadata["format_version"]
            if not version.isdigit() or int(version) > container.FORMAT_VERSION:
                raise InputError(
                    f"{self._path}: recording format {version} is from a newer trackside "
                    f"({record.metadata.get('software_version')}); this one reads up to {container.FORMAT_VERSION}"
                )
            self._header = Header.model_validate_json(record.metadata["header"])

    def _add_message(self, stream: str, data: bytes) -> None:
        self._counts[stream] += 1
        if stream.startswith("gnss/"):
            sentences = GnssReport.model_validate_json(data)
            self._count_losses(stream, sentences)
            for item in sentences.items:
                self._sentences[stream] += item.sentences
        elif stream == CAN_STREAM:
            frames = CanReport.model_validate_json(data)
            self._count_losses(stream, frames)
            self._can.append((frames, self._fits.get(frames.boot)))
        elif stream == container.EVENTS:
            self._events.append(Event.model_validate_json(data))
        elif stream == container.CLOCKS and (fit := ClockFit.model_validate_json(data)).stream == CAN_STREAM:
            self._fits[fit.boot] = fit
            self._first_fits.setdefault(fit.boot, fit)

    def _count_losses(self, stream: str, report: Report) -> None:
        before = self._latest.get(stream)
        if before and before.boot == report.boot:
            self._lost[stream] += max(0, report.seq - before.seq - 1)
        self._latest[stream] = report

    def finish(self) -> Recording:
        header = self._header
        if header is None:
            raise InputError(f"{self._path}: not a trackside recording, or cut short before its settings")
        logs = {}
        leap_s = gpstime.leap_seconds(gpstime.to_unix(header.armed_gps_s))
        for actor, vehicle in header.site.actors.items():
            log = position_log(parse_all(self._sentences[f"gnss/{actor}"]), near_gps_s=header.armed_gps_s)
            logs[actor] = log.moved(-leap_s) if vehicle.gnss.time_scale == "gps" else log
        frames = self._frames(header)
        self.warnings += [f"{stream}: {n} messages were lost on the link" for stream, n in self._lost.items() if n]
        self.warnings += [event.detail for event in self._events if event.name in ("lost", "flag")]
        if self.unreadable:
            self.warnings.append(f"{self.unreadable} messages could not be understood")
        return Recording(header, self._dbc, logs, frames, self._events, dict(self._counts), self.warnings)

    def _frames(self, header: Header) -> list[Frame]:
        by_adapter = header.site.can is None or header.site.can.stamps == "adapter"
        frames, unplaced = [], 0
        for report, known in self._can:
            fit = known or self._first_fits.get(report.boot)
            if fit is None:
                unplaced += len(report.items)
                continue
            for item in report.items:
                time_s = fit.to_gps(item.device_s if by_adapter else item.stamp_s)
                frames.append(Frame(time_s, item.bus, item.id, item.extended, bytes.fromhex(item.data)))
        if unplaced:
            self.warnings.append(f"CAN: {unplaced} frames are kept, but their clock was never tied to GPS time")
        return frames
