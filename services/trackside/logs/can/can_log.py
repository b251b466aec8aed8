"""CAN logs to frames. python-can reads the formats; this module keeps one bad line from ending the file."""

import gc
import io
import re
import sys
from calendar import timegm
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import can

from trackside import mf4
from trackside.errors import InputError
from trackside.study.files import decode
from trackwire.cansignals import Frame

CANDUMP_LINE = re.compile(
    r"\(\d+(?:\.\d+)?\)\s+\S+\s+(?:[0-9A-F]{3}|[0-9A-F]{8})#(?:R\d?|(?:#\d)?(?:[0-9A-F]{2}){0,64})(?:\s+[RT])?",
    re.IGNORECASE,
)
ASC_BASE = re.compile(r"^\s*base\s+(hex|dec)(?:\s+timestamps\s+(\w+))?", re.IGNORECASE | re.MULTILINE)
_ASC_DATE = re.compile(
    r"^\s*date\s+\S+\s+(\w+)\.?\s+(\d+)\s+(\d+):(\d+):(\d+(?:\.\d+)?)\s+(?:([ap])m\s+)?(\d{4})",
    re.IGNORECASE | re.MULTILINE,
)
_ASC_EVENT = re.compile(r"\s*\d+\.\d+\s")
# English, German, Swedish and French.
_MONTHS = ["jan", "feb fév", "mar mär mrz", "apr avr", "may mai maj", "jun juin", "jul juil", "aug aoû"]
_MONTHS += ["sep", "oct okt", "nov", "dec dez déc"]


@dataclass
class CanLog:
    frames: list[Frame] = field(default_factory=list)
    rejected: int = 0
    warnings: list[str] = field(default_factory=list)


def to_frame(message: can.Message, bus: str = "0") -> Frame | None:
    """Data frames only: error and remote frames carry no signals."""
    if message.is_error_frame or message.is_remote_frame:
        return None
    name = bus if message.channel is None else str(message.channel)
    return Frame(message.timestamp, name, message.arbitration_id, message.is_extended_id, bytes(message.data))


def _collect(log: CanLog, messages: Iterable[can.Message]) -> None:
    log.frames.extend(frame for frame in map(to_frame, messages) if frame)


def read_candump(data: bytes) -> CanLog:
    lines = [line for line in map(str.strip, decode(data).split("\n")) if line and not line.startswith("#")]
    whole = [line for line in lines if CANDUMP_LINE.fullmatch(line)]
    log = CanLog(rejected=len(lines) - len(whole))
    _collect(log, can.CanutilsLogReader(io.StringIO("\n".join(whole))))
    return log


def read_asc(path: Path, data: bytes) -> CanLog:
    """Vector's text log. Its header's date has no time zone, and is taken as UTC."""
    text = decode(data)
    base = ASC_BASE.search(text)
    if base and (base.group(2) or "").lower() == "relative":
        raise InputError(f"{path}: each time stamp is relative to the line before; save it with absolute ones")
    log = CanLog()
    # python-can takes the date in the computer's own zone, and knows two languages: give it the events alone.
    header = f"base {base.group(1).lower() if base else 'hex'}\ninternal events logged\n"
    messages: list[can.Message] = []
    for line in filter(_ASC_EVENT.match, text.split("\n")):
        try:
            messages.extend(can.ASCReader(io.StringIO(header + line)))
        except (ValueError, IndexError):
            log.rejected += 1
    start_s = _asc_start_s(text[:2000])
    if start_s is None:
        log.warnings.append("the ASC header's date cannot be read, so times count from the start of the log")
    for message in messages:
        message.timestamp += start_s or 0.0
        # python-can counts channels from 0, the file from 1.
        message.channel = int(str(message.channel or 0)) + 1
    _collect(log, messages)
    return log


def _asc_start_s(header: str) -> float | None:
    match = _ASC_DATE.search(header)
    if match is None:
        return None
    name, day, hours, minutes, seconds, half, year = match.groups()
    months = [n for n, names in enumerate(_MONTHS, 1) if name.lower().startswith(tuple(names.split()))]
    hour = int(hours) if half is None else int(hours) % 12 + 12 * (half.lower() == "p")
    return (
        timegm((int(year), months[0], int(day), hour, int(minutes), 0)) + float(seconds)
        if months and int(year)
        else None
    )


def read_with_python_can(path: Path, data: bytes, format_name: str) -> CanLog:
    """BLF, TRC or MF4. A file that is cut short gives the frames before the cut."""
    binary_reader = mf4.load().MF4Reader if format_name == "mf4" else can.BLFReader
    log, fault = CanLog(), None
    # asammdf fails a second time when it tidies up after a bad file, which Python would print.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        if format_name == "trc":
            reader: Any = can.TRCReader(io.StringIO(decode(data)))
        else:
            reader = binary_reader(io.BufferedReader(io.BytesIO(data)))
        with reader:
            _collect(log, reader)
    except Exception as error:  # each reader fails in its own ways
        fault = str(error)[:200] or type(error).__name__
    finally:
        gc.collect()
        sys.unraisablehook = hook
    if fault and not log.frames:
        raise InputError(f"{path}: cannot be read as {format_name} ({fault})")
    if fault:
        log.warnings.append(f"the log is damaged or cut short after {len(log.frames)} frames")
    log.frames.sort(key=lambda frame: frame.time_s)
    if format_name == "blf":
        # python-can counts channels from 0, the file from 1.
        log.frames = [frame._replace(bus=str(int(frame.bus) + 1)) for frame in log.frames]
    return log
