"""Bytes from a TCP or UDP socket, a serial port or a file. Each reader blocks, and so runs in a thread."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

import serial

from trackside.agents.sensors.datagrams import datagrams
from trackside.kinematics.gpstime import DAY_S
from trackside.logs.formats import MAX_LOG_BYTES
from trackside.logs.gnss.nmea_log import sentences_in
from trackside.study.files import read_bytes
from trackside.study.sources import Source
from trackwire import ncom, nmea

POLL_S = 0.1
_MAX_PAUSE_S = 1.0

# A log cut up for replay: each piece's time, if it has one, and its bytes.
Pieces = Iterator[tuple[float | None, bytes]]


class Pace:
    """Replays time stamps at their own rate, times `speed`, leaving out long pauses."""

    def __init__(self, speed: float, stop: threading.Event) -> None:
        self._speed = speed
        self._stop = stop
        self._stamp_s: float | None = None
        self._due_s = time.perf_counter()

    def wait_for(self, stamp_s: float) -> None:
        step_s = 0.0 if self._stamp_s is None else (stamp_s - self._stamp_s + DAY_S / 2) % DAY_S - DAY_S / 2
        if step_s >= 0 or step_s < -_MAX_PAUSE_S:
            self._stamp_s = stamp_s
            self._due_s += min(max(step_s, 0.0), _MAX_PAUSE_S) / self._speed
        if (wait_s := self._due_s - time.perf_counter()) > 0:
            self._stop.wait(wait_s)


def nmea_pieces(data: bytes) -> Pieces:
    for text in chain.from_iterable(sentences_in(data)):
        day_s = None
        with suppress(nmea.DamagedSentenceError):
            day_s = reading.day_s if (reading := nmea.parse(text)).position else None
        yield day_s, text.encode() + b"\r\n"


def ncom_pieces(data: bytes) -> Pieces:
    decoder = ncom.Decoder()
    for packet in ncom.Framer().feed(data):
        yield sample.gps_s if (sample := decoder.decode(packet)) else None, packet


def chunks(
    source: Source,
    folder: Path,
    stop: threading.Event,
    silence_s: float | None,
    pieces: Callable[[bytes], Pieces] = nmea_pieces,
) -> Iterator[bytes]:
    """Empty chunks mark time. A pulled cable closes no socket, so `silence_s` of nothing is an error too."""
    if source.scheme == "file":
        pace = Pace(source.options["speed"], stop)
        for time_s, piece in pieces(read_bytes(folder / source.place, MAX_LOG_BYTES)):
            if time_s is not None:
                pace.wait_for(time_s)
            yield piece
        return
    heard_s = time.perf_counter()
    udp = partial(datagrams, poll_s=POLL_S, one_sender=silence_s is not None)
    readers: dict[str, Callable[[Source], Iterator[bytes]]] = {"tcp": _tcp, "udp": udp, "serial": _serial}
    for chunk in readers[source.scheme](source):
        heard_s = time.perf_counter() if chunk else heard_s
        if silence_s and time.perf_counter() - heard_s > silence_s:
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
        if not chunk:
            raise ConnectionError("it closed the connection")
        yield chunk


def _tcp(source: Source) -> Iterator[bytes]:
    with socket.create_connection((source.place, source.port), timeout=2) as connection:
        # A photocell is silent for minutes; probes tell that from a dead cable.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        # macOS calls the first TCP_KEEPALIVE.
        for option in ("TCP_KEEPIDLE", "TCP_KEEPALIVE", "TCP_KEEPINTVL", "TCP_KEEPCNT"):
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), 2)
        yield from _received(connection)


def _serial(source: Source) -> Iterator[bytes]:
    with serial.Serial(source.place, int(source.options["baud"]), timeout=POLL_S) as port:
        while True:
            yield port.read(port.in_waiting or 1)
