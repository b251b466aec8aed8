"""Writes an attempt's MCAP file from a thread of its own, so that a slow disk never holds up a robot."""

import json
import os
import threading
from collections import deque
from functools import cache
from pathlib import Path

from mcap.writer import Writer

from trackside import __version__
from trackside.kinematics import gpstime
from trackside.recording import container
from trackside.recording.container import ClockFit, Event, Header

_FLUSH_S = 0.15
_MAX_WAITING_BYTES = 64 << 20


class Recorder:
    """`problem` says why writing has stopped or lost something. What reached the disk stays readable."""

    def __init__(self, path: Path, header: Header, dbc: str | None) -> None:
        self.path = path
        self.problem: str | None = None
        self._waiting: deque[tuple[str, bytes, float, float]] = deque()
        self._taken_bytes = self._written_bytes = self._dropped = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(header, dbc), name="recorder")
        self._thread.start()

    def write(self, stream: str, payload: bytes, arrived_gps_s: float, device_s: float = 0.0) -> None:
        if self._taken_bytes - self._written_bytes > _MAX_WAITING_BYTES:
            self._dropped += 1
            self.problem = self.problem or f"{self.path}: the disk has stalled, and messages are being lost"
            return
        self._taken_bytes += len(payload)
        self._waiting.append((stream, payload, arrived_gps_s, device_s))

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
                channels: dict[str, int] = {}
                last_round = False
                while not last_round:
                    last_round = self._closing.is_set() or not threading.main_thread().is_alive()
                    self._drain(writer, channels)
                    (writer.finish if last_round else writer.flush)()  # type: ignore[no-untyped-call]
                    file.flush()
                    os.fsync(file.fileno())
                    self._closing.wait(0 if last_round else _FLUSH_S)
        except OSError as error:
            self.problem = f"{self.path}: cannot be written ({error.strerror})"

    def _drain(self, writer: Writer, channels: dict[str, int]) -> None:
        for _ in range(len(self._waiting)):
            stream, payload, arrived_gps_s, device_s = self._waiting.popleft()
            if stream not in channels:
                name, schema = _schema(stream.partition("/")[0])
                schema_id = writer.register_schema(name, "jsonschema", schema)
                channels[stream] = writer.register_channel(f"/{stream}", "json", schema_id)
            log_ns = _nanoseconds(gpstime.to_unix(arrived_gps_s))
            writer.add_message(channels[stream], log_ns, payload, _nanoseconds(device_s) or log_ns)
            self._written_bytes += len(payload)


def _begin(writer: Writer, header: Header, dbc: str | None) -> None:
    writer.start(library=f"trackside {__version__}")
    settings = {"format_version": str(container.FORMAT_VERSION), "software_version": __version__}
    writer.add_metadata(container.METADATA, settings | {"header": header.model_dump_json()})
    if dbc is not None:
        at_ns = _nanoseconds(gpstime.to_unix(header.armed_gps_s))
        writer.add_attachment(at_ns, at_ns, container.DBC_ATTACHMENT, "text/plain", dbc.encode())


def _nanoseconds(time_s: float) -> int:
    return round(time_s * 1e9) if 0 < time_s < 1e10 else 0


@cache
def _schema(kind: str) -> tuple[str, bytes]:
    model = container.MODELS[kind]
    return f"trackside.{model.__name__}", json.dumps(model.model_json_schema()).encode()
