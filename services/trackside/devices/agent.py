"""A sensor's agent: reads it in a thread, reopens it when it fails, and reports over MQTT."""

import asyncio
import logging
import threading
import time
from contextlib import suppress

from trackside.devices.link import Link, Login
from trackside.devices.outbox import Outbox
from trackside.devices.pacing import Clock, running
from trackside.devices.sensors import Sensor
from trackside.errors import InputError
from trackwire.messages import heartbeat_topic, report_topic

# One report per fix would use up half of what the embedded broker can carry.
BATCH_S = 0.02
_REOPEN_S = 0.5
_SERVER_S = 1.0

log = logging.getLogger(__name__)


class SensorAgent:
    def __init__(self, sensor: Sensor, login: Login, track: str, clock: Clock = time.monotonic) -> None:
        self._sensor = sensor
        self._clock = clock
        self._topic = report_topic(track, sensor.stream)
        self._outbox = Outbox(sensor.stream)
        self._link = Link(login, [heartbeat_topic(track)], self._hear)
        self._stop = threading.Event()
        self._wake = asyncio.Event()
        self._ended = False
        self._fatal: InputError | None = None

    def _hear(self, _: str, payload: bytes) -> None:
        self._outbox.hear(payload, self._clock())

    async def run(self) -> None:
        """Until cancelled or, for a replayed file, until all of it has been sent."""
        reader = threading.Thread(target=self._read, args=(asyncio.get_running_loop(),), daemon=True)
        try:
            async with running(self._link.run()):
                while not self._outbox.heard_within(_SERVER_S, self._clock()):  # noqa: ASYNC110
                    await asyncio.sleep(BATCH_S)
                reader.start()
                while not self._ended or len(self._outbox):
                    self._flush()
                    with suppress(TimeoutError):
                        async with asyncio.timeout(BATCH_S):
                            await self._wake.wait()
                    self._wake.clear()
                await self._link.drain()
        finally:
            self._stop.set()
        if self._fatal:
            raise self._fatal

    def _flush(self) -> None:
        """Items wait while nobody is there to take them."""
        now_s = self._clock()
        if self._link.up and self._outbox.heard_within(_SERVER_S, now_s) and (report := self._outbox.take(now_s)):
            self._link.publish(self._topic, report)

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        sensor, outbox = self._sensor, self._outbox
        while not self._stop.is_set() and not self._ended:
            try:
                for item in sensor.read(self._stop, self._clock):
                    if self._stop.is_set():
                        return
                    if item is not None or sensor.urgent:
                        outbox.problem = None
                    if item is not None:
                        outbox.put(item)
                        if sensor.urgent:
                            loop.call_soon_threadsafe(self._wake.set)
                self._ended = True
            except InputError as error:
                self._fatal, self._ended = error, True
            except Exception as error:  # each vendor's driver has errors of its own
                problem = f"cannot read {sensor.place} ({getattr(error, 'strerror', None) or error})"[:300]
                if problem != outbox.problem:
                    log.warning("%s: %s; retrying", sensor.stream, problem)
                outbox.problem = problem
                self._stop.wait(_REOPEN_S)
