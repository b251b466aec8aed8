"""What each kind of sensor's bytes or frames become: items for a report, stamped as they are read."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import can

from trackside.devices.pacing import Clock
from trackside.devices.ports import POLL_S, Pace, chunks
from trackside.recording.can_log import to_frame
from trackside.recording.formats import read_frames
from trackside.study.sources import Source
from trackwire.cansignals import Frame
from trackwire.messages import CanFrame, Payload, Pulse, Sentences
from trackwire.nmea import Framer

REPLAY = "file"
_SILENCE_S = 3.0

# python-can logs every split packet and every retry.
logging.getLogger("can").setLevel(logging.CRITICAL)

# None marks time: the device is connected, and has nothing to say.
Items = Iterator[Payload | None]


@dataclass(frozen=True)
class Sensor:
    """`read` opens the device and goes on until it fails. Only a replayed file ever ends."""

    stream: str
    place: str
    read: Callable[[threading.Event, Clock], Items]
    urgent: bool = False
    replay: bool = False


def gnss(actor: str, source: Source, folder: Path) -> Sensor:
    def read(stop: threading.Event, clock: Clock) -> Items:
        framer, stamp_s = Framer(), 0.0
        for chunk in chunks(source, folder, stop, _SILENCE_S):
            # On a slow serial line, a sentence's first byte is well ahead of its last.
            stamp_s = stamp_s if framer.mid_sentence else clock()
            sentences = framer.feed(chunk)
            yield Sentences(stamp_s=stamp_s, sentences=sentences) if sentences else None
            stamp_s = clock() if sentences else stamp_s

    return Sensor(f"gnss/{actor}", str(source), read, replay=source.scheme == REPLAY)


class Debouncer:
    def __init__(self, quiet_s: float) -> None:
        self._quiet_s = quiet_s
        self._last_s = -float("inf")

    def pulse(self, stamp_s: float) -> Pulse | None:
        """The first edge of a burst; the rest are its bounces."""
        first, self._last_s = stamp_s - self._last_s > self._quiet_s, stamp_s
        return Pulse(stamp_s=stamp_s) if first else None


def photocell(source: Source, folder: Path, debounce_s: float) -> Sensor:
    """Any line of text is a pulse, stamped at its first byte."""

    def read(stop: threading.Event, clock: Clock) -> Items:
        debouncer, in_line = Debouncer(debounce_s), False
        for chunk in chunks(source, folder, stop, None):
            rest = chunk.replace(b"\r", b"\n").partition(b"\n")[2] if in_line else chunk
            yield debouncer.pulse(clock()) if rest.strip() else None
            in_line = bool(chunk.strip()) and not chunk.endswith((b"\r", b"\n"))

    return Sensor("photocell/start", str(source), read, urgent=True)


def can_item(frame: Frame, stamp_s: float) -> CanFrame:
    return CanFrame(
        stamp_s=stamp_s,
        device_s=frame.time_s,
        bus=frame.bus,
        id=frame.identifier,
        extended=frame.extended,
        data=frame.data.hex(),
    )


def can_bus(interface: str, channel: str, options: dict[str, Any], folder: Path) -> Sensor:
    """Any python-can interface, or `file` to replay the log that `channel` names. Nothing is ever sent."""

    def replay(stop: threading.Event, clock: Clock) -> Items:
        frames = read_frames(folder / channel).frames
        pace = Pace(float(options.get("speed", 1)), stop)
        for frame in frames:
            pace.wait_for(frame.time_s)
            yield can_item(frame, clock())

    def read(stop: threading.Event, clock: Clock) -> Items:
        with can.Bus(channel, interface, ignore_config=True, **options) as bus:
            heard_s = time.monotonic()
            while time.monotonic() - heard_s < _SILENCE_S:
                message = bus.recv(POLL_S)
                heard_s = time.monotonic() if message else heard_s
                frame = to_frame(message, channel) if message else None
                yield can_item(frame, clock()) if frame else None
        raise TimeoutError("the bus is silent; is the ignition on?")

    replayed = interface == REPLAY
    return Sensor("can/ego", f"{interface} {channel}", replay if replayed else read, replay=replayed)
