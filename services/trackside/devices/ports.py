"""Bytes from a TCP or UDP socket, a serial port or a file. Each reader blocks, and so runs in a thread."""

import socket
import threading
import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import serial

from trackside.kinematics.gpstime import DAY_S
from trackside.recording.formats import MAX_LOG_BYTES
from trackside.recording.nmea_log import sentences_in
from trackside.study.files import read_bytes
from trackside.study.sources import Source
from trackwire import nmea

POLL_S = 0.1
_MAX_PAUSE_S = 1.0


class Pace:
    """Replays time stamps at their own rate, times `speed`, leaving out long pauses."""

    def __init__(self, speed: float, stop: threading.Event) -> None:
        self._speed = speed
        self._stop = stop
        self._stamp_s: float | None = None
        self._due_s = time.monotonic()

    def wait_for(self, stamp_s: float) -> None:
        step_s = 0.0 if self._stamp_s is None else (stamp_s - self._stamp_s + DAY_S / 2) % DAY_S - DAY_S / 2
        if step_s >= 0 or step_s < -_MAX_PAUSE_S:
            self._stamp_s = stamp_s
            self._due_s += min(max(step_s, 0.0), _MAX_PAUSE_S) / self._speed
        if (wait_s := self._due_s - time.monotonic()) > 0:
            self._stop.wait(wait_s)


def chunks(source: Source, folder: Path, stop: threading.Event, silence_s: float | None) -> Iterator[bytes]:
    """Empty chunks mark time. A pulled cable closes no socket, so `silence_s` of nothing is an error too."""
    if source.scheme == "file":
        yield from _replayed(folder / source.place, Pace(source.options["speed"], stop))
        return
    heard_s = time.monotonic()
    for chunk in {"tcp": _tcp, "udp": _udp, "serial": _serial}[source.scheme](source):
        heard_s = time.monotonic() if chunk else heard_s
        if silence_s and time.monotonic() - heard_s > silence_s:
            raise TimeoutError("it sends nothing")
        yield chunk


def _received(connection: socket.socket) -> Iterator[bytes]:
    connection.settimeout(POLL_S)
    while True:
        try:
            chunk = connection.recv(65536)
        except TimeoutError as error:
            if error.errno:
                raise
            yield b""
            continue
        if not chunk and connection.type == socket.SOCK_STREAM:
            raise ConnectionError("it closed the connection")
        yield chunk


def _tcp(source: Source) -> Iterator[bytes]:
    with socket.create_connection((source.place, source.port), timeout=2) as connection:
        # A photocell is silent for minutes; probes tell that from a dead cable.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option in ("TCP_KEEPIDLE", "TCP_KEEPINTVL", "TCP_KEEPCNT"):
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), 2)
        yield from _received(connection)


def _udp(source: Source) -> Iterator[bytes]:
    with socket.socket(socket.AF_INET6 if ":" in source.place else socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind((source.place, source.port))
        yield from _received(listener)


def _serial(source: Source) -> Iterator[bytes]:
    with serial.Serial(source.place, int(source.options["baud"]), timeout=POLL_S) as port:
        while True:
            yield port.read(port.in_waiting or 1)


def _replayed(path: Path, pace: Pace) -> Iterator[bytes]:
    for text in chain.from_iterable(sentences_in(read_bytes(path, MAX_LOG_BYTES))):
        try:
            reading = nmea.parse(text)
            if reading.position and reading.day_s is not None:
                pace.wait_for(reading.day_s)
        except nmea.DamagedSentenceError:
            pass
        yield text.encode() + b"\r\n"
