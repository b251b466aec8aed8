"""Writes an attempt's MCAP file from a thread of its own, so that a slow disk never holds up a robot."""

import os
import threading
import time
from collections import deque
from pathlib import Path

from mcap.writer import Writer

from trackside import __version__
from trackside.kinematics import gpstime
from trackside.recording import container
from trackside.recording.container import ClockFit, Event, Header

_FLUSH_S = 0.15
_STALLED_S = 5.0
_MAX_WAITING_BYTES = 64 << 20


class Recorder:
    """`problem` says why writing has stopped or lost something. What reached the disk stays readable."""

    def __init__(self, path: Path, header: Header, dbc: str | None) -> None:
        self.path = path
        self.problem: str | None = None
        self._waiting: deque[tuple[str, bytes, float, float]] = deque()
        self.taken = self.synced = 0
        self._synced_s = time.monotonic()
        self._taken_bytes = self._written_bytes = self._dropped = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(header, dbc), name="recorder")
        self._thread.start()

    @property
    def trouble(self) -> str | None:
        """The problem, or a stall that has lost nothing yet."""
        stalled_s = time.monotonic() - self._synced_s
        return self.problem or (
            f"{self.path.parent}: the disk has not answered for {stalled_s:.0f} s" if stalled_s > _STALLED_S else None
        )

    def write(self, stream: str, payload: bytes, arrived_gps_s: float, device_s: float = 0.0) -> bool:
        if self._taken_bytes - self._written_bytes > _MAX_WAITING_BYTES:
            self._dropped += 1
            self.problem = self.problem or f"{self.path}: the disk has stalled, and messages are being lost"
            return False
        self.taken += 1
        self._taken_bytes += len(payload)
        self._waiting.append((stream, payload, arrived_gps_s, device_s))
        return True

    def note(self, record: Event | ClockFit) -> None:
        stream = container.EVENTS if isinstance(record, Event) else container.CLOCKS
        self.write(stream, record.model_dump_json(exclude_none=True).encode(), record.gps_s)

    def close(self, end: Event) -> None:
        """Ask for the file to be finished. `wait` returns when it is."""
        lost = Event(name="lost", gps_s=end.gps_s, detail=f"{self._dropped} messages were lost to a stalled disk")
        for event in [lost, end] if self._dropped else [end]:
            self._waiting.append((container.EVENTS, event.model_dump_json().encode(), event.gps_s, 0.0))
        self._closing.set()

    def wait(self) -> None:
        self._thread.join()

    def _run(self, header: Header, dbc: str | None) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("xb") as file:
                writer = Writer(file)
                _begin(writer, header, dbc)
                channels = Channels(writer)
                last_round = False
                while not last_round:
                    last_round = self._closing.is_set() or not threading.main_thread().is_alive()
                    written = self._drain(channels)
                    (writer.finish if last_round else writer.flush)()  # type: ignore[no-untyped-call]
                    file.flush()
                    os.fsync(file.fileno())
                    self.synced += written
                    self._synced_s = time.monotonic()
                    self._closing.wait(0 if last_round else _FLUSH_S)
        except OSError as error:
            self.problem = f"{self.path}: cannot be written ({error.strerror})"

    def _drain(self, channels: "Channels") -> int:
        count = len(self._waiting)
        for _ in range(count):
            message = self._waiting.popleft()
            channels.write(*message)
            self._written_bytes += len(message[1])
        return count


class Channels(dict[str, int]):
    """Each stream's channel, registered with its schema when it is first used."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer

    def __missing__(self, stream: str) -> int:
        name, schema = container.schema(stream)
        schema_id = self._writer.register_schema(name, "jsonschema", schema)
        self[stream] = self._writer.register_channel(f"/{stream}", "json", schema_id)
        return self[stream]

    def write(self, stream: str, payload: bytes, arrived_gps_s: float, device_s: float) -> None:
        log_ns = _nanoseconds(gpstime.to_unix(arrived_gps_s))
        self._writer.add_message(self[stream], log_ns, payload, _nanoseconds(device_s) or log_ns)


def _begin(writer: Writer, header: Header, dbc: str | None) -> None:
    writer.start(library=f"trackside {__version__}")
    settings = {"format_version": str(container.FORMAT_VERSION), "software_version": __version__}
    writer.add_metadata(container.METADATA, settings | {"header": header.model_dump_json()})
    if dbc is not None:
        at_ns = _nanoseconds(gpstime.to_unix(header.armed_gps_s))
        writer.add_attachment(at_ns, at_ns, container.DBC_ATTACHMENT, "text/plain", dbc.encode())


def _nanoseconds(time_s: float) -> int:
    return round(time_s * 1e9) if 0 < time_s < 1e10 else 0
