"""Reads an attempt's MCAP file, whole or cut short, back into a drive."""

import gc
import math
import struct
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import StreamReader, get_chunk_data_stream
from pydantic_core import from_json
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
_RECORD, _MESSAGE = struct.Struct("<BQ"), struct.Struct("<HIQQ")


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


@contextmanager
def _uncollected() -> Iterator[None]:
    """A recording becomes half a million objects without a cycle, and searching them for one doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_uncollected()
def read_recording(
    path: Path, study: Study | None = None, site: Site | None = None, dbc: str | None = None, *, lean: bool = False
) -> Recording:
    """A study, a site or a DBC that is given stands in for the recorded one.

    A `lean` reading is for measuring: of an identifier that holds no driver's input, it keeps one frame per bus.
    """
    contents = _Contents(path, study, site, dbc, lean)
    for record in whole_records(path, contents.warnings):
        try:
            contents.add(record)
        except (ValueError, KeyError, TypeError, AttributeError):
            contents.unreadable += 1
    return contents.finish()


def whole_records(path: Path, warnings: list[str]) -> Iterator[records.McapRecord]:
    try:
        with path.open("rb") as file:
            reader = StreamReader(file, emit_chunks=True, validate_crcs=True, record_size_limit=_MAX_RECORD_BYTES)
            for record in reader.records:
                yield from _unchunked(record) if isinstance(record, records.Chunk) else [record]
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except (McapError, ZstdError, struct.error, ValueError):
        warnings.append("the recording is cut short or damaged; every whole record before that was read")


def _unchunked(chunk: records.Chunk) -> Iterator[records.McapRecord]:
    """The library reads a message field by field, which takes five times as long."""
    stream, size = get_chunk_data_stream(chunk, validate_crc=True)
    data, at = stream.read(size), 0
    while at < size:
        opcode, length = _RECORD.unpack_from(data, at)
        start, at = at + _RECORD.size, at + _RECORD.size + length
        if opcode == Opcode.MESSAGE:
            channel, sequence, log_ns, publish_ns = _MESSAGE.unpack_from(data, start)
            yield records.Message(channel, log_ns, data[start + _MESSAGE.size : at], publish_ns, sequence)
        elif opcode in (Opcode.CHANNEL, Opcode.SCHEMA):
            kind = records.Channel if opcode == Opcode.CHANNEL else records.Schema
            yield kind.read(ReadDataStream(BytesIO(data[start:at])))


def check_version(path: Path, metadata: dict[str, str]) -> None:
    version = metadata.get("format_version", "?")
    if not version.isdigit() or int(version) > container.FORMAT_VERSION:
        raise InputError(
            f"{path}: recording format {version} is from a newer trackside "
            f"({metadata.get('software_version')}); this one reads up to {container.FORMAT_VERSION}"
        )


class _Contents:
    def __init__(self, path: Path, study: Study | None, site: Site | None, dbc: str | None, lean: bool) -> None:
        self._path, self._lean = path, lean
        self._given = {name: value for name, value in {"study": study, "site": site}.items() if value}
        self._seen: set[tuple[str, int, bool]] = set()
        self._header: Header | None = None
        self._dbc = dbc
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
            self._dbc = self._dbc or record.data.decode(errors="replace")
        elif isinstance(record, records.Metadata) and record.name == container.METADATA:
            check_version(self._path, record.metadata)
            self._header = Header.model_validate_json(record.metadata["header"]).model_copy(update=self._given)

    def _add_message(self, channel: str, data: bytes) -> None:
        self._counts[channel] += 1
        stream = channel.removeprefix(container.LATE)
        if stream.startswith("gnss/") or stream == CAN_STREAM:
            report = self._can_report(data) if stream == CAN_STREAM else GnssReport.model_validate_json(data)
            self._reports[stream].setdefault(report.boot, {}).setdefault(report.seq, report)
        elif stream == container.EVENTS:
            self._events.append(Event.model_validate_json(data))
        elif stream == container.CLOCKS and (fit := ClockFit.model_validate_json(data)).stream == CAN_STREAM:
            self._fits[fit.boot].append(fit)

    @cached_property
    def _wanted(self) -> set[int]:
        can = self._header.site.can if self._header else None
        if can is None or self._dbc is None:
            return set()
        dbc, terms = Dbc(self._dbc), {term for rule in can.rules.values() for term in rule.terms}
        return {dbc.describe(term)[0][0] for term in terms.intersection(dbc.signal_names())}

    def _can_report(self, data: bytes) -> Report:
        if not self._lean:
            return CanReport.model_validate_json(data)
        fields, wanted, seen, kept = from_json(data), self._wanted, self._seen, []
        for item in fields.get("items", ()):
            if item["id"] in wanted:
                kept.append(item)
            elif (key := (item["bus"], item["id"], item.get("extended"))) not in seen:
                seen.add(key)
                kept.append(item)
        return CanReport.model_validate(fields | {"items": kept})

    def _in_order(self, stream: str) -> list[Any]:
        """A stream's reports as they were made, however they arrived."""
        runs = self._reports[stream].values()
        if lost := sum(max(run) - min(run) + 1 - len(run) for run in runs):
            self.warnings.append(f"{stream}: {lost} messages were lost on the link")
        return [run[seq] for run in runs for seq in sorted(run)]

    def finish(self) -> Recording:
        header = self._header
        if header is None:
            raise InputError(f"{self._path}: not a trackside recording, or cut short before its settings")
        # An agent whose link was down went on recording after the end.
        end_s = next((event.gps_s for event in self._events if event.outcome), math.inf) + _AFTER_END_S
        end_s = end_s if any(channel.startswith(container.LATE) for channel in self._counts) else math.inf
        logs = {actor: self._positions(actor, header).within(-math.inf, end_s) for actor in header.site.actors}
        frames = [frame for frame in self._frames(header) if frame.time_s <= end_s]
        self.warnings += [event.detail for event in self._events if event.name in ("lost", "flag")]
        if self.unreadable:
            self.warnings.append(f"{self.unreadable} messages could not be understood")
        return Recording(header, self._dbc, logs, frames, self._events, dict(self._counts), self.warnings)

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
