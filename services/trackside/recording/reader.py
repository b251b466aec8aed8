"""Reads an attempt's MCAP file, whole or cut short, back into a drive."""

import math
import struct
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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
from trackside.recording.receiver_logs import tabled
from trackside.study.design import Study
from trackside.study.site import CAN_STREAM, Actor, Site
from trackwire.cansignals import Dbc, Frame
from trackwire.messages import CanReport, GnssReport, Report
from trackwire.nmea_table import joined, parse_all

_MAX_RECORD_BYTES = 256 << 20
_AFTER_END_S = 0.05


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


def read_recording(
    path: Path, study: Study | None = None, site: Site | None = None, dbc: str | None = None
) -> Recording:
    """A study, a site or a DBC that is given stands in for the recorded one."""
    contents = _Contents(path)
    for record in whole_records(path, contents.warnings):
        try:
            contents.add(record)
        except (ValidationError, KeyError):
            contents.unreadable += 1
    return contents.finish(study, site, dbc)


def whole_records(path: Path, warnings: list[str]) -> Iterator[records.McapRecord]:
    try:
        with path.open("rb") as file:
            yield from StreamReader(file, validate_crcs=True, record_size_limit=_MAX_RECORD_BYTES).records
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except (McapError, ZstdError, struct.error, ValueError):
        warnings.append("the recording is cut short or damaged; every whole record before that was read")


def check_version(path: Path, metadata: dict[str, str]) -> None:
    version = metadata.get("format_version", "?")
    if not version.isdigit() or int(version) > container.FORMAT_VERSION:
        raise InputError(
            f"{path}: recording format {version} is from a newer trackside "
            f"({metadata.get('software_version')}); this one reads up to {container.FORMAT_VERSION}"
        )


class _Contents:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._header: Header | None = None
        self._dbc: str | None = None
        self._streams: dict[int, str] = {}
        self._reports: dict[str, dict[str, dict[int, Report]]] = defaultdict(dict)
        self._fits: dict[str, list[ClockFit]] = defaultdict(list)
        self._events: list[Event] = []
        self._counts: Counter[str] = Counter()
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
            check_version(self._path, record.metadata)
            self._header = Header.model_validate_json(record.metadata["header"])

    def _add_message(self, channel: str, data: bytes) -> None:
        self._counts[channel] += 1
        stream = channel.removeprefix(container.LATE)
        if stream.startswith("gnss/") or stream == CAN_STREAM:
            report = (CanReport if stream == CAN_STREAM else GnssReport).model_validate_json(data)
            self._reports[stream].setdefault(report.boot, {}).setdefault(report.seq, report)
        elif stream == container.EVENTS:
            self._events.append(Event.model_validate_json(data))
        elif stream == container.CLOCKS and (fit := ClockFit.model_validate_json(data)).stream == CAN_STREAM:
            self._fits[fit.boot].append(fit)

    def _in_order(self, stream: str) -> list[Any]:
        """A stream's reports as they were made, however they arrived."""
        runs = self._reports[stream].values()
        if lost := sum(max(run) - min(run) + 1 - len(run) for run in runs):
            self.warnings.append(f"{stream}: {lost} messages were lost on the link")
        return [run[seq] for run in runs for seq in sorted(run)]

    def finish(self, study: Study | None, site: Site | None, dbc: str | None) -> Recording:
        header = self._header
        if header is None:
            raise InputError(f"{self._path}: not a trackside recording, or cut short before its settings")
        header = header.model_copy(update={"study": study or header.study, "site": site or header.site})
        # An agent whose link was down went on recording after the end.
        end_s = next((event.gps_s for event in self._events if event.outcome), math.inf) + _AFTER_END_S
        end_s = end_s if any(channel.startswith(container.LATE) for channel in self._counts) else math.inf
        logs = {actor: self._positions(actor, header).within(-math.inf, end_s) for actor in header.site.actors}
        frames = [frame for frame in self._frames(header) if frame.time_s <= end_s]
        self.warnings += [event.detail for event in self._events if event.name in ("lost", "flag")]
        if self.unreadable:
            self.warnings.append(f"{self.unreadable} messages could not be understood")
        return Recording(header, dbc or self._dbc, logs, frames, self._events, dict(self._counts), self.warnings)

    def _positions(self, actor: Actor, header: Header) -> PositionLog:
        items = [item for report in self._in_order(f"gnss/{actor}") for item in report.items]
        sentences = parse_all([text for item in items for text in item.sentences or ()])
        fixes = tabled(fix.reading() for item in items for fix in item.fixes or ())
        log, receiver = (
            position_log(joined([sentences, fixes]), near_gps_s=header.armed_gps_s),
            header.site.actors[actor].gnss,
        )
        log = replace(
            log, heading_deg=replace(log.heading_deg, values=log.heading_deg.values - receiver.heading_offset_deg)
        )
        return (
            log.moved(-gpstime.leap_seconds(gpstime.to_unix(header.armed_gps_s)))
            if receiver.time_scale == "gps"
            else log
        )

    def _frames(self, header: Header) -> list[Frame]:
        by_adapter = header.site.can is None or header.site.can.stamps == "adapter"
        frames, unplaced = [], 0
        for report in self._in_order(CAN_STREAM):
            fits = self._fits[report.boot]
            if not fits:
                unplaced += len(report.items)
                continue
            at = max(0, bisect_right(fits, report.sent_s, key=lambda fit: fit.agent_s) - 1)
            for item in report.items:
                fit, device_s = fits[at], item.device_s if by_adapter else item.stamp_s
                if not fit.suits(device_s, item.stamp_s):
                    # A stepped clock is followed a few seconds later.
                    fit = next((later for later in fits[at : at + 6] if later.suits(device_s, item.stamp_s)), fit)
                frames.append(Frame(fit.to_gps(device_s), item.bus, item.id, item.extended, bytes.fromhex(item.data)))
        if unplaced:
            self.warnings.append(f"CAN: {unplaced} frames are kept, but their clock was never tied to GPS time")
        return frames
